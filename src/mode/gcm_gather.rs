//! GCM from several pieces of input to one output.

use super::Gcm;
use super::gcm_keys::{check_lengths, check_nonce};
use crate::error::Error;

impl Gcm {
    /// Encrypts the message that consists of `pieces` into one `output`, and returns the tag. This is how a TLS
    /// or QUIC packet is built from frames.
    ///
    /// ```
    /// let gcm = rondel::Gcm::new(&[7; 16])?;
    /// let mut packet = [0; 14];
    /// let tag = gcm.encrypt_gather(&[1; 12], b"header", &[b"attack", b" at ", b"dawn"], &mut packet)?;
    /// gcm.decrypt(&[1; 12], b"header", &mut packet, &tag)?;
    /// assert_eq!(&packet, b"attack at dawn");
    /// # Ok::<(), rondel::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As [`encrypt`](Self::encrypt). [`Error::LengthMismatch`] unless `output` is as long as all
    /// pieces together. The output is then unchanged.
    #[inline]
    pub fn encrypt_gather(
        &self,
        nonce: &[u8],
        aad: &[u8],
        pieces: &[&[u8]],
        output: &mut [u8],
    ) -> Result<[u8; 16], Error> {
        let input = pieces.iter().fold(0, |len: usize, piece| len.saturating_add(piece.len()));
        if input != output.len() {
            return Err(Error::LengthMismatch { input, output: output.len() });
        }
        // No error may leave plaintext in the output.
        check_nonce(nonce)?;
        check_lengths(aad.len() as u64, input as u64)?;
        // Copying a piece takes less time than entering the kernel for it.
        let mut rest = &mut *output;
        for piece in pieces {
            let place;
            (place, rest) = rest.split_at_mut(piece.len());
            copy(piece, place);
        }
        self.encrypt(nonce, aad, output)
    }
}

/// Copies a short slice in two moves that may overlap, which spares a call of `memcpy`.
#[inline(always)]
fn copy(from: &[u8], to: &mut [u8]) {
    #[inline(always)]
    fn ends<const N: usize>(from: &[u8], to: &mut [u8]) {
        let last = from.len() - N;
        to[..N].copy_from_slice(&from[..N]);
        to[last..].copy_from_slice(&from[last..]);
    }
    match from.len() {
        4..8 => ends::<4>(from, to),
        8..16 => ends::<8>(from, to),
        16..32 => ends::<16>(from, to),
        32..=64 => ends::<32>(from, to),
        _ => to.copy_from_slice(from),
    }
}
