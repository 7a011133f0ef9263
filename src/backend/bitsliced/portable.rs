//! `u64` as a word of four blocks. Bit 16i + 4j + b belongs to row i, column j of block b.

use core::array::from_fn;

use super::engine::{Bitsliced, Target};
use super::word::{Word, exchange, slice};
use crate::backend::{Block, Buf, RoundKeys};

pub(in crate::backend) struct Portable;

impl Target for Portable {
    type Word = u64;

    const FEW: usize = 0;

    fn present() -> bool {
        true
    }

    #[inline(never)]
    fn enter(work: impl FnOnce()) {
        work();
    }

    fn few<const DECRYPT: bool>(keys: &RoundKeys, buf: Buf<'_>) {
        Bitsliced::<Self>::transform::<DECRYPT>(keys, buf);
    }
}

const EACH_ROW: u64 = 0x0001_0001_0001_0001;

/// Word 4h + b starts as half h of block b, with bytes in the order (column, row). These exchanges
/// put them in the order (row, h), and leave the column's low bit to pick the word.
const REORDER: [(u32, u64); 3] =
    [(8, 0x00ff_00ff_00ff_00ff), (16, 0x0000_ffff_0000_ffff), (32, 0x0000_0000_ffff_ffff)];

/// Which 8 bytes of a batch word `i` starts as.
const fn half_block(i: usize) -> usize {
    2 * (i % 4) + i / 4
}

impl Word for u64 {
    const TURNS_BY_TABLE: bool = false;

    #[inline(always)]
    fn repeat_byte(byte: u8) -> Self {
        Self::from_le_bytes([byte; 8])
    }

    #[inline(always)]
    fn up(self, bits: u32) -> Self {
        self << bits
    }

    #[inline(always)]
    fn down(self, bits: u32) -> Self {
        self >> bits
    }

    #[cfg_attr(optimised, inline(always))]
    fn load_batch(bytes: &[u8]) -> [Self; 8] {
        let mut words = from_fn(|i| Self::from_le_bytes(bytes[..64].as_chunks().0[half_block(i)]));
        for (bits, mask) in REORDER {
            exchange::<Self, 4>(&mut words, bits, mask);
        }
        words
    }

    #[inline(always)]
    fn store_batch(mut words: [Self; 8], bytes: &mut [u8]) {
        for (bits, mask) in REORDER.into_iter().rev() {
            exchange::<Self, 4>(&mut words, bits, mask);
        }
        for (i, word) in words.into_iter().enumerate() {
            bytes[..64].as_chunks_mut().0[half_block(i)] = word.to_le_bytes();
        }
    }

    #[inline(always)]
    fn spread(block: &Block, constant: u8, times: usize) -> [Self; 8] {
        let block = u128::from_le_bytes(*block) ^ u128::from_le_bytes([constant; 16]);
        let row = |i: usize| block & (u128::MAX / 0xffff_ffff * 0xff) << (8 * i);
        let shifted =
            (0..4).fold(0, |all, i| all | row(i).rotate_left(32 * (times * i % 4) as u32));
        slice([shifted.to_le_bytes(); 4].as_flattened())
    }

    #[inline(always)]
    fn counters(first: u128, counting: u32) -> [Self; 8] {
        let block = |i: usize| {
            first ^ u128::from((first as u32 ^ (first as u32).wrapping_add(i as u32)) & counting)
        };
        Self::load_batch(from_fn::<_, 4, _>(|i| block(i).to_be_bytes()).as_flattened())
    }

    #[inline(always)]
    fn rotate(self, rows: usize, slant: usize) -> Self {
        let columns = rows * slant % 4;
        let bits = (16 * rows + 4 * columns) as u32;
        // The columns that wrap round come from 16 bits nearer.
        let unwrapped = (0xffff >> (4 * columns)) * EACH_ROW;
        self.rotate_right(bits) & unwrapped | self.rotate_right(bits - 16) & !unwrapped
    }

    #[inline(always)]
    fn as_last(self, position: usize) -> Self {
        self >> (16 * (position % 4) + 4 * (position / 4)) << 60
    }

    #[inline(always)]
    fn shift_rows_twice(self) -> Self {
        let differ = (self ^ self >> 8) & 0x00ff_0000_00ff_0000;
        self ^ differ ^ differ << 8
    }

    /// Entry d selects the positions whose bits come from d - 3 columns further on.
    #[cfg(feature = "wide")]
    fn along_rows(order: &Block) -> [Self; 8] {
        let mut masks = [0; 8];
        for (n, &from) in order.iter().enumerate() {
            masks[usize::from(from) / 4 + 3 - n / 4] |= 15 << (16 * (n % 4) + 4 * (n / 4));
        }
        masks
    }

    #[cfg(feature = "wide")]
    #[inline(always)]
    fn moved(self, masks: &[Self; 8]) -> Self {
        (0..7).fold(0, |all, d| all | self.rotate_right(4 * d as u32 + 52) & masks[d])
    }
}
