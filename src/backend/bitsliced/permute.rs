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
    /// ShiftRows or its inverse, and then each row taking the one 0 to 3 further down.
    shifts: [Block; 4],
}

impl Tables {
    const fn new(decrypt: bool) -> Self {
        let (reciprocal, a_over) = (quotients(Gf(1)), quotients(A));
        let mut tables = Self {
            input: [[0; 16]; 2],
            reciprocal,
            a_over,
            output: [[[0; 16]; 2]; 5],
            shifts: [[0; 16]; 4],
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
        n = 0;
        while n < 64 {
            let (row, column) = ((n + n / 16) % 4, n % 16 / 4);
            tables.shifts[n / 16][n % 16] =
                (4 * ((column + if decrypt { 3 * row } else { row }) % 4) + row) as u8;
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
fn round<V: Vector, const DECRYPT: bool>(tables: &Tables, state: V) -> V {
    let parts = denominators(tables, state);
    let terms = if DECRYPT {
        let [_, a, b, c, d] = &tables.output;
        [look_up(a, parts), look_up(b, parts), look_up(c, parts), look_up(d, parts)]
    } else {
        let (once, twice) = (look_up(&tables.output[1], parts), look_up(&tables.output[2], parts));
        [twice, once ^ twice, once, once]
    };
    // From a copy, of which the compiler knows the alignment.
    let (mut mixed, shifts) = (V::zero(), tables.shifts);
    for (term, shift) in terms.iter().zip(&shifts) {
        mixed = mixed ^ term.shuffle(V::splat(shift));
    }
    mixed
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
    for key in &keys.keys[1..last] {
        let key = look_up(&tables.input, nibbles(V::splat(key) ^ constant));
        for state in &mut *group {
            *state = round::<V, DECRYPT>(tables, *state) ^ key;
        }
    }
    for state in group {
        let substituted = look_up(&tables.output[0], denominators(tables, *state));
        *state = substituted.shuffle(V::splat(&tables.shifts[0]))
            ^ V::splat(&keys.keys[last])
            ^ constant;
    }
}
