//! The steps of OCB, on keys that `Ocb` or a type of `compat` holds.

use super::tags::{compare_tags, read_tag};
use crate::backend::Direction::{self, Decrypt, Encrypt};
use crate::backend::{Buf, OcbMessage, OcbTable};
use crate::error::Error;

/// The limit for the plaintext, and for the associated data, in bytes. A key's L values reach this far.
const MAX_LEN: u64 = (1 << 52) - 1;

pub(crate) struct OcbKeys<'a, K> {
    pub table: &'a OcbTable,
    pub tag_len: usize,
    /// Runs a message under the AES key.
    pub kernel: K,
}

impl<K: Fn(&mut OcbMessage<'_>)> OcbKeys<'_, K> {
    #[inline(always)]
    pub fn seal(&self, nonce: &[u8], aad: &[u8], buf: Buf<'_>) -> Result<[u8; 16], Error> {
        Ok(self.message(Encrypt, self.check(nonce, aad, &buf)?, aad, buf))
    }

    #[inline(always)]
    pub fn open(
        &self,
        nonce: &[u8],
        aad: &[u8],
        mut buf: Buf<'_>,
        tag: &[u8],
    ) -> Result<(), Error> {
        let (nonce, tag) = (self.check(nonce, aad, &buf)?, read_tag(tag, self.tag_len)?);
        let computed = u128::from_le_bytes(self.message(Decrypt, nonce, aad, buf.reborrow()));
        compare_tags(computed, tag, self.tag_len).inspect_err(|_| {
            // Encryption turns the plaintext back into its ciphertext.
            core::hint::cold_path();
            self.message(Encrypt, nonce, &[], Buf::in_place(buf.output()));
        })
    }

    #[inline(always)]
    fn message(&self, direction: Direction, nonce: u128, aad: &[u8], buf: Buf<'_>) -> [u8; 16] {
        let mut message =
            OcbMessage { table: self.table, direction, nonce, aad, buf, part: None, tag: [0; 16] };
        (self.kernel)(&mut message);
        message.tag
    }

    /// Checks the lengths, and returns the RFC's `Nonce` as a big-endian integer.
    #[inline(always)]
    fn check(&self, nonce: &[u8], aad: &[u8], buf: &Buf<'_>) -> Result<u128, Error> {
        if !matches!(nonce.len(), 6..=15) {
            return Err(Error::OcbNonceLength(nonce.len()));
        }
        check_lengths(aad.len() as u64, buf.len() as u64)?;
        let word = |bytes: &[u8; 8]| u128::from(u64::from_be_bytes(*bytes));
        let value = match nonce.first_chunk().zip(nonce.last_chunk()) {
            // The two words overlap.
            Some((first, last)) => (1 << 64 | word(first)) << (8 * (nonce.len() - 8)) | word(last),
            None => nonce.iter().fold(1, |value, &byte| value << 8 | u128::from(byte)),
        };
        Ok((self.tag_len as u128 % 16) << 124 | value)
    }
}

#[inline]
fn check_lengths(aad: u64, data: u64) -> Result<(), Error> {
    match (aad, data) {
        (..=MAX_LEN, ..=MAX_LEN) => Ok(()),
        (..=MAX_LEN, _) => Err(Error::MessageTooLong),
        _ => Err(Error::AadTooLong),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_limits_are_exact() {
        assert_eq!(check_lengths((1 << 52) - 1, (1 << 52) - 1), Ok(()));
        assert_eq!(check_lengths(0, 1 << 52), Err(Error::MessageTooLong));
        assert_eq!(check_lengths(1 << 52, 0), Err(Error::AadTooLong));
    }
}
