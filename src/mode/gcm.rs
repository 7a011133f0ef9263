//! GCM (NIST SP 800-38D).

use core::fmt;

use super::Schedule;
use crate::backend::Backend;
use crate::backend::Direction::{self, Decrypt, Encrypt};
use crate::backend::{
    AesKey, Buf, Counter, CounterTable, GcmPass, HashKey, Powers, RoundKeys, WORTH_CACHING, Wiped,
    set_up,
};
use crate::error::Error;

pub(crate) const MOST_DATA: u64 = (1 << 36) - 32;
/// For associated data and nonces, whose length in bits must fit 64.
pub(crate) const MOST_HASHED: u64 = (1 << 61) - 1;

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
#[derive(Clone)]
pub struct Gcm(pub(super) Wiped<Keys>);

#[derive(Clone)]
pub(super) struct Keys {
    pub backend: Backend,
    pub keys: RoundKeys,
    hash_key: HashKey,
    tag_len: usize,
}

impl Gcm {
    /// Expands a key of 16, 24 or 32 bytes for the best backend. Tags have 16 bytes.
    #[inline]
    pub fn new(key: &[u8]) -> Result<Self, Error> {
        Self::with_backend(key, Backend::best())
    }

    /// [`new`](Self::new), for `backend`.
    #[inline]
    pub fn with_backend(key: &[u8], backend: Backend) -> Result<Self, Error> {
        Ok(Self::expand(AesKey::new(key)?, backend, 16))
    }

    /// It cannot fail, which lets the engine write the keys straight into the result.
    pub(crate) fn expand(key: AesKey<'_>, backend: Backend, tag_len: usize) -> Self {
        set_up!(Self::from_schedule(Schedule { backend, keys: backend.expand(key) }, tag_len))
    }

    #[inline(always)]
    pub(crate) fn from_schedule(Schedule { backend, keys }: Schedule, tag_len: usize) -> Self {
        Self(Wiped::new(Keys { backend, keys, hash_key: HashKey::new(), tag_len }))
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
    pub fn with_tag_len(mut self, len: usize) -> Result<Self, Error> {
        if !matches!(len, 4 | 8 | 12..=16) {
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
    #[inline]
    pub fn encrypt(&self, nonce: &[u8], aad: &[u8], data: &mut [u8]) -> Result<[u8; 16], Error> {
        self.seal(nonce, aad, Buf::in_place(data))
    }

    /// [`encrypt`](Self::encrypt), from `input` into an `output` of the same length.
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

    #[inline]
    pub(crate) fn seal(&self, nonce: &[u8], aad: &[u8], buf: Buf<'_>) -> Result<[u8; 16], Error> {
        self.message(Encrypt, nonce, aad, buf).map(u128::to_be_bytes)
    }

    #[inline]
    pub(crate) fn open(
        &self,
        nonce: &[u8],
        aad: &[u8],
        mut buf: Buf<'_>,
        tag: &[u8],
    ) -> Result<(), Error> {
        let tag = self.read_tag(tag).or_else(|error| check_nonce(nonce).and(Err(error)))?;
        let computed = self.message(Decrypt, nonce, aad, buf.reborrow())?;
        self.compare_tags(computed, tag).inspect_err(|_| self.restore(nonce, buf.output()))
    }

    /// Turns plaintext back into its ciphertext.
    #[cold]
    fn restore(&self, nonce: &[u8], data: &mut [u8]) {
        self.0.backend.ctr(&self.0.keys, self.j0(nonce).plus(1), Buf::in_place(data));
    }

    /// Returns the tag.
    #[inline(always)]
    fn message(
        &self,
        direction: Direction,
        nonce: &[u8],
        aad: &[u8],
        buf: Buf<'_>,
    ) -> Result<u128, Error> {
        if let (Some(powers), Ok(nonce)) = (self.0.hash_key.ready(), nonce.try_into())
            && buf.len() < WORTH_CACHING
            && aad.len() < WORTH_CACHING
        {
            let pass = GcmPass { direction, j0: usual_j0(nonce), aad, part: None };
            return Ok(self.0.backend.gcm(&self.0.keys, powers, &pass, buf));
        }
        check_nonce(nonce)?;
        check_lengths(aad.len() as u64, buf.len() as u64)?;
        Ok(self.any_message(direction, nonce, aad, buf))
    }

    /// It stands apart so that the usual message is spared its stack frame.
    #[inline(never)]
    fn any_message(&self, direction: Direction, nonce: &[u8], aad: &[u8], buf: Buf<'_>) -> u128 {
        self.pass(&GcmPass { direction, j0: self.j0(nonce), aad, part: None }, buf)
    }

    /// The powers of the hash key for so many bytes of AAD and of data, perhaps in the empty `spare`.
    #[inline(always)]
    fn powers<'a>(&'a self, aad: usize, data: usize, spare: &'a mut Powers) -> &'a Powers {
        let Keys { backend, keys, hash_key, .. } = &*self.0;
        let blocks = aad.div_ceil(16) + data.div_ceil(16) + 1;
        hash_key.powers(blocks, spare, |blocks, powers| backend.powers(keys, blocks, powers))
    }

    #[inline(always)]
    pub(super) fn pass(&self, pass: &GcmPass<'_>, buf: Buf<'_>) -> u128 {
        let spare = &mut Powers::new();
        let powers = self.powers(pass.aad.len(), buf.len(), spare);
        if buf.len() < WORTH_CACHING || pass.j0.secret {
            self.0.backend.gcm(&self.0.keys, powers, pass, buf)
        } else {
            self.long_pass(powers, pass, buf)
        }
    }

    /// It stands apart so that short passes are spared the table's stack frame.
    #[inline(never)]
    fn long_pass(&self, powers: &Powers, pass: &GcmPass<'_>, buf: Buf<'_>) -> u128 {
        self.0.backend.gcm_cached(&self.0.keys, powers, pass, &mut CounterTable::new(false), buf)
    }

    /// Hashes `data`, padded to whole blocks, on top of `hash`.
    pub(super) fn absorb(&self, hash: u128, data: &[u8]) -> u128 {
        self.0.backend.hash(self.powers(data.len(), 0, &mut Powers::new()), hash, data)
    }

    /// Encrypts or decrypts one of a run of messages whose nonces mostly differ in their last byte
    /// only, which lets them share `table`. Returns the tag, and does not check it.
    #[cfg(feature = "stream")]
    pub(crate) fn one_of_a_run(
        &self,
        direction: Direction,
        nonce: &[u8; 12],
        table: &mut CounterTable,
        buf: Buf<'_>,
    ) -> Result<u128, Error> {
        check_lengths(0, buf.len() as u64)?;
        let pass = GcmPass { direction, j0: usual_j0(nonce), aad: &[], part: None };
        if buf.len() < WORTH_CACHING {
            return Ok(self.pass(&pass, buf));
        }
        let spare = &mut Powers::new();
        let powers = self.powers(0, buf.len(), spare);
        Ok(self.0.backend.gcm_cached(&self.0.keys, powers, &pass, table, buf))
    }

    /// The length of the shortest start of `text` that is ciphertext whose 16-byte tag follows it.
    /// Each length takes one short pass, since the hash of the whole blocks is carried along.
    #[cfg(feature = "stream")]
    pub(crate) fn find_tag(&self, nonce: &[u8; 12], text: &[u8]) -> Option<usize> {
        let (j0, mut hash, mut hashed) = (usual_j0(nonce), Wiped::new(0), 0);
        text.array_windows().enumerate().position(|(len, &tag)| {
            // Blank media are long runs of one byte, and no tag will ever look like that.
            if tag == [tag[0]; 16] {
                return false;
            }
            if hashed < len / 16 * 16 {
                *hash = self.absorb(*hash, &text[hashed..len / 16 * 16]);
                hashed = len / 16 * 16;
            }
            let part =
                crate::backend::GcmPart { hash: *hash, blocks: 0, totals: Some((0, len as u64)) };
            let pass =
                GcmPass { direction: Encrypt, j0, aad: &text[hashed..len], part: Some(&part) };
            super::secrets_equal(self.pass(&pass, Buf::in_place(&mut [])), u128::from_be_bytes(tag))
        })
    }

    /// The counter block that masks the tag (SP 800-38D, 7.1, step 2), for a checked nonce.
    #[inline]
    pub(super) fn j0(&self, nonce: &[u8]) -> Counter {
        nonce.try_into().map_or_else(|_| self.hashed_j0(nonce), usual_j0)
    }

    #[inline(never)]
    fn hashed_j0(&self, nonce: &[u8]) -> Counter {
        let bits = 8 * nonce.len() as u128;
        Counter { block: self.absorb(self.absorb(0, nonce), &bits.to_be_bytes()), secret: true }
    }

    /// A given tag as an integer.
    #[inline]
    pub(super) fn read_tag(&self, tag: &[u8]) -> Result<u128, Error> {
        if tag.len() != self.0.tag_len {
            return Err(Error::TagLengthMismatch { expected: self.0.tag_len, found: tag.len() });
        }
        let short = |_| tag.iter().fold(0, |value, &byte| value << 8 | u128::from(byte));
        Ok(tag.try_into().map_or_else(short, u128::from_be_bytes))
    }

    #[inline]
    pub(crate) fn compare_tags(&self, computed: u128, given: u128) -> Result<(), Error> {
        let computed = match self.0.tag_len {
            16 => computed,
            len => {
                core::hint::cold_path();
                computed >> (8 * (16 - len))
            }
        };
        if super::secrets_equal(computed, given) { Ok(()) } else { Err(Error::Authentication) }
    }
}

#[inline(always)]
fn usual_j0(nonce: &[u8; 12]) -> Counter {
    let word = |i: usize| u128::from(u32::from_be_bytes(nonce.as_chunks().0[i]));
    Counter { block: word(0) << 96 | word(1) << 64 | word(2) << 32 | 1, secret: false }
}

#[inline]
pub(super) fn check_nonce(nonce: &[u8]) -> Result<(), Error> {
    if (1..=MOST_HASHED).contains(&(nonce.len() as u64)) { Ok(()) } else { Err(Error::NonceLength) }
}

/// The limits of SP 800-38D, 5.2.1.1.
#[inline]
pub(super) fn check_lengths(aad: u64, data: u64) -> Result<(), Error> {
    match (aad, data) {
        (..=MOST_HASHED, ..=MOST_DATA) => Ok(()),
        (..=MOST_HASHED, _) => Err(Error::MessageTooLong),
        _ => Err(Error::AadTooLong),
    }
}

impl fmt::Debug for Gcm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        super::describe(f, "Gcm", self.0.backend, &self.0.keys)
    }
}
