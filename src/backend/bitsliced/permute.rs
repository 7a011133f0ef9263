//! A few blocks at a time by byte shuffles (after Hamburg, "Accelerating AES with vector permute
//! instructions", 2009). It needs no sliced keys and no full batch, so it wins on short inputs.
//!
//! A byte u is written i·t + j·t̄, with i and j in the subfield of 16 elements and t·t̄ = 1. With
//! k = i + j and a = (t + t̄)², its norm is k² + aij, and
//!
//! u⁻¹ = A / (1/(1/i + a/k) + j) + B / (1/(1/j + a/k) + i)
//!
//! for two constants A and B. Each division is a table of 16 bytes in a register, read by a shuffle.
//! Between rounds, the state stays in the coordinates i and k.
//! 1/0 is a byte with its top bit set, for which a shuffle gives 0, as 1/∞ should be.
//!
//! As in `cipher`, ShiftRows is left out of the rounds, and is made up for at the end.

use super::order::order;
use crate::algebra::Gf;
use crate::backend::keys::{Block, RoundKeys};
use crate::backend::simd::{Vector, opaque};

/// The most vectors in a group.
pub(super) const GROUP: usize = 8;

const fn sum(a: Gf, b: Gf) -> Gf {
    Gf(a.0 ^ b.0)
}

/// An element of order 17, so that t̄ = t¹⁶ is its inverse.
const T: Gf = Gf(3).pow(15);
const A: Gf = sum(T, T.pow(16)).pow(2);

/// The subfield's element that a nibble stands for.
const fn element(nibble: usize) -> Gf {
    let (mut value, mut bit) = (Gf(0), 0);
    while bit < 4 {
        if nibble >> bit & 1 == 1 {
            value = sum(value, Gf(3).pow(17 * bit));
        }
        bit += 1;
    }
    value
}

/// The nibble for `numerator` over each nibble.
const fn quotients(numerator: Gf) -> Block {
    let (mut table, mut n) = ([0x80; 16], 0);
    while n < 256 {
        if element(n / 16).times(element(n % 16)).0 == numerator.0 {
            table[n / 16] = (n % 16) as u8;
        }
        n += 1;
    }
    table
}

/// The linear part of the S-box's last step.
const fn linear(Gf(v): Gf) -> Gf {
    Gf(v ^ v.rotate_left(1) ^ v.rotate_left(2) ^ v.rotate_left(3) ^ v.rotate_left(4))
}

#[repr(align(16))]
struct Tables {
    /// From the low and the high nibble of a byte to 16i + k.
    input: [Block; 2],
    reciprocal: Block,
    a_over: Block,
    /// From the two denominators to the S-box's output: as it is, and then in the coordinates of
    /// `input`, times 1 and 2 or times 14, 11, 13 and 9.
    output: [[Block; 2]; 5],
    /// By the round's number, modulo 4.
    orders: [Orders; 4],
}

/// The shuffles for a state on which some ShiftRows, or some of its inverse, have been left out.
#[derive(Clone, Copy)]
#[repr(align(16))]
struct Orders {
    /// Each byte takes the next one in its true column.
    next_row: Block,
    /// Each byte takes the one before it in its true column.
    previous_row: Block,
    /// Moves the bytes of a round key to where those of the state are.
    key: Block,
    /// Makes up for what has been left out.
    finish: Block,
}

impl Orders {
    const fn new(slant: usize) -> Self {
        Self {
            next_row: order(1, slant, 0),
            previous_row: order(3, 3 * slant, 0),
            key: order(0, 0, 3 * slant),
            finish: order(0, 0, slant),
        }
    }
}

impl Tables {
    const fn new(decrypt: bool) -> Self {
        let (reciprocal, a_over) = (quotients(Gf(1)), quotients(A));
        let step = if decrypt { 3 } else { 1 };
        let mut tables = Self {
            input: [[0; 16]; 2],
            reciprocal,
            a_over,
            output: [[[0; 16]; 2]; 5],
            orders: [Orders::new(0), Orders::new(step), Orders::new(2), Orders::new(3 * step)],
        };
        let (mut coordinates, mut n) = ([0; 256], 0);
        while n < 256 {
            let (i, k) = (element(n / 16), element(n % 16));
            let u = sum(i.times(T), sum(i, k).times(T.pow(16)));
            coordinates[if decrypt { linear(u).0 } else { u.0 } as usize] = n as u8;
            n += 1;
        }
        let (over_a, over_a2) = (A.pow(254), A.pow(253));
        n = 0;
        while n < 32 {
            let (which, nibble) = (n / 16, n % 16);
            let constant = if decrypt && which == 0 { 0x63 } else { 0 };
            tables.input[which][nibble] = coordinates[nibble << (4 * which) ^ constant];
            let (own, other) = if which == 0 { (T.pow(16), T) } else { (T, T.pow(16)) };
            let numerator = sum(own.times(sum(over_a, over_a2)), other.times(over_a2));
            let part = numerator.times(element(nibble).pow(254));
            let (image, factors) =
                if decrypt { (part, [14, 11, 13, 9]) } else { (linear(part), [1, 2, 0, 0]) };
            tables.output[0][which][nibble] = image.0;
            let mut i = 0;
            while i < 4 {
                tables.output[i + 1][which][nibble] =
                    coordinates[image.times(Gf(factors[i])).0 as usize];
                i += 1;
            }
            n += 1;
        }
        tables
    }
}

static TABLES: [Tables; 2] = [Tables::new(false), Tables::new(true)];

#[inline(always)]
fn look_up<V: Vector>([first, second]: &[Block; 2], [i, j]: [V; 2]) -> V {
    V::splat(first).shuffle(i) ^ V::splat(second).shuffle(j)
}

#[inline(always)]
fn nibbles<V: Vector>(bytes: V) -> [V; 2] {
    let low = V::splat(&[15; 16]);
    [bytes & low, bytes.shift_right(V::count(4)) & low]
}

#[cfg_attr(optimised, inline(always))]
fn denominators<V: Vector>(tables: &Tables, state: V) -> [V; 2] {
    let [k, i] = nibbles(state);
    let (j, reciprocal, a_over_k) =
        (i ^ k, V::splat(&tables.reciprocal), V::splat(&tables.a_over).shuffle(k));
    [
        reciprocal.shuffle(reciprocal.shuffle(i) ^ a_over_k) ^ j,
        reciprocal.shuffle(reciprocal.shuffle(j) ^ a_over_k) ^ i,
    ]
}

/// A round without its key.
#[cfg_attr(optimised, inline(always))]
fn round<V: Vector, const DECRYPT: bool>(tables: &Tables, orders: [V; 2], state: V) -> V {
    let (parts, [next_row, previous_row]) = (denominators(tables, state), orders);
    if DECRYPT {
        let mut mixed = look_up(&tables.output[4], parts);
        unroll!(i in [3 2 1] { mixed = (mixed.shuffle(next_row) ^ look_up(&tables.output[i], parts)).pin() });
        mixed
    } else {
        // With the rows a, b, c and d, this is (2a + b) + (2b + c) + d.
        let once = look_up(&tables.output[1], parts);
        let half = look_up(&tables.output[2], parts) ^ once.shuffle(next_row);
        half ^ half.shuffle(next_row) ^ once.shuffle(previous_row)
    }
}

/// Transforms whole blocks in place: at most a [`GROUP`] of vectors, each of them whole.
#[inline(always)]
pub(super) fn transform<V: Vector, const DECRYPT: bool>(keys: &RoundKeys, group: &mut [V]) {
    // The S-box's constant passes through MixColumns as it is.
    let constant = V::splat(&[if DECRYPT { 0 } else { 0x63 }; 16]);
    let (tables, last) = (opaque(&TABLES[usize::from(DECRYPT)]), keys.rounds());
    for state in &mut *group {
        *state = look_up(&tables.input, nibbles(*state ^ V::splat(&keys.keys[0])));
    }
    // The vectors are independent, so the CPU overlaps them.
    for (key, r) in keys.keys[1..last].iter().zip(1..) {
        let orders = &tables.orders[r % 4];
        let key = (V::splat(key) ^ constant).shuffle(V::splat(&orders.key));
        let key = look_up(&tables.input, nibbles(key));
        let rows = [V::splat(&orders.next_row), V::splat(&orders.previous_row)];
        for state in &mut *group {
            *state = round::<V, DECRYPT>(tables, rows, *state) ^ key;
        }
    }
    for state in group {
        let substituted = look_up(&tables.output[0], denominators(tables, *state));
        *state = substituted.shuffle(V::splat(&tables.orders[last % 4].finish))
            ^ V::splat(&keys.keys[last])
            ^ constant;
    }
}
