//! OCB (RFC 7253).

use core::fmt;
use core::ops::RangeInclusive;

use super::AeadMode;
use super::ocb_keys::OcbKeys;
use crate::backend::Direction::Encrypt;
use crate::backend::{AesKey, Backend, Buf, OcbMessage, OcbTable, RoundKeys, Wiped, set_up};
use crate::error::Error;

/// AES-OCB: the fastest encryption that detects tampering. It needs one AES call for each block, and nothing else.
///
/// **A nonce must never be used twice under one key.** A nonce has 6 to 15 bytes, and usually 12. One key must
/// not encrypt more than 2⁵² bytes (4 PiB) in all.
///
/// ```
/// use rondel::{Error, Ocb};
///
/// let ocb = Ocb::new(&[7; 32])?;
/// let nonce = [1; 12];
/// let mut data = *b"attack at dawn";
/// let tag = ocb.encrypt(&nonce, b"header", &mut data)?;
/// assert_eq!(ocb.decrypt(&nonce, b"forged", &mut data, &tag), Err(Error::Authentication));
/// ocb.decrypt(&nonce, b"header", &mut data, &tag)?;
/// assert_eq!(&data, b"attack at dawn");
/// # Ok::<(), Error>(())
/// ```
pub struct Ocb(Wiped<Keys>);

impl Clone for Ocb {
    fn clone(&self) -> Self {
        self.0.clone_as(Self)
    }
}

#[derive(Clone)]
struct Keys {
    table: OcbTable,
    encryption: RoundKeys,
    decryption: RoundKeys,
    backend: Backend,
    tag_len: usize,
}

impl Ocb {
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
    pub fn with_backend(key: &[u8], backend: Backend) -> Result<Self, Error> {
        let key = AesKey::new(key)?;
        set_up!({
            let encryption = backend.expand(key);
            let table =
                OcbTable::new(|block| backend.blocks(&encryption, Encrypt, Buf::in_place(block)));
            let decryption = backend.invert(&encryption);
            Ok(Self(Wiped::new(Keys { table, encryption, decryption, backend, tag_len: 16 })))
        })
    }

    /// Chooses a tag of 8, 12 or 16 bytes. Encryption still returns 16 bytes, from which
    /// [`cut_tag`](Self::cut_tag) takes the tag. The length changes the ciphertext too, so both sides
    /// must choose the same one, and one key should be used with one length only.
    ///
    /// # Errors
    ///
    /// [`Error::OcbTagLength`] for any other length.
    pub fn with_tag_len(mut self, len: usize) -> Result<Self, Error> {
        if !Self::TAG_LENGTHS.contains(&len) {
            return Err(Error::OcbTagLength(len));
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

    /// Encrypts `data` in place, and returns the full tag over it and `aad`.
    ///
    /// # Errors
    ///
    /// [`Error::OcbNonceLength`] unless the nonce has 6 to 15 bytes. [`Error::MessageTooLong`] or
    /// [`Error::AadTooLong`] from 2⁵² bytes on.
    #[inline]
    pub fn encrypt(&self, nonce: &[u8], aad: &[u8], data: &mut [u8]) -> Result<[u8; 16], Error> {
        self.seal(nonce, aad, Buf::in_place(data))
    }

    /// [`encrypt`](Self::encrypt), from `input` into an `output` of the same length.
    ///
    /// # Errors
    ///
    /// As [`encrypt`](Self::encrypt). [`Error::LengthMismatch`] if the input and the
    /// output differ in length.
    #[inline]
    pub fn encrypt_to(
        &self,
        nonce: &[u8],
        aad: &[u8],
        input: &[u8],
        output: &mut [u8],
    ) -> Result<[u8; 16], Error> {
        self.seal(nonce, aad, Buf::between(input, output)?)
    }

    /// Decrypts `data` in place. On any error, `data` holds the ciphertext, as it did before.
    ///
    /// # Errors
    ///
    /// [`Error::Authentication`] if the tag is wrong. [`Error::TagLengthMismatch`] if the tag does
    /// not have the chosen length. Otherwise as [`encrypt`](Self::encrypt).
    #[inline]
    pub fn decrypt(
        &self,
        nonce: &[u8],
        aad: &[u8],
        data: &mut [u8],
        tag: &[u8],
    ) -> Result<(), Error> {
        self.open(nonce, aad, Buf::in_place(data), tag)
    }

    /// [`decrypt`](Self::decrypt), from `input` into an `output` of the same length. If the tag is
    /// wrong, `output` holds a copy of the ciphertext.
    ///
    /// # Errors
    ///
    /// As [`decrypt`](Self::decrypt). [`Error::LengthMismatch`] if the input and the
    /// output differ in length.
    #[inline]
    pub fn decrypt_to(
        &self,
        nonce: &[u8],
        aad: &[u8],
        input: &[u8],
        output: &mut [u8],
        tag: &[u8],
    ) -> Result<(), Error> {
        self.open(nonce, aad, Buf::between(input, output)?, tag)
    }

    #[inline(always)]
    fn keys(&self) -> OcbKeys<'_, impl Fn(&mut OcbMessage<'_>) + Sync> {
        let Keys { table, encryption, decryption, backend, tag_len } = &*self.0;
        let kernel = |message: &mut OcbMessage<'_>| backend.ocb((encryption, decryption), message);
        OcbKeys { table, tag_len: *tag_len, kernel }
    }
}

#[cfg(feature = "parallel")]
impl Ocb {
    /// [`encrypt`](Self::encrypt) on the threads of the current rayon pool, if the data is long enough to gain.
    ///
    /// # Errors
    ///
    /// As [`encrypt`](Self::encrypt).
    pub fn par_encrypt(
        &self,
        nonce: &[u8],
        aad: &[u8],
        data: &mut [u8],
    ) -> Result<[u8; 16], Error> {
        self.par_seal(nonce, aad, Buf::in_place(data))
    }

    /// [`decrypt`](Self::decrypt) on the threads of the current rayon pool, if the data is long enough to gain.
    ///
    /// # Errors
    ///
    /// As [`decrypt`](Self::decrypt).
    pub fn par_decrypt(
        &self,
        nonce: &[u8],
        aad: &[u8],
        data: &mut [u8],
        tag: &[u8],
    ) -> Result<(), Error> {
        self.par_open(nonce, aad, Buf::in_place(data), tag)
    }

    /// [`par_encrypt`](Self::par_encrypt), in place or from one slice to another.
    ///
    /// # Errors
    ///
    /// As [`encrypt`](Self::encrypt).
    pub fn par_seal(&self, nonce: &[u8], aad: &[u8], data: Buf<'_>) -> Result<[u8; 16], Error> {
        self.parallel_keys().seal(nonce, aad, data)
    }

    /// [`par_decrypt`](Self::par_decrypt), in place or from one slice to another.
    ///
    /// # Errors
    ///
    /// As [`decrypt`](Self::decrypt).
    pub fn par_open(
        &self,
        nonce: &[u8],
        aad: &[u8],
        data: Buf<'_>,
        tag: &[u8],
    ) -> Result<(), Error> {
        self.parallel_keys().open(nonce, aad, data, tag)
    }

    /// Each thread starts at its own block, and the checksums of all parts go into the last one.
    fn parallel_keys(&self) -> OcbKeys<'_, impl Fn(&mut OcbMessage<'_>)> {
        use std::sync::{Mutex, PoisonError};

        use crate::backend::{OCB_STEPS, OcbPart, xor};

        const UNIT: usize = 16 * OCB_STEPS;
        let (OcbKeys { table, tag_len, kernel: serial }, backend) = (self.keys(), self.0.backend);
        let kernel = move |message: &mut OcbMessage<'_>| {
            let OcbMessage { table, direction, nonce, aad, .. } = *message;
            if message.buf.len() < backend.parallel_from() {
                return serial(message);
            }
            let run = |at: usize, buf: Buf<'_>, aad: &[u8], checksum, is_last| {
                let part = Some(&OcbPart { blocks: at as u64 / 16, checksum, is_last });
                let mut message =
                    OcbMessage { table, direction, nonce, aad, buf, part, tag: [0; 16] };
                serial(&mut message);
                message.tag
            };
            let (mut last, total) = (message.buf.reborrow(), Mutex::new(Wiped::new([0; 16])));
            let shared = last.len() / UNIT * UNIT;
            super::parallel::share(backend, UNIT, last.take(shared), |at, piece| {
                let checksum = run(at, piece, &[], [0; 16], false);
                xor(&mut **total.lock().unwrap_or_else(PoisonError::into_inner), &checksum);
            });
            let checksum = **total.lock().unwrap_or_else(PoisonError::into_inner);
            message.tag = run(shared, last, aad, checksum, true);
        };
        OcbKeys { table, tag_len, kernel }
    }
}

impl AeadMode for Ocb {
    const NAME: &'static str = "OCB";
    const KEY_LENGTHS: &'static [usize] = &[16, 24, 32];
    /// The RFC allows shorter nonces, but the mode is not secure with them.
    const NONCE_LENGTHS: RangeInclusive<usize> = 6..=15;
    const TAG_LENGTHS: &'static [usize] = &[16, 12, 8];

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

impl fmt::Debug for Ocb {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        super::describe(f, "Ocb", self.0.backend, &self.0.encryption)
    }
}
