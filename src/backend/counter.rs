//! Counter blocks, and counter-mode caching (Wu 2007; Bernstein and Schwabe 2008).
//!
//! Round 1 moves counter bytes 0, 5, 10 and 15 into one column and mixes them with no others.
//! Round 2 is a function of each byte followed by a linear map. So the state after it is
//! F(bytes 0, 5, 10, 15) + G(the other bytes). Within a run only bytes 12 to 15 change, and the
//! state is `table[byte 15] + offset`, where the offset is the state for byte 15 = 0 and changes
//! once in 256 blocks. With the table filled, one XOR replaces two rounds.
//!
//! The table also serves any other run whose bytes 0, 5, 10 and 15 start the same, as those of 256
//! consecutive chunks of a stream do.

use core::ops::{BitAnd, BitXor};

#[cfg(vectors)]
use super::keys::Block;
use super::wipe::{Plain, Scratch};

/// A counter block, as a big-endian integer.
#[derive(Clone, Copy)]
pub(crate) struct Counter {
    pub block: u128,
    /// GCM derives its counter from the key unless the nonce has 96 bits. Such a counter must not
    /// steer branches or index the cache.
    pub secret: bool,
}

impl Counter {
    /// GCM's J₀ for a nonce of 12 bytes.
    #[inline(always)]
    pub fn of_nonce(nonce: &[u8; 12]) -> Self {
        let word = |i: usize| u128::from(u32::from_be_bytes(nonce.as_chunks().0[i]));
        Self { block: word(0) << 96 | word(1) << 64 | word(2) << 32 | 1, secret: false }
    }

    /// `blocks` further on, wrapping within the low 32 bits.
    #[inline(always)]
    pub fn plus(self, blocks: u32) -> Self {
        let low = (self.block as u32).wrapping_add(blocks);
        Self { block: self.block >> 32 << 32 | u128::from(low), ..self }
    }

    /// How many blocks, from this one on, differ only in the low byte.
    #[inline(always)]
    pub(super) fn blocks_before_wrap(self) -> usize {
        256 - usize::from(self.block as u8)
    }
}

/// A nonce as a little-endian integer.
#[inline(always)]
pub(crate) fn nonce_value(&[a, b, c, d, e, f, g, h, ref high @ ..]: &[u8; 12]) -> u128 {
    u128::from(u64::from_le_bytes([a, b, c, d, e, f, g, h]))
        | u128::from(u32::from_le_bytes(*high)) << 64
}

/// The counters that differ from one another only in their low 9 bits.
#[cfg(vectors)]
pub(super) const WINDOW: usize = 512;

#[cfg(vectors)]
impl Counter {
    /// How many blocks, from this one on, [`listed`](Self::listed) can cover.
    pub(super) fn blocks_in_window(self) -> usize {
        WINDOW - self.block as usize % WINDOW
    }

    /// Blocks that differ from the first of them as the counter blocks for `len` bytes differ from
    /// this one, and a few more. So one XOR makes a counter block. A secret must not index the list.
    #[inline(always)]
    pub(super) fn listed(self, len: usize) -> Option<&'static [u8]> {
        /// GCM's data starts at 2, which this puts on a cache line.
        #[repr(C, align(64))]
        struct List([Block; 2], [Block; WINDOW + 3]);
        static LIST: List = {
            let (mut list, mut n) = ([[0; 16]; WINDOW + 3], 0);
            while n < list.len() {
                list[n] = ((n % WINDOW) as u128).to_be_bytes();
                n += 1;
            }
            List([[0; 16]; 2], list)
        };
        (!self.secret && len <= 16 * self.blocks_in_window())
            .then(|| LIST.1[self.block as usize % WINDOW..].as_flattened())
    }
}

/// Below this many bytes, the stores that fill and wipe the table cost more than it saves (Zen 4).
pub(crate) const WORTH_CACHING: usize = 12 << 10;

/// The table, for one key and one engine. It costs nothing until it is used.
pub(crate) struct CounterTable {
    entries: Scratch<u8>,
    /// Bytes 0, 5, 10 and 15 of the counter block that the entries start at.
    diagonal: u128,
    /// Whether other runs will use it.
    #[cfg_attr(not(vectors), allow(dead_code))]
    shared: bool,
}

impl CounterTable {
    #[cfg_attr(optimised, inline(always))]
    pub fn new(shared: bool) -> Self {
        Self { entries: Scratch::new(), diagonal: 0, shared }
    }

    /// Called at the end of a kernel to wipe the table there, where wider stores are available than in
    /// `Drop`.
    #[cfg(vectors)]
    #[inline(always)]
    pub(super) fn done(&mut self) {
        if !self.shared {
            self.entries.clear();
        }
    }
}

/// The first two rounds, on batches of eight words `W`. An offset takes `OFFSET` words: one where
/// all eight get the same, eight where they are bit planes.
pub(super) trait TwoRounds<W, const OFFSET: usize> {
    /// One block, repeated.
    fn offset(&self, block: u128) -> [W; OFFSET];
    /// These bytes, laid out as a batch is.
    fn arrange(bytes: &[u8]) -> [W; 8];
}

/// Gives the state after two rounds for consecutive batches of a public counter.
pub(super) struct CounterCache<'a, W, const OFFSET: usize> {
    entries: &'a [[W; 8]],
    slot: usize,
    /// The slot in which the low byte wraps, or after which it does.
    wrapping_slot: usize,
    /// The counter that the current turn through the table began at.
    first: Counter,
    offset: &'a mut [W; OFFSET],
}

impl<'a, W, const OFFSET: usize> CounterCache<'a, W, OFFSET>
where
    W: Plain + BitXor<Output = W> + BitAnd<Output = W>,
{
    const SLOTS: usize = 4096 / size_of::<[W; 8]>();
    const BLOCKS: usize = 256 / Self::SLOTS;

    /// Unless the table already fits, fills it from `next_batch`, which gives the states from
    /// `first` on with a low byte that wraps and does not carry. The caller owns `offset`, to wipe it.
    #[cfg_attr(optimised, inline(always))]
    pub fn new(
        table: &'a mut CounterTable,
        offset: &'a mut [W; OFFSET],
        first: Counter,
        rounds: &impl TwoRounds<W, OFFSET>,
        mut next_batch: impl FnMut() -> [W; 8],
    ) -> Self {
        *offset = rounds.offset(first.block >> 8 << 8);
        let diagonal = first.block & 0xff00_0000_00ff_0000_0000_ff00_0000_00ff;
        if table.entries.is_empty() || table.diagonal != diagonal {
            table.diagonal = diagonal;
            table.entries.rewind();
            for _ in 0..Self::SLOTS {
                table.entries.push_words(Self::plus(&next_batch(), offset));
            }
        }
        let wrapping_slot = (first.blocks_before_wrap() - 1) / Self::BLOCKS;
        Self {
            entries: &table.entries.words()[..Self::SLOTS],
            slot: 0,
            wrapping_slot,
            first,
            offset,
        }
    }

    #[inline(always)]
    fn plus(words: &[W; 8], offset: &[W; OFFSET]) -> [W; 8] {
        let mut sum = *words;
        for (i, word) in sum.iter_mut().enumerate() {
            *word = *word ^ offset[i % OFFSET];
        }
        sum
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn next_batch<R: TwoRounds<W, OFFSET>>(&mut self, rounds: &R) -> [W; 8] {
        const WINDOW: &[u8] = [[0; 512], [0xff; 512]].as_flattened();
        let slot = self.slot % Self::SLOTS;
        self.slot = slot + 1;
        let mut state = Self::plus(&self.entries[slot], self.offset);
        if slot == self.wrapping_slot {
            core::hint::cold_path();
            self.first = self.first.plus(256);
            let new = rounds.offset(self.first.block >> 8 << 8);
            let before_wrap = (self.first.blocks_before_wrap() - 1) % Self::BLOCKS + 1;
            let wrapped = R::arrange(&WINDOW[512 - 16 * before_wrap..][..16 * Self::BLOCKS]);
            for (i, word) in state.iter_mut().enumerate() {
                *word = *word ^ (wrapped[i] & (self.offset[i % OFFSET] ^ new[i % OFFSET]));
            }
            *self.offset = new;
        }
        state
    }
}
