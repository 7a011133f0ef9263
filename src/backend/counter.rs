//! Counter blocks, and counter-mode caching (Wu 2007; Bernstein and Schwabe 2008).
//!
//! Round 1 moves counter bytes 0, 5, 10 and 15 into one column and mixes them with no others.
//! Round 2 is a function of each byte followed by a linear map. So the state after it is
//! F(bytes 0, 5, 10, 15) + G(the other bytes). Within a run only bytes 12 to 15 change, and the
//! state is `table[byte 15] + offset`, where the offset is the state for byte 15 = 0 and changes
//! once in 256 blocks. After the first 4 KiB has filled the table, one XOR replaces two rounds.

use core::ops::BitXor;

use super::{Scratch, Wiped};

/// A counter block, as a big-endian integer.
#[derive(Clone, Copy)]
pub(crate) struct Counter {
    pub block: u128,
    /// GCM derives its counter from the key unless the nonce has 96 bits. Such a counter must not
    /// steer branches or index the cache.
    pub secret: bool,
}

impl Counter {
    /// `blocks` further on, wrapping within the low 32 bits.
    #[inline(always)]
    pub fn plus(self, blocks: u32) -> Self {
        let low = (self.block as u32).wrapping_add(blocks);
        Self { block: self.block >> 32 << 32 | u128::from(low), ..self }
    }
}

/// Below this many bytes, filling and wiping the table costs more than it saves (on Zen 4).
const WORTHWHILE: usize = 8 << 10;

/// Gives the state after two rounds for consecutive batches of eight words `W`. The offset takes
/// `OFFSET` words: one where all eight get the same, eight where they are bit planes.
pub(super) struct CounterCache<'a, W: Copy, const OFFSET: usize> {
    table: &'a mut Scratch<[W; 8]>,
    offset: &'a mut Wiped<[W; OFFSET]>,
    enabled: bool,
    batches: usize,
    next: Counter,
}

impl<'a, W: Copy + BitXor<Output = W>, const OFFSET: usize> CounterCache<'a, W, OFFSET> {
    const SLOTS: usize = Scratch::<[W; 8]>::CAPACITY;
    const BLOCKS: usize = 256 / Self::SLOTS;

    /// A cache for a run of `len` bytes. The caller owns the secret parts, so that the rest can
    /// stay in registers. `table` is empty.
    #[inline(always)]
    pub fn new(
        table: &'a mut Scratch<[W; 8]>,
        offset: &'a mut Wiped<[W; OFFSET]>,
        first: Counter,
        len: usize,
    ) -> Self {
        Self { table, offset, enabled: !first.secret && len >= WORTHWHILE, batches: 0, next: first }
    }

    /// The next batch. `compute` gets its first counter block and runs two rounds on all of it;
    /// `compute_one` runs them on one block, repeated.
    #[inline(always)]
    pub fn next_batch(
        &mut self,
        compute: impl FnOnce(Counter) -> [W; 8],
        compute_one: impl FnOnce(u128) -> [W; OFFSET],
    ) -> [W; 8] {
        let (counter, batch) = (self.next, self.batches);
        self.next = counter.plus(Self::BLOCKS as u32);
        if self.enabled {
            self.batches += 1;
            let low_byte = usize::from(counter.block as u8);
            if low_byte < Self::BLOCKS || batch == 0 {
                **self.offset = compute_one(counter.block >> 8 << 8);
            }
            // A batch in which the low byte wraps would need two offsets. It is computed in full.
            if batch >= Self::SLOTS && low_byte + Self::BLOCKS <= 256 {
                return self.add_offset(self.table[batch % Self::SLOTS]);
            }
        }
        let state = compute(counter);
        if self.enabled && batch < Self::SLOTS {
            self.table.push(self.add_offset(state));
        }
        state
    }

    #[inline(always)]
    fn add_offset(&self, mut state: [W; 8]) -> [W; 8] {
        for (i, word) in state.iter_mut().enumerate() {
            *word = *word ^ self.offset[i % OFFSET];
        }
        state
    }
}
