//! A layout of Rijndael's 256-bit block in which a round takes the fewest instructions.
//!
//! One vector has the even columns, and the other the odd ones. ShiftRows then moves rows 1 and 2
//! between the two, and no others. Each column starts at row 1, which MixColumns allows because it
//! commutes with rotation. So those rows are one 16-bit word, and x86 has a cheap blend for words.

use crate::backend::simd::Vector;
use crate::backend::wide::{WideBlock, WideKeys, Width};
use crate::backend::{Block, Direction};

/// Where byte `n` of the block stands in the two vectors. The `last` round turns the columns back to
/// start at row 0, so that interleaving the vectors gives the block.
#[inline(always)]
const fn place(n: usize, last: bool) -> usize {
    let (row, column) = (n % 4, n / 4);
    16 * (column % 2) + 4 * (column / 2) + if last { row } else { (row + 3) % 4 }
}

/// For each vector, the shuffle that AES's ShiftRows completes to Rijndael's, after the exchange.
#[inline(always)]
const fn shifting(last: bool) -> [Block; 2] {
    let sources: WideBlock = Width::Bits256.sources(Direction::Encrypt);
    let (mut orders, mut n) = ([[0; 16]; 2], 0);
    while n < 32 {
        let (to, from) = (place(n, last), place(sources[n] as usize, false));
        orders[to / 16][(to + 4 * (to % 4)) % 16] = from as u8 % 16;
        n += 1;
    }
    orders
}

/// From a block's halves to this layout.
#[inline(always)]
pub(super) fn split(halves: [&Block; 2], last: bool) -> [Block; 2] {
    let mut vectors = [[0; 16]; 2];
    (0..32).for_each(|n| vectors.as_flattened_mut()[place(n, last)] = halves[n / 16][n % 16]);
    vectors
}

#[inline(always)]
pub(super) fn split_keys(keys: &mut WideKeys) {
    let last = keys.halves[0].rounds();
    let [first, second] = &mut keys.halves;
    for (r, (first, second)) in first.keys.iter_mut().zip(&mut second.keys).enumerate() {
        [*first, *second] = split([first, second], r == last);
    }
}

/// What comes before each AES round.
#[inline(always)]
pub(super) fn shifted<V: Vector, const LAST: bool>([even, odd]: [V; 2]) -> [V; 2] {
    const MOVING: u128 = u128::MAX / 0x1_0001;
    let (moving, staying) = (V::from_lanes(|_| MOVING), V::from_lanes(|_| !MOVING));
    let orders = const { &shifting(LAST) };
    [
        (even & staying | odd & moving).pin().shuffle(V::splat(&orders[0])),
        (odd & staying | even & moving).pin().shuffle(V::splat(&orders[1])),
    ]
}

/// From the last round's output to a block's halves.
#[inline(always)]
pub(super) fn joined<V: Vector>([even, odd]: [V; 2]) -> [V; 2] {
    [even.zip_low_32(odd), even.zip_high_32(odd)]
}

/// From a column of this layout to a little-endian integer, and back, with the last column first.
#[inline(always)]
pub(super) fn reversed<V: Vector>(columns: V) -> V {
    columns.shuffle(V::splat(&[14, 13, 12, 15, 10, 9, 8, 11, 6, 5, 4, 7, 2, 1, 0, 3]))
}
