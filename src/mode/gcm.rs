//! GCM (NIST SP 800-38D).

use core::fmt;
use core::ops::RangeInclusive;

use super::{AeadMode, GcmKeys, Schedule};
use crate::backend::{AesKey, Backend, Buf, HashKey, Wiped, set_up};
use crate::error::Error;

/// AES-GCM: encryption that detects tampering.
///
/// **A nonce must never be used twice under one key.** Nonces of 12 bytes are the usual ones and
/// the fastest; any length but zero works. A message has at most 2³⁶ − 32 bytes.
///
/// ```
/// use rondel::{Error, Gcm};
///
/// let gcm = Gcm::new(&[7; 32])?;
/// let nonce = [1; 12];
/// let mut data = *b"attack at dawn";
/// let tag = gcm.encrypt(&nonce, b"header", &mut data)?;
/// assert_eq!(gcm.decrypt(&nonce, b"forged", &mut data, &tag), Err(Error::Authentication));
/// gcm.decrypt(&nonce, b"header", &mut data, &tag)?;
/// assert_eq!(&data, b"attack at dawn");
/// # Ok::<(), Error>(())
/// ```
pub struct Gcm(Wiped<Keys>);

impl Clone for Gcm {
    fn clone(&self) -> Self {
        self.0.clone_as(Self)
    }
}

#[derive(Clone)]
struct Keys {
    schedule: Schedule,
    hash_key: HashKey,
    tag_len: usize,
}

impl Gcm {
    /// Expands a key of 16, 24 or 32 bytes for the best backend. Tags have 16 bytes.
    ///
    /// # Errors
    ///
    /// [`Error::KeyLength`] unless the key has 16, 24 or 32 bytes.
    #[inline]
    pub fn new(key: &[u8]) -> Result<Self, Error> {
        Self::with_backend(key, Backend::best())
    }

    /// [`new`](Self::new), for `backend`.
    ///
    /// # Errors
    ///
    /// [`Error::KeyLength`] unless the key has 16, 24 or 32 bytes.
    #[inline]
    pub fn with_backend(key: &[u8], backend: Backend) -> Result<Self, Error> {
        Self::expand(AesKey::new(key)?, backend)
    }

    /// This function cannot fail, which lets the engine write the keys directly into the result. It
    /// still builds the `Ok` itself, because moving the keys into one later could leave a copy behind.
    fn expand(key: AesKey<'_>, backend: Backend) -> Result<Self, Error> {
        set_up!({
            let schedule = Schedule { backend, keys: backend.expand(key) };
            Ok(Self(Wiped::new(Keys { schedule, hash_key: HashKey::new(), tag_len: 16 })))
        })
    }

    /// Chooses a tag of 4, 8, or 12 to 16 bytes. Decryption then takes tags of that length and no
    /// other. Encryption still returns 16 bytes, from which [`cut_tag`](Self::cut_tag) takes the tag.
    ///
    /// ```
    /// let gcm = rondel::Gcm::new(&[7; 32])?.with_tag_len(12)?;
    /// let mut data = *b"attack at dawn";
    /// let full = gcm.encrypt(b"unique nonce", b"", &mut data)?;
    /// let tag = gcm.cut_tag(&full);
    /// assert_eq!(tag.len(), 12);
    /// gcm.decrypt(b"unique nonce", b"", &mut data, tag)?;
    /// # Ok::<(), rondel::Error>(())
    /// ```
    ///
    /// Short tags are easier to forge. SP 800-38D, appendix C, limits the use of 4 and 8 bytes.
    ///
    /// # Errors
    ///
    /// [`Error::TagLength`] for any other length.
    pub fn with_tag_len(mut self, len: usize) -> Result<Self, Error> {
        if !Self::TAG_LENGTHS.contains(&len) {
            return Err(Error::TagLength(len));
        }
        self.0.tag_len = len;
        Ok(self)
    }

    /// The length of the tags that decryption takes.
    pub fn tag_len(&self) -> usize {
        self.0.tag_len
    }

    /// The tag to send: the first [`tag_len`](Self::tag_len) bytes of what encryption returned.
    pub fn cut_tag<'a>(&self, full: &'a [u8; 16]) -> &'a [u8] {
        &full[..self.0.tag_len]
    }

    /// Encrypts `data` in place, and returns the full tag over it and `aad`. After
    /// [`with_tag_len`](Self::with_tag_len), pass that through [`cut_tag`](Self::cut_tag).
    ///
    /// # Errors
    ///
    /// [`Error::NonceLength`], [`Error::MessageTooLong`] or [`Error::AadTooLong`] if a length is
    /// outside the limits of GCM.
    #[inline]
    pub fn encrypt(&self, nonce: &[u8], aad: &[u8], data: &mut [u8]) -> Result<[u8; 16], Error> {
        self.keys().seal(nonce, aad, Buf::in_place(data))
    }

    /// [`encrypt`](Self::encrypt), from `input` into an `output` of the same length.
    ///
    /// # Errors
    ///
    /// [`Error::NonceLength`], [`Error::MessageTooLong`] or [`Error::AadTooLong`] if a length is
    /// outside the limits of GCM. [`Error::LengthMismatch`] if the input and the output differ in
    /// length.
    #[inline]
    pub fn encrypt_to(
        &self,
        nonce: &[u8],
        aad: &[u8],
        input: &[u8],
        output: &mut [u8],
    ) -> Result<[u8; 16], Error> {
        self.keys().seal(nonce, aad, Buf::between(input, output)?)
    }

    /// Decrypts `data` in place. On any error, `data` holds the ciphertext, as it did before.
    ///
    /// # Errors
    ///
    /// [`Error::Authentication`] if the tag is wrong. [`Error::TagLengthMismatch`] if the tag does
    /// not have the chosen length. [`Error::NonceLength`], [`Error::MessageTooLong`] or
    /// [`Error::AadTooLong`] if a length is outside the limits of GCM.
    #[inline]
    pub fn decrypt(
        &self,
        nonce: &[u8],
        aad: &[u8],
        data: &mut [u8],
        tag: &[u8],
    ) -> Result<(), Error> {
        self.keys().open(nonce, aad, Buf::in_place(data), tag)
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
        nonce: &[u8],
        aad: &[u8],
        input: &[u8],
        output: &mut [u8],
        tag: &[u8],
    ) -> Result<(), Error> {
        self.keys().open(nonce, aad, Buf::between(input, output)?, tag)
    }

    #[inline(always)]
    pub(crate) fn keys(&self) -> GcmKeys<'_> {
        let Keys { schedule, hash_key, tag_len } = &*self.0;
        GcmKeys { schedule, hash_key, tag_len: *tag_len }
    }
}

impl AeadMode for Gcm {
    const NAME: &'static str = "GCM";
    const KEY_LENGTHS: &'static [usize] = &[16, 24, 32];
    const NONCE_LENGTHS: RangeInclusive<usize> = 1..=usize::MAX >> 3;
    const TAG_LENGTHS: &'static [usize] = &[16, 15, 14, 13, 12, 8, 4];

    #[inline]
    fn with_backend(key: &[u8], backend: Backend) -> Result<Self, Error> {
        Self::with_backend(key, backend)
    }

    fn with_tag_len(self, len: usize) -> Result<Self, Error> {
        self.with_tag_len(len)
    }

    #[cfg_attr(optimised, inline(always))]
    fn seal(&self, nonce: &[u8], aad: &[u8], data: Buf<'_>) -> Result<[u8; 16], Error> {
        self.keys().seal(nonce, aad, data)
    }

    #[cfg_attr(optimised, inline(always))]
    fn open(&self, nonce: &[u8], aad: &[u8], data: Buf<'_>, tag: &[u8]) -> Result<(), Error> {
        self.keys().open(nonce, aad, data, tag)
    }
}

impl fmt::Debug for Gcm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        super::describe(f, "Gcm", self.0.schedule.backend, &self.0.schedule.keys)
    }
}
