//! A layout of Rijndael's 256-bit block in which a round takes the fewest instructions.
//!
//! One vector has the even columns, and the other the odd ones. ShiftRows then moves rows 1 and 2
//! between the two, and no others. Each column starts at row 1, which MixColumns allows because it
//! commutes with rotation. So those rows are one 16-bit word, and x86 has a cheap blend for words.

use crate::backend::simd::Vector;
use crate::backend::wide::{WideBlock, WideKeys, Width};
use crate::backend::{Block, Direction};

/// Where byte `n` of the block stands in the two vectors.
const fn place(n: usize) -> usize {
    let (row, column) = (n % 4, n / 4);
    16 * (column % 2) + 4 * (column / 2) + (row + 3) % 4
}

/// The shuffle that puts a half's even columns before its odd ones, and its inverse.
const SORTING: [Block; 2] = {
    let (mut orders, mut n) = ([[0; 16]; 2], 0);
    while n < 16 {
        let to = place(n) / 16 * 8 + place(n) % 16;
        (orders[0][to], orders[1][n]) = (n as u8, to as u8);
        n += 1;
    }
    orders
};

/// For each vector, the shuffle that AES's ShiftRows completes to Rijndael's, after the exchange.
const SHIFTING: [Block; 2] = {
    let sources: WideBlock = Width::Bits256.sources(Direction::Encrypt);
    let (mut orders, mut n) = ([[0; 16]; 2], 0);
    while n < 32 {
        let to = place(n);
        orders[to / 16][(to + 4 * (to % 4)) % 16] = place(sources[n] as usize) as u8 % 16;
        n += 1;
    }
    orders
};

/// From a block's halves to this layout.
#[inline(always)]
pub(super) fn split<V: Vector>([a, b]: [V; 2]) -> [V; 2] {
    let (a, b) = (a.shuffle(V::splat(&SORTING[0])), b.shuffle(V::splat(&SORTING[0])));
    [a.zip_low(b), a.zip_high(b)]
}

#[inline(always)]
pub(super) fn joined<V: Vector>([even, odd]: [V; 2]) -> [V; 2] {
    let order = V::splat(&SORTING[1]);
    [even.zip_low(odd).shuffle(order), even.zip_high(odd).shuffle(order)]
}

/// What comes before each AES round.
#[inline(always)]
pub(super) fn shifted<V: Vector>([even, odd]: [V; 2]) -> [V; 2] {
    const MOVING: u128 = u128::MAX / 0x1_0001;
    let (moving, staying) = (V::from_lanes(|_| MOVING), V::from_lanes(|_| !MOVING));
    [
        (even & staying | odd & moving).pin().shuffle(V::splat(&SHIFTING[0])),
        (odd & staying | even & moving).pin().shuffle(V::splat(&SHIFTING[1])),
    ]
}

/// Brings round keys from halves to this layout.
#[inline(always)]
pub(super) fn split_keys<V: Vector>(keys: &mut WideKeys) {
    let [first, second] = &mut keys.halves;
    for r in 0..first.keys.len() {
        let [even, odd] = split([V::splat(&first.keys[r]), V::splat(&second.keys[r])]);
        even.store(&mut first.keys[r]);
        odd.store(&mut second.keys[r]);
    }
}

/// From a column of this layout to a little-endian integer, and back, with the last column first.
#[inline(always)]
pub(super) fn reversed<V: Vector>(columns: V) -> V {
    columns.shuffle(V::splat(&[14, 13, 12, 15, 10, 9, 8, 11, 6, 5, 4, 7, 2, 1, 0, 3]))
}
