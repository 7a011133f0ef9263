//! GHASH on vectors without a 64-bit multiplier, in the form that `backend::ghash` describes.
//!
//! A run of n blocks is multiplied by Hⁿ, …, H¹, summed, and reduced once. Karatsuba makes three
//! sums of 64-bit products of that, which is what [`Vector::sum_of_products`] computes.

use crate::backend::byte_order::ByteOrder;
use crate::backend::ghash::{multiply, reduce};
use crate::backend::powers::Powers;
use crate::backend::simd::Vector;

/// The blocks in a run.
const RUN: usize = 16;

pub(super) fn extend_powers(blocks: usize, powers: &mut Powers) {
    for n in 2..=blocks.min(RUN) {
        powers.push(multiply(powers.get(n / 2), powers.get(n - n / 2)), 0);
    }
}

/// The low halves of two vectors, their high halves, and the sums of the two, in slot `at`.
#[cfg_attr(optimised, inline(always))]
fn split<V: Vector>(parts: &mut [[V; RUN / 2]; 3], at: usize, a: V, b: V) {
    let (low, high) = (a.zip_low(b), a.zip_high(b));
    (parts[0][at], parts[1][at], parts[2][at]) = (low, high, low ^ high);
}

/// Hashes `data`, padded with zeros to whole blocks, on top of `hash`. It leaves powers on the stack.
#[inline(always)]
pub(super) fn absorb<V: Vector, O: ByteOrder>(
    key: &Powers,
    mut hash: u128,
    mut data: &[u8],
) -> u128 {
    let (mut text, mut powers, mut powers_for) =
        ([[V::zero(); RUN / 2]; 3], [[V::zero(); RUN / 2]; 3], 0);
    while !data.is_empty() {
        let run;
        (run, data) = data.split_at(data.len().min(16 * RUN));
        let (blocks, pairs) = (run.len().div_ceil(16), run.len().div_ceil(2 * V::BYTES));
        let mut carried = V::widen(V::Lane::splat_integer(hash));
        for pair in 0..pairs {
            let at = 2 * pair * V::BYTES;
            let second = O::convert(V::load_up_to(run.get(at + V::BYTES..).unwrap_or_default()));
            split(&mut text, pair, O::convert(V::load_up_to(&run[at..])) ^ carried, second);
            carried = V::zero();
            if powers_for != blocks {
                // The entries after H¹ meet blocks of zeros.
                let entries = &key.run(blocks).entries(at + 2 * V::BYTES)[0][at..];
                split(&mut powers, pair, V::load(entries), V::load(&entries[V::BYTES..]));
            }
        }
        powers_for = blocks;
        let mut sums = [0; 3];
        for (part, sum) in sums.iter_mut().enumerate() {
            *sum = V::sum_of_products(&text[part][..pairs], &powers[part][..pairs])
                .sum_lanes()
                .first_lane();
        }
        hash = reduce(sums);
    }
    hash
}
