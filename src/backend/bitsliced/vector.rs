//! Any vector as a word of eight blocks a lane (Käsper and Schwabe, 2009). Each byte of a lane
//! belongs to one position of the state, so moving positions is one byte shuffle.

use super::engine::{Target, run};
use super::order::order;
use super::word::{Bits, Word};
use super::{ghash, permute};
use crate::backend::byte_order::ByteOrder;
use crate::backend::simd::{Isa, Vector, from_memory};
use crate::backend::{Block, Buf, Powers, RoundKeys, Wiped};

impl<I: Isa> Target for I {
    type Word = I::Vector;

    const FEW: usize = 2 * I::Vector::BATCH;

    fn present() -> bool {
        <I as Isa>::present()
    }

    #[inline(always)]
    #[allow(unsafe_code)]
    fn enter(work: impl FnOnce()) {
        // SAFETY: only a `Backend` calls an engine, and detection creates one only if the engine is present.
        unsafe { <I as Isa>::enter(work) };
    }

    fn few<const DECRYPT: bool>(keys: &RoundKeys, buf: Buf<'_>) {
        <I as Target>::enter(
            #[inline(always)]
            || by_shuffles::<I::Vector, DECRYPT>(keys, buf),
        );
    }

    fn extend_powers(blocks: usize, powers: &mut Powers) {
        ghash::extend_powers(blocks, powers);
    }

    fn hash<O: ByteOrder>(powers: &Powers, mut hash: u128, data: &[u8]) -> u128 {
        run::<I>(
            #[inline(always)]
            || hash = ghash::absorb::<I::Vector, O>(powers, hash, data),
        );
        hash
    }
}

#[inline(always)]
fn by_shuffles<V: Vector, const DECRYPT: bool>(keys: &RoundKeys, mut buf: Buf<'_>) {
    let mut group = Wiped::new([V::zero(); permute::GROUP]);
    while !buf.is_empty() {
        let mut piece = buf.take(permute::GROUP * V::BYTES);
        let group = &mut group[..piece.len().div_ceil(V::BYTES)];
        for (i, vector) in group.iter_mut().enumerate() {
            *vector = V::load_blocks(&piece.input()[i * V::BYTES..]);
        }
        permute::transform::<V, DECRYPT>(keys, group);
        for (i, vector) in group.iter().enumerate() {
            vector.store_blocks(&mut piece.output()[i * V::BYTES..]);
        }
    }
}

/// By slant, and by rows less one. Aligned, because SSE takes an operand from memory only then.
#[repr(align(16))]
struct Orders([[Block; 2]; 15]);

static ROTATIONS: Orders = {
    let (mut orders, mut slant) = ([[[0; 16]; 2]; 15], 0);
    while slant < orders.len() {
        orders[slant] = [order(1, slant, 0), order(2, 2 * slant, 0)];
        slant += 1;
    }
    Orders(orders)
};

impl<V: Vector> Bits for V {
    #[cfg_attr(optimised, inline(always))]
    fn now(self) -> Self {
        if V::REGISTERS <= 16 { self.pin() } else { self }
    }

    #[cfg_attr(optimised, inline(always))]
    fn reloaded(&self) -> Self {
        if V::REGISTERS <= 16 { from_memory(self) } else { *self }
    }
}

impl<V: Vector> Word for V {
    const TURNS_BY_TABLE: bool = true;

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

    #[cfg_attr(optimised, inline(always))]
    fn spread(block: &Block, constant: u8, times: usize) -> [Self; 8] {
        const UNDONE: [Block; 4] = [order(0, 0, 0), order(0, 0, 3), order(0, 0, 2), order(0, 0, 1)];
        let mut planes = [Self::splat(block).shuffle(Self::splat(&UNDONE[times]))
            ^ Self::repeat_byte(constant); 8];
        for (k, plane) in planes.iter_mut().enumerate() {
            let bit = Self::repeat_byte(1 << k);
            *plane = (*plane & bit).equal_bytes(bit);
        }
        planes
    }

    #[cfg_attr(optimised, inline(always))]
    fn counters(first: u128, counting: u32) -> [Self; 8] {
        let (first, counting) = (Self::splat_integer(first), Self::from_lanes(|_| counting.into()));
        let mut words = [first; 8];
        for (i, word) in words.iter_mut().enumerate() {
            let stepped = first.add_32(Self::from_lanes(|lane| (i * Self::LANES) as u128 + lane));
            *word = (first ^ (first ^ stepped) & counting).reverse_bytes();
        }
        words
    }

    #[cfg_attr(optimised, inline(always))]
    fn rotate(self, rows: usize, slant: usize) -> Self {
        self.shuffle(Self::splat(&ROTATIONS.0[slant][rows - 1]))
    }

    #[inline(always)]
    fn as_last(self, position: usize) -> Self {
        // An index with its top bit set gives zero.
        self.shuffle(Self::splat_integer((position as u128) << 120 | u128::MAX >> 8))
    }

    #[inline(always)]
    fn shift_rows_twice(self) -> Self {
        self.shuffle(Self::splat(&const { order(0, 0, 2) }))
    }

    #[cfg(feature = "wide")]
    #[inline(always)]
    fn along_rows(order: &Block) -> [Self; 8] {
        [Self::splat(order); 8]
    }

    #[cfg(feature = "wide")]
    #[inline(always)]
    fn moved(self, order: &[Self; 8]) -> Self {
        self.shuffle(order[0])
    }
}
