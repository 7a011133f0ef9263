//! Counter blocks, and counter-mode caching (Wu 2007; Bernstein and Schwabe 2008).
//!
//! Round 1 moves counter bytes 0, 5, 10 and 15 into one column and mixes them with no others.
//! Round 2 is a function of each byte followed by a linear map. So the state after it is
//! F(bytes 0, 5, 10, 15) + G(the other bytes). Within a run only bytes 12 to 15 change, and the
//! state is `table[byte 15] + offset`, where the offset is the state for byte 15 = 0 and changes
//! once in 256 blocks. After the first 4 KiB has filled the table, one XOR replaces two rounds.

use core::ops::{BitAnd, BitXor};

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

    /// How many blocks, from this one on, differ only in the low byte.
    #[inline(always)]
    fn blocks_before_wrap(self) -> usize {
        256 - usize::from(self.block as u8)
    }
}

/// Below this many bytes, the stores that fill and wipe the table cost more than it saves (Zen 4).
pub(super) const WORTH_CACHING: usize = 12 << 10;
// The first 4 KiB must all be recorded, or the offset would fall behind.
const _: () = assert!(WORTH_CACHING >= 2 * 4096);

/// The first two rounds, on batches of eight words `W`. An offset takes `OFFSET` words: one where
/// all eight get the same, eight where they are bit planes.
pub(super) trait TwoRounds<W, const OFFSET: usize> {
    /// The batch of counter blocks from `first` on.
    fn batch(&self, first: Counter) -> [W; 8];
    /// One block, repeated.
    fn offset(&self, block: u128) -> [W; OFFSET];
    /// These bytes, laid out as a batch is.
    fn arrange(bytes: &[u8]) -> [W; 8];
    fn zero() -> W;
}

/// Gives the state after two rounds for consecutive batches.
pub(super) struct CounterCache<'a, W: Copy, const OFFSET: usize> {
    table: &'a mut Scratch<[W; 8]>,
    offset: &'a mut Wiped<[W; OFFSET]>,
    /// How many batches come from the table: all the whole ones after the first 4 KiB, or none.
    reuses: usize,
    batches: usize,
    next: Counter,
}

impl<'a, W, const OFFSET: usize> CounterCache<'a, W, OFFSET>
where
    W: Copy + BitXor<Output = W> + BitAnd<Output = W>,
{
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
        let reuses = if first.secret || len < WORTH_CACHING {
            0
        } else {
            (len - 4096) / (16 * Self::BLOCKS)
        };
        Self { table, offset, reuses, batches: 0, next: first }
    }

    #[inline(always)]
    pub fn next_batch<R: TwoRounds<W, OFFSET>>(&mut self, rounds: &R) -> [W; 8] {
        let (counter, batch) = (self.next, self.batches);
        self.next = counter.plus(Self::BLOCKS as u32);
        self.batches += 1;
        if batch.wrapping_sub(Self::SLOTS) < self.reuses {
            let slot = batch % Self::SLOTS;
            // Wiping a slot at its last use hides the stores behind the rounds.
            let mut state = if batch < self.reuses {
                self.table[slot]
            } else {
                self.table.take(slot, [R::zero(); 8])
            };
            Self::add_offsets(&mut state, self.offset, counter, rounds);
            return state;
        }
        let state = rounds.batch(counter);
        if batch < self.reuses {
            if batch == 0 {
                **self.offset = rounds.offset(counter.block >> 8 << 8);
            }
            self.table.push(state);
            Self::add_offsets(&mut self.table[batch], self.offset, counter, rounds);
        }
        state
    }

    /// Adds to each block of a batch the offset for its counter, which turns a state into a table
    /// entry and back. Moves on to the next offset if the low byte wraps. Each word is finished in
    /// one step, or 16 registers would not do, and entries would be spilled.
    #[inline(always)]
    fn add_offsets<R: TwoRounds<W, OFFSET>>(
        words: &mut [W; 8],
        offset: &mut [W; OFFSET],
        first: Counter,
        rounds: &R,
    ) {
        const WINDOW: &[u8] = [[0; 512], [0xff; 512]].as_flattened();
        let (old, before_wrap) = (*offset, first.blocks_before_wrap());
        if before_wrap > Self::BLOCKS {
            for (i, word) in words.iter_mut().enumerate() {
                *word = *word ^ old[i % OFFSET];
            }
            return;
        }
        let new = rounds.offset(first.plus(before_wrap as u32).block);
        let wrapped = R::arrange(&WINDOW[512 - 16 * before_wrap..][..16 * Self::BLOCKS]);
        for (i, word) in words.iter_mut().enumerate() {
            let (old, new) = (old[i % OFFSET], new[i % OFFSET]);
            *word = *word ^ old ^ (wrapped[i] & (old ^ new));
        }
        *offset = new;
    }
}
