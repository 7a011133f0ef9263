//! Any vector as a word of eight blocks a lane (Käsper and Schwabe, 2009). Each byte of a lane
//! belongs to one position of the state, so moving positions is one byte shuffle.

use core::marker::PhantomData;

use super::{Bitsliced, Target, Word};
use crate::backend::simd::{Isa, Vector};
use crate::backend::{Block, Engine};

impl<I: Isa> Target for I {
    type Word = I::Vector;

    #[inline(always)]
    fn enter(work: impl FnOnce()) {
        <I as Isa>::enter(work);
    }
}

pub(in crate::backend) fn detect<I: Isa>() -> Option<&'static dyn Engine> {
    I::present().then_some(&Bitsliced::<I>(PhantomData))
}

/// The shuffle by which position (i, j) takes position (i + rows, j + columns + slant·i).
const fn order(rows: usize, columns: usize, slant: usize) -> Block {
    let mut order = [0; 16];
    let mut n = 0;
    while n < 16 {
        let (i, j) = (n % 4, n / 4);
        order[n] = (4 * ((j + columns + slant * i) % 4) + (i + rows) % 4) as u8;
        n += 1;
    }
    order
}

impl<V: Vector> Word for V {
    #[inline(always)]
    fn repeat_byte(byte: u8) -> Self {
        Self::splat(&[byte; 16])
    }

    #[inline(always)]
    fn up(self, bits: u32) -> Self {
        self.shift_left(Self::count(bits as usize))
    }

    #[inline(always)]
    fn down(self, bits: u32) -> Self {
        self.shift_right(Self::count(bits as usize))
    }

    #[inline(always)]
    fn load_batch(bytes: &[u8]) -> [Self; 8] {
        Self::load_group(&bytes[..Self::BATCH])
    }

    #[inline(always)]
    fn store_batch(words: [Self; 8], bytes: &mut [u8]) {
        Self::store_group(words, &mut bytes[..Self::BATCH]);
    }

    #[inline(always)]
    fn spread(block: &Block) -> [Self; 8] {
        let mut planes = [Self::splat(block); 8];
        for (k, plane) in planes.iter_mut().enumerate() {
            let bit = Self::repeat_byte(1 << k);
            *plane = (*plane & bit).equal_bytes(bit);
        }
        planes
    }

    #[inline(always)]
    fn rotate<const ROWS: usize, const COLUMNS: usize>(self) -> Self {
        self.shuffle(Self::splat(&const { order(ROWS, COLUMNS, 0) }))
    }

    #[inline(always)]
    fn shift_rows_twice(self) -> Self {
        self.shuffle(Self::splat(&const { order(0, 0, 2) }))
    }
}
