//! AES-GCM-SIV (RFC 8452).

use core::fmt;
use core::ops::RangeInclusive;

use super::{AeadMode, Schedule};
use crate::backend::{AesKey, Backend, Buf, MessageKeys, SivMessage, Wiped, nonce_value, set_up};
use crate::error::Error;

/// The limit for the plaintext, and for the associated data, in bytes.
pub(crate) const MAX_LEN: u64 = 1 << 36;

/// AES-GCM-SIV: encryption that detects tampering, and stays safe if a nonce repeats.
///
/// If a nonce is used twice under one key, an observer learns only whether the two messages and their
/// associated data are equal. Nonces should still differ whenever they can. A message and its
/// associated data have at most 2³⁶ bytes each.
///
/// ```
/// use rondel::{Error, GcmSiv};
///
/// let siv = GcmSiv::new(&[7; 32])?;
/// let nonce = [1; 12];
/// let mut data = *b"attack at dawn";
/// let tag = siv.encrypt(&nonce, b"header", &mut data)?;
/// assert_eq!(siv.decrypt(&nonce, b"forged", &mut data, &tag), Err(Error::Authentication));
/// siv.decrypt(&nonce, b"header", &mut data, &tag)?;
/// assert_eq!(&data, b"attack at dawn");
/// # Ok::<(), Error>(())
/// ```
pub struct GcmSiv(Wiped<Schedule>);

impl Clone for GcmSiv {
    fn clone(&self) -> Self {
        self.0.clone_as(Self)
    }
}

impl GcmSiv {
    /// Expands a key of 16 or 32 bytes for the best backend.
    ///
    /// # Errors
    ///
    /// [`Error::GcmSivKeyLength`] unless the key has 16 or 32 bytes.
    #[inline]
    pub fn new(key: &[u8]) -> Result<Self, Error> {
        Self::with_backend(key, Backend::best())
    }

    /// [`new`](Self::new), for `backend`.
    ///
    /// # Errors
    ///
    /// [`Error::GcmSivKeyLength`] unless the key has 16 or 32 bytes.
    pub fn with_backend(key: &[u8], backend: Backend) -> Result<Self, Error> {
        let Ok(key @ (AesKey::Bits128(_) | AesKey::Bits256(_))) = AesKey::new(key) else {
            return Err(Error::GcmSivKeyLength(key.len()));
        };
        set_up!(Ok(Self(Wiped::new(Schedule { backend, keys: backend.expand(key) }))))
    }

    /// Encrypts `data` in place, and returns the tag over it and `aad`.
    ///
    /// # Errors
    ///
    /// [`Error::MessageTooLong`] or [`Error::AadTooLong`] beyond 2³⁶ bytes.
    #[inline]
    pub fn encrypt(
        &self,
        nonce: &[u8; 12],
        aad: &[u8],
        data: &mut [u8],
    ) -> Result<[u8; 16], Error> {
        seal(&self.0, nonce, aad, Buf::in_place(data))
    }

    /// [`encrypt`](Self::encrypt), from `input` into an `output` of the same length.
    ///
    /// # Errors
    ///
    /// As [`encrypt`](Self::encrypt). [`Error::LengthMismatch`] if the input and the output differ
    /// in length.
    #[inline]
    pub fn encrypt_to(
        &self,
        nonce: &[u8; 12],
        aad: &[u8],
        input: &[u8],
        output: &mut [u8],
    ) -> Result<[u8; 16], Error> {
        seal(&self.0, nonce, aad, Buf::between(input, output)?)
    }

    /// Decrypts `data` in place. On any error, `data` holds the ciphertext, as it did before.
    ///
    /// # Errors
    ///
    /// [`Error::Authentication`] if the tag is wrong. [`Error::MessageTooLong`] or
    /// [`Error::AadTooLong`] beyond 2³⁶ bytes.
    #[inline]
    pub fn decrypt(
        &self,
        nonce: &[u8; 12],
        aad: &[u8],
        data: &mut [u8],
        tag: &[u8; 16],
    ) -> Result<(), Error> {
        open(&self.0, nonce, aad, Buf::in_place(data), tag)
    }

    /// [`decrypt`](Self::decrypt), from `input` into an `output` of the same length. If the tag is
    /// wrong, `output` holds a copy of the ciphertext.
    ///
    /// # Errors
    ///
    /// As [`decrypt`](Self::decrypt). [`Error::LengthMismatch`] if the input and the output differ
    /// in length.
    #[inline]
    pub fn decrypt_to(
        &self,
        nonce: &[u8; 12],
        aad: &[u8],
        input: &[u8],
        output: &mut [u8],
        tag: &[u8; 16],
    ) -> Result<(), Error> {
        open(&self.0, nonce, aad, Buf::between(input, output)?, tag)
    }
}

impl AeadMode for GcmSiv {
    const NAME: &'static str = "GCM-SIV";
    const KEY_LENGTHS: &'static [usize] = &[16, 32];
    const NONCE_LENGTHS: RangeInclusive<usize> = 12..=12;
    const TAG_LENGTHS: &'static [usize] = &[16];

    #[inline]
    fn with_backend(key: &[u8], backend: Backend) -> Result<Self, Error> {
        Self::with_backend(key, backend)
    }

    fn with_tag_len(self, len: usize) -> Result<Self, Error> {
        if len == 16 {
            Ok(self)
        } else {
            Err(Error::TagLengthMismatch { expected: 16, found: len })
        }
    }

    #[inline]
    fn seal(&self, nonce: &[u8], aad: &[u8], data: Buf<'_>) -> Result<[u8; 16], Error> {
        seal(&self.0, checked_nonce(nonce)?, aad, data)
    }

    #[inline]
    fn open(&self, nonce: &[u8], aad: &[u8], data: Buf<'_>, tag: &[u8]) -> Result<(), Error> {
        let mismatch = Error::TagLengthMismatch { expected: 16, found: tag.len() };
        open(&self.0, checked_nonce(nonce)?, aad, data, tag.try_into().or(Err(mismatch))?)
    }
}

#[inline]
fn checked_nonce(nonce: &[u8]) -> Result<&[u8; 12], Error> {
    nonce.try_into().or(Err(Error::GcmSivNonceLength(nonce.len())))
}

impl fmt::Debug for GcmSiv {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        super::describe(f, "GcmSiv", self.0.backend, &self.0.keys)
    }
}

/// Encrypts under a `master` key of 16 or 32 bytes.
pub(crate) fn seal(
    master: &Schedule,
    nonce: &[u8; 12],
    aad: &[u8],
    buf: Buf<'_>,
) -> Result<[u8; 16], Error> {
    with_message_keys(master, nonce, aad, buf.len(), |message| {
        Ok(master.backend.siv_encrypt(message, buf).to_le_bytes())
    })
}

/// Decrypts under a `master` key of 16 or 32 bytes.
pub(crate) fn open(
    master: &Schedule,
    nonce: &[u8; 12],
    aad: &[u8],
    mut buf: Buf<'_>,
    tag: &[u8; 16],
) -> Result<(), Error> {
    with_message_keys(master, nonce, aad, buf.len(), |message| {
        let computed = master.backend.siv_decrypt(message, tag, buf.reborrow());
        if super::secrets_equal(computed, u128::from_le_bytes(*tag)) {
            return Ok(());
        }
        // The same keystream turns the plaintext back into its ciphertext.
        let without_aad = SivMessage { aad: &[], ..*message };
        master.backend.siv_decrypt(&without_aad, tag, Buf::in_place(buf.output()));
        Err(Error::Authentication)
    })
}

/// Derives the keys for a message with `len` bytes of data, and wipes them when `work` is done.
#[inline(always)]
fn with_message_keys<T>(
    Schedule { backend, keys: master }: &Schedule,
    nonce: &[u8; 12],
    aad: &[u8],
    len: usize,
    work: impl FnOnce(&SivMessage<'_>) -> Result<T, Error>,
) -> Result<T, Error> {
    check_lengths(aad.len() as u64, len as u64)?;
    let nonce = nonce_value(nonce);
    let keys = &mut *Wiped::new(MessageKeys::blank());
    backend.siv_derive(master, nonce, keys);
    work(&SivMessage { keys, nonce, aad })
}

/// The limits of RFC 8452, section 6.
#[inline]
pub(crate) fn check_lengths(aad: u64, data: u64) -> Result<(), Error> {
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
        assert_eq!(check_lengths(68_719_476_736, 68_719_476_736), Ok(()));
        assert_eq!(check_lengths(0, 68_719_476_737), Err(Error::MessageTooLong));
        assert_eq!(check_lengths(68_719_476_737, 0), Err(Error::AadTooLong));
    }
}
