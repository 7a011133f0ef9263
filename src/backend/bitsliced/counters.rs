//! Computes the first round for consecutive counter blocks with less work than a full round.
//!
//! Until its low byte wraps, a counter changes only one input of the first round's S-boxes. One run
//! of the circuit therefore computes that S-box for 16 batches, by placing the low bytes of each
//! batch at a different position. A second run computes the other 15 bytes, which all batches
//! share. Such counters need no transposition either.

use super::sbox;
use super::word::{Word, slice};
use crate::backend::{Block, Counter};

/// For fewer batches than this, the two runs of the circuit cost more than they save.
const FEWEST: usize = 3;

pub(super) struct SharedSboxes<W> {
    /// The outputs for the low bytes, and those for the other bytes.
    planes: [[W; 8]; 2],
    /// The positions that stand for the coming batches.
    positions: core::ops::Range<usize>,
}

impl<W: Word> SharedSboxes<W> {
    const BLOCKS: usize = W::BATCH / 16;

    #[inline(always)]
    pub fn new() -> Self {
        Self { planes: [[W::repeat_byte(0); 8]; 2], positions: 0..0 }
    }

    /// The state after the first S-boxes for the batch at `counter`, unless that is not worth sharing.
    /// It is called for each batch in turn, when `left` bytes are still to come.
    #[cfg_attr(optimised, inline(always))]
    pub fn next_batch(&mut self, key: &Block, counter: Counter, left: usize) -> Option<[W; 8]> {
        // A secret counter must not steer a branch.
        if self.positions.is_empty() && !counter.secret {
            let batches = left.div_ceil(W::BATCH).min(counter.blocks_before_wrap() / Self::BLOCKS);
            if batches >= FEWEST {
                self.positions = 0..batches.min(16);
                self.renew(key, counter);
            }
        }
        let (position, [lows, mut state]) = (self.positions.next()?, self.planes);
        for k in 0..8 {
            state[k] = state[k] ^ lows[k].as_last(position);
        }
        Some(state)
    }

    #[cfg_attr(optimised, inline(always))]
    fn renew(&mut self, key: &Block, counter: Counter) {
        let mut lows = const {
            let (mut steps, mut n) = ([0; 256], 0);
            while n < W::BATCH {
                steps[n] = (n % 16 * Self::BLOCKS + n / 16) as u8;
                n += 1;
            }
            steps
        };
        for low in &mut lows[..W::BATCH] {
            *low = low.wrapping_add(counter.block as u8) ^ key[15];
        }
        // The circuit takes 0 to 0, which leaves the last position free.
        let others = (counter.block ^ u128::from_be_bytes(*key)) >> 8 << 8;
        self.planes = [slice(&lows), W::spread(&others.to_be_bytes(), 0, 0)];
        // The length is hidden from the compiler, which would otherwise unroll the loop.
        for planes in &mut self.planes[..core::hint::black_box(2)] {
            *planes = sbox::forward(*planes);
        }
    }
}
