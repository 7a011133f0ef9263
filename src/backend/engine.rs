//! The trait that every backend implements.

use core::panic::RefUnwindSafe;

use super::{AesKey, Buf, Counter, HashKey, RoundKeys, composed};

pub(crate) type Block = [u8; 16];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    Encrypt,
    Decrypt,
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

    /// If this pass, with `len` bytes of data, finishes the message: the block of lengths.
    #[inline(always)]
    pub(super) fn lengths(&self, len: usize) -> Option<u128> {
        let (aad, data) =
            self.part.map_or(Some((self.aad.len() as u64, len as u64)), |part| part.totals)?;
        Some(u128::from(aad << 3) << 64 | u128::from(data << 3))
    }
}

/// Bulk work on expanded keys. The modes have defaults built on [`blocks`](Self::blocks).
///
/// An engine knows no rare event. Its callers enforce limits, steal ciphertext, and split a run
/// where the counter carries out of 32 bits.
pub(crate) trait Engine: Sync + RefUnwindSafe {
    /// The round keys of FIPS 197, 5.2.
    fn expand(&self, key: AesKey<'_>) -> RoundKeys;

    /// What this engine wants in place of `keys` when the direction is `Decrypt`.
    fn invert(&self, keys: &RoundKeys) -> RoundKeys;

    /// Transforms whole blocks, each on its own.
    fn blocks(&self, keys: &RoundKeys, direction: Direction, buf: Buf<'_>);

    /// XORs in the keystream from `counter` on. Only its low 32 bits count, and they wrap.
    fn ctr(&self, keys: &RoundKeys, counter: Counter, buf: Buf<'_>) {
        composed::ctr(self, keys, counter, buf);
    }

    /// Transforms one XTS unit of `unit` bytes, a multiple of 16, for each encrypted tweak.
    fn xts(&self, keys: &RoundKeys, direction: Direction, tweaks: &[Block], unit: usize, buf: Buf) {
        composed::xts(self, keys, direction, tweaks, unit, buf);
    }

    /// Fills in what [`gcm`](Self::gcm) needs of the hash key.
    fn hash_key(&self, keys: &RoundKeys, hash_key: &mut HashKey) {
        composed::hash_key(self, keys, hash_key);
    }

    /// Returns the hash so far or, when the pass finishes the message, the tag.
    fn gcm(&self, keys: &RoundKeys, hash_key: &HashKey, pass: &GcmPass<'_>, buf: Buf<'_>) -> u128 {
        composed::gcm(self, keys, hash_key, pass, buf)
    }

    /// The length from which a second thread pays for being woken. The default is about 100 µs
    /// of work for a software backend.
    #[cfg(feature = "parallel")]
    fn parallel_from(&self) -> usize {
        256 << 10
    }
}

/// An XTS tweak, as a little-endian integer, times xⁿ, for n from 1 to 120.
#[inline]
pub(crate) fn times_x(tweak: u128, n: u32) -> u128 {
    let overflow = tweak >> (128 - n);
    (tweak << n) ^ overflow ^ (overflow << 1) ^ (overflow << 2) ^ (overflow << 7)
}

/// XORs `mask` into `data`, as far as the shorter goes.
#[inline]
pub(crate) fn xor(data: &mut [u8], mask: &[u8]) {
    data.iter_mut().zip(mask).for_each(|(byte, mask)| *byte ^= mask);
}
