//! The steps of GCM, on keys that `Gcm` or a type of `compat` holds.

use super::Schedule;
use super::tags::{compare_tags, read_tag};
use crate::backend::Direction::{self, Decrypt, Encrypt};
use crate::backend::{
    Buf, Counter, GcmMessage, GcmPass, HashKey, HashSeed, Powers, WORTH_CACHING, with_table,
};
use crate::error::Error;

pub(crate) const MAX_PLAINTEXT_LEN: u64 = (1 << 36) - 32;
/// The limit for associated data and nonces, whose length in bits must fit a `u64`.
pub(crate) const MAX_HASHED_LEN: u64 = (1 << 61) - 1;

#[derive(Clone, Copy)]
pub(crate) struct GcmKeys<'a> {
    pub schedule: &'a Schedule,
    /// The hash key that belongs to `schedule`.
    pub hash_key: &'a HashKey,
    pub tag_len: usize,
}

impl GcmKeys<'_> {
    #[cfg_attr(optimised, inline(always))]
    pub(crate) fn seal(&self, nonce: &[u8], aad: &[u8], buf: Buf<'_>) -> Result<[u8; 16], Error> {
        self.message(Encrypt, nonce, aad, buf)
    }

    #[cfg_attr(optimised, inline(always))]
    pub(crate) fn open(
        &self,
        nonce: &[u8],
        aad: &[u8],
        mut buf: Buf<'_>,
        tag: &[u8],
    ) -> Result<(), Error> {
        let tag = self.read_tag(tag).or_else(|error| check_nonce(nonce).and(Err(error)))?;
        let computed = u128::from_le_bytes(self.message(Decrypt, nonce, aad, buf.reborrow())?);
        compare_tags(computed, tag, self.tag_len)
            .inspect_err(|_| Self::restore(self.schedule, self.hash_key, nonce, buf.output()))
    }

    /// Turns plaintext back into its ciphertext. CTR alone would do, but a program that uses only GCM
    /// would then carry those kernels too.
    #[cold]
    pub(super) fn restore(schedule: &Schedule, hash_key: &HashKey, nonce: &[u8], data: &mut [u8]) {
        Self::any_message(schedule, hash_key, Encrypt, nonce, &[], Buf::in_place(data));
    }

    /// Returns the tag.
    ///
    /// Each branch takes its own copy of `buf`, and leaves its tag where it was made. Otherwise the compiler copies them
    /// through memory, and those loads wait for the stores before them. For the same reason, the functions
    /// that are not inlined take the parts of `self`.
    #[inline(always)]
    fn message(
        &self,
        direction: Direction,
        nonce: &[u8],
        aad: &[u8],
        mut buf: Buf<'_>,
    ) -> Result<[u8; 16], Error> {
        let Self { schedule, hash_key, .. } = *self;
        let mut message;
        // One quick test shows that the usual message is far from both limits.
        let tag = if let Ok(nonce) = nonce.try_into()
            && aad.len() | buf.len() < 1 << 30
        {
            if let Some(powers) = hash_key.ready() {
                let (keys, buf) = (&schedule.keys, buf.reborrow());
                message = GcmMessage { keys, powers, direction, nonce, aad, buf, tag: [0; 16] };
                schedule.backend.gcm_message(&mut message);
                &message.tag
            } else {
                core::hint::cold_path();
                &Self::early_message(schedule, hash_key, direction, nonce, aad, buf.reborrow())
            }
        } else {
            check_nonce(nonce)?;
            check_lengths(aad.len() as u64, buf.len() as u64)?;
            &Self::any_message(schedule, hash_key, direction, nonce, aad, buf.reborrow())
        };
        Ok(*tag)
    }

    /// The usual message, while the key does not have its own powers yet. This is not inlined, so that
    /// later messages do not pay for its large stack frame.
    #[inline(never)]
    fn early_message(
        schedule: &Schedule,
        hash_key: &HashKey,
        direction: Direction,
        nonce: &[u8; 12],
        aad: &[u8],
        buf: Buf<'_>,
    ) -> [u8; 16] {
        let (keys, spare) = (GcmKeys { schedule, hash_key, tag_len: 16 }, &mut Powers::new());
        let (powers, keys) = (keys.powers(aad.len(), buf.len(), spare), &schedule.keys);
        let mut message = GcmMessage { keys, powers, direction, nonce, aad, buf, tag: [0; 16] };
        schedule.backend.gcm_message(&mut message);
        message.tag
    }

    /// The general case. It is not inlined, so that the usual message does not pay for its large stack frame.
    #[inline(never)]
    fn any_message(
        schedule: &Schedule,
        hash_key: &HashKey,
        direction: Direction,
        nonce: &[u8],
        aad: &[u8],
        buf: Buf<'_>,
    ) -> [u8; 16] {
        let keys = GcmKeys { schedule, hash_key, tag_len: 16 };
        keys.pass(&GcmPass { direction, j0: keys.j0(nonce), aad, part: None }, buf).to_be_bytes()
    }

    /// The powers of the hash key for a message with so many bytes of AAD and data. They may be
    /// computed into `spare`, which must be empty.
    #[inline(always)]
    pub(super) fn powers<'a>(
        &'a self,
        aad: usize,
        data: usize,
        spare: &'a mut Powers,
    ) -> &'a Powers {
        let (Schedule { backend, keys }, hash_key) = (self.schedule, self.hash_key);
        let blocks = aad.div_ceil(16) + data.div_ceil(16) + 1;
        hash_key.powers(blocks, spare, |blocks, powers| {
            backend.powers(HashSeed::Keys(keys), blocks, powers)
        })
    }

    #[cfg_attr(optimised, inline(always))]
    pub(super) fn pass(&self, pass: &GcmPass<'_>, buf: Buf<'_>) -> u128 {
        let spare = &mut Powers::new();
        let powers = self.powers(pass.aad.len(), buf.len(), spare);
        let Schedule { backend, keys } = self.schedule;
        if buf.len() < WORTH_CACHING || pass.j0.secret {
            backend.gcm(keys, powers, pass, buf)
        } else {
            with_table(|table| backend.gcm_cached(keys, powers, pass, table, buf))
        }
    }

    /// Hashes `data`, padded to whole blocks, on top of `hash`.
    pub(super) fn absorb(&self, hash: u128, data: &[u8]) -> u128 {
        self.schedule.backend.ghash(self.powers(data.len(), 0, &mut Powers::new()), hash, data)
    }

    /// Encrypts or decrypts one of a run of messages whose nonces mostly differ in their last byte
    /// only, which lets them share `table`. Returns the tag, and does not check it.
    #[cfg(feature = "stream")]
    pub(crate) fn message_in_series(
        &self,
        direction: Direction,
        nonce: &[u8; 12],
        table: &mut crate::backend::CounterTable,
        buf: Buf<'_>,
    ) -> Result<u128, Error> {
        check_lengths(0, buf.len() as u64)?;
        let pass = GcmPass { direction, j0: Counter::of_nonce(nonce), aad: &[], part: None };
        if buf.len() < WORTH_CACHING {
            return Ok(self.pass(&pass, buf));
        }
        let spare = &mut Powers::new();
        let powers = self.powers(0, buf.len(), spare);
        Ok(self.schedule.backend.gcm_cached(&self.schedule.keys, powers, &pass, table, buf))
    }

    /// Finds the shortest prefix of `text` that is followed by its own 16-byte tag, and returns its
    /// length. Trying a length is cheap, because the hash of the whole blocks is reused.
    #[cfg(feature = "stream")]
    pub(crate) fn find_tag(&self, nonce: &[u8; 12], text: &[u8]) -> Option<usize> {
        let (j0, mut hash, mut hashed) =
            (Counter::of_nonce(nonce), crate::backend::Wiped::new(0), 0);
        text.array_windows().enumerate().position(|(len, &tag)| {
            // Blank media hold long runs of one byte. Such a run is skipped, since a tag has that
            // form only by a negligible chance.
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

    #[inline]
    pub(super) fn j0(&self, nonce: &[u8]) -> Counter {
        j0(nonce, |hash, data| self.absorb(hash, data))
    }

    #[inline]
    pub(super) fn read_tag(&self, tag: &[u8]) -> Result<u128, Error> {
        read_tag(tag, self.tag_len)
    }

    /// Compares a tag from [`pass`](Self::pass) with the bytes of a `given` one.
    #[inline]
    pub(crate) fn check_tag(&self, computed: u128, given: &[u8]) -> Result<(), Error> {
        compare_tags(computed.swap_bytes(), self.read_tag(given)?, self.tag_len)
    }
}

/// The counter block that masks the tag (SP 800-38D, 7.1, step 2), for a checked nonce. `absorb` adds
/// bytes, padded to whole blocks, to a GHASH value.
#[inline(always)]
pub(crate) fn j0(nonce: &[u8], absorb: impl Fn(u128, &[u8]) -> u128) -> Counter {
    #[inline(never)]
    fn hashed(nonce: &[u8], absorb: impl Fn(u128, &[u8]) -> u128) -> Counter {
        let bits = 8 * nonce.len() as u128;
        Counter { block: absorb(absorb(0, nonce), &bits.to_be_bytes()), secret: true }
    }
    nonce.try_into().map_or_else(|_| hashed(nonce, absorb), Counter::of_nonce)
}

#[inline]
pub(crate) fn check_nonce(nonce: &[u8]) -> Result<(), Error> {
    if (1..=MAX_HASHED_LEN).contains(&(nonce.len() as u64)) {
        Ok(())
    } else {
        Err(Error::NonceLength)
    }
}

/// The limits of SP 800-38D, 5.2.1.1.
#[inline]
pub(crate) fn check_lengths(aad: u64, data: u64) -> Result<(), Error> {
    match (aad, data) {
        (..=MAX_HASHED_LEN, ..=MAX_PLAINTEXT_LEN) => Ok(()),
        (..=MAX_HASHED_LEN, _) => Err(Error::MessageTooLong),
        _ => Err(Error::AadTooLong),
    }
}
