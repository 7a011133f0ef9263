//! What an engine is asked to do.

use super::buf::Buf;
use super::counter::{Counter, CounterTable, WORTH_CACHING};
use super::engine::Engine;
use super::keys::{Block, RoundKeys};
use super::powers::Powers;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    Encrypt,
    Decrypt,
}

/// A whole GCM message with a nonce of 12 bytes, which is the usual case. A kernel gets all of this
/// through one pointer, because copying arguments is a large part of the time of a short message.
pub(crate) struct GcmMessage<'a> {
    pub keys: &'a RoundKeys,
    pub powers: &'a Powers,
    pub direction: Direction,
    pub nonce: &'a [u8; 12],
    pub aad: &'a [u8],
    pub buf: Buf<'a>,
    /// The result. A kernel stores it from a vector, which is quicker than returning two integers.
    pub tag: Block,
}

impl GcmMessage<'_> {
    /// This is not inlined, so that the kernel for short messages does not pay for its stack frame.
    #[inline(never)]
    pub(super) fn run_as_pass<E: Engine>(&mut self) {
        let j0 = Counter::of_nonce(self.nonce);
        let pass = GcmPass { direction: self.direction, j0, aad: self.aad, part: None };
        let (keys, powers, buf) = (self.keys, self.powers, self.buf.reborrow());
        let tag = match buf.len() {
            ..WORTH_CACHING => E::gcm(keys, powers, &pass, buf),
            _ => with_table(|table| E::gcm_cached(keys, powers, &pass, table, buf)),
        };
        self.tag = tag.to_be_bytes();
    }
}

/// Runs `work` with a new counter table. This is not inlined, so that short messages do not pay for the table's
/// stack frame.
#[inline(never)]
pub(crate) fn with_table<R>(work: impl FnOnce(&mut CounterTable) -> R) -> R {
    work(&mut CounterTable::new(false))
}

/// One step of a GCM message: hash `aad`, then transform and hash the data, then perhaps finish.
/// The AAD and the data are each padded with zeros to whole blocks.
#[derive(Clone, Copy)]
pub(crate) struct GcmPass<'a> {
    pub direction: Direction,
    /// J₀: its encryption masks the tag, and the data's counters follow it.
    pub j0: Counter,
    pub aad: &'a [u8],
    /// `None` when the pass is the whole message.
    pub part: Option<&'a GcmPart>,
}

/// Where a pass stands in a longer message.
pub(crate) struct GcmPart {
    /// GHASH so far, as a big-endian integer.
    pub hash: u128,
    /// The blocks of data so far.
    pub blocks: u32,
    /// To finish: the bytes of AAD and of data in the whole message.
    pub totals: Option<(u64, u64)>,
}

impl GcmPass<'_> {
    /// How far the first counter block of the data is from J₀.
    #[inline(always)]
    pub fn distance(&self) -> u32 {
        self.part.map_or(1, |part| part.blocks.wrapping_add(1))
    }

    /// GHASH before this pass.
    #[inline(always)]
    pub(super) fn hash(&self) -> u128 {
        self.part.map_or(0, |part| part.hash)
    }

    #[inline(always)]
    fn totals(&self, len: usize) -> Option<(u64, u64)> {
        self.part.map_or(Some((self.aad.len() as u64, len as u64)), |part| part.totals)
    }

    /// If this pass, with `len` bytes of data, finishes the message: the block of lengths.
    #[inline(always)]
    pub(super) fn lengths(&self, len: usize) -> Option<u128> {
        self.totals(len).map(|(aad, data)| lengths_block(aad, data))
    }

    /// Where the pass stands once its AAD and `done` of its `len` bytes have led to `hash`.
    #[cfg(vectors)]
    #[inline(always)]
    pub(super) fn after(&self, hash: u128, done: usize, len: usize) -> GcmPart {
        let blocks = self.distance().wrapping_add((done / 16) as u32).wrapping_sub(1);
        GcmPart { hash, blocks, totals: self.totals(len) }
    }
}

/// The last block that GCM hashes, for so many bytes of associated data and of data.
#[inline(always)]
pub(super) fn lengths_block(aad: u64, data: u64) -> u128 {
    u128::from(aad << 3) << 64 | u128::from(data << 3)
}

/// Where the hash key H comes from.
#[derive(Clone, Copy)]
pub(crate) enum HashSeed<'a> {
    /// H is the encryption of the zero block under these keys.
    Keys(&'a RoundKeys),
    /// H was computed by another cipher, and is given here.
    #[cfg_attr(not(feature = "rustcrypto"), expect(dead_code))]
    Given(&'a Block),
    /// H is given here, and is a key of POLYVAL.
    #[cfg(feature = "gcm-siv")]
    Polyval(&'a Block),
}

/// The tweaks of a run of XTS units.
#[derive(Clone, Copy)]
pub(crate) enum Tweaks<'a> {
    /// One for each unit, already encrypted.
    Encrypted(&'a [Block]),
    /// One unit's tweak, as a little-endian integer, and the round keys that encrypt the tweak.
    One(u128, &'a RoundKeys),
}
