//! Computes the powers of the GHASH key, a vector at a time.

use super::groups::batch_blocks;
use super::rounds::AesRounds;
use crate::backend::ghash::MODULUS;
use crate::backend::powers::MAX_POWERS;
use crate::backend::simd::Vector;
use crate::backend::{HashSeed, Powers};

/// How many powers are worth computing for a message of `blocks` blocks. Each doubling of the
/// batches that share a reduction gains half as much as the previous doubling.
#[inline(always)]
fn wanted<V: Vector>(blocks: usize) -> usize {
    match blocks {
        // A key keeps this many powers, too. They let a whole Ethernet packet be hashed with one reduction.
        4096.. if V::LANES == 1 => MAX_POWERS.min(100),
        4096.. => MAX_POWERS,
        768.. if V::LANES == 4 => 68,
        256.. => 36,
        _ => blocks.min(batch_blocks::<V>() + 1),
    }
}

/// What `ghash::prepare` gives, in every lane.
#[inline(always)]
fn first<V: Vector>(seed: HashSeed<'_>) -> V {
    let [h] = match seed {
        HashSeed::Keys(keys) => AesRounds::<V, false>::new(keys).transform([V::zero()]),
        HashSeed::Given(block) => [V::splat(block)],
        #[cfg(feature = "gcm-siv")]
        HashSeed::Polyval(block) => return V::splat(block),
    };
    let h = h.reverse_bytes();
    // The low half is the overflow, which comes back as it stands, and times the modulus.
    let carries = h.swap_halves().shift_right(V::count(63));
    let overflow = carries.multiply_low(V::from_lanes(|_| MODULUS.into()));
    h.shift_left(V::count(1)) ^ carries ^ overflow.swap_halves()
}

/// A factor k, as the halves of k·x⁻⁶⁴ beside its own. Products with it need one step of reduction,
/// where others need two, which shortens the chain from each power to the next.
#[derive(Clone, Copy)]
pub(super) struct Factor<V> {
    low: V,
    high: V,
}

/// The value times x⁻⁶⁴.
#[inline(always)]
fn reduced<V: Vector>(value: V) -> V {
    value.swap_halves() ^ value.multiply_low(V::from_lanes(|_| MODULUS.into()))
}

impl<V: Vector> Factor<V> {
    /// The first of the `powers`, which is the highest, for every lane.
    #[inline(always)]
    pub fn highest(powers: V) -> Self {
        let k = V::repeat(powers.narrow());
        let shifted = reduced(k);
        Self { low: shifted.zip_low(k), high: shifted.zip_high(k) }
    }

    #[inline(always)]
    pub fn times(self, a: V) -> V {
        step!(V::multiply_step, {
            let low = a.multiply_low(self.low) ^ a.multiply_high(self.low);
            a.multiply_low(self.high) ^ a.multiply_high(self.high) ^ reduced(low)
        })
    }
}

/// In a square, the cross products cancel.
#[inline(always)]
fn square<V: Vector>(a: V) -> V {
    a.multiply_high(a) ^ reduced(reduced(a.multiply_low(a)))
}

/// Each of the `powers` times the first. For a single product, this is quicker than making a [`Factor`].
#[inline(always)]
fn times_highest<V: Vector>(powers: V) -> V {
    let (k, swapped) = (V::repeat(powers.narrow()), powers.swap_halves());
    let middle =
        reduced(powers.multiply_low(k)) ^ swapped.multiply_low(k) ^ swapped.multiply_high(k);
    powers.multiply_high(k) ^ reduced(middle)
}

/// `previous` is what was pushed last.
#[inline(always)]
fn push<V: Vector>(powers: &mut Powers, next: V, previous: V) {
    powers.push(next, next.zip_low(previous) ^ next.zip_high(previous));
}

#[inline(always)]
pub(super) fn fill<V: Vector>(seed: HashSeed<'_>, blocks: usize, powers: &mut Powers) {
    assert!(powers.count() == 0);
    // Lane l is to have the power LANES - l. Each bit of l that is clear multiplies it once more.
    let mut lower = first::<V>(seed);
    unroll!(bit in [0 1] below V::LANES.ilog2(), {
        let mask = V::from_lanes(|lane| if lane >> bit & 1 == 0 { u128::MAX } else { 0 });
        let next = if bit == 0 { square(lower) } else { times_highest(lower) };
        lower = lower ^ (lower ^ next) & mask;
    });
    let mut higher = times_highest(lower);
    push(powers, lower, V::zero());
    push(powers, higher, lower);
    // Two chains of products take turns, which hides the latency of each.
    let (stride, wanted) = (Factor::highest(higher), wanted::<V>(blocks));
    while powers.count() < wanted {
        lower = stride.times(lower);
        push(powers, lower, higher);
        if powers.count() < wanted {
            higher = stride.times(higher);
            push(powers, higher, lower);
        }
    }
}
