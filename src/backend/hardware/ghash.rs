//! GHASH by carry-less multiplication, in the form that `backend::ghash` describes.
//!
//! A run of n blocks is multiplied by Hⁿ, …, H¹, summed, and reduced once. Products take three
//! multiplications by Karatsuba, since the multiplier is the scarce unit on Zen 4 and Zen 5.

use super::groups::BATCH;
use crate::backend::HashKey;
use crate::backend::ghash::MODULUS;
use crate::backend::simd::{Vector, opaque};

/// A sum of unreduced products, as Karatsuba's three parts.
#[derive(Clone, Copy)]
struct Products<V> {
    low: V,
    folded: V,
    high: V,
}

impl<V: Vector> Products<V> {
    /// a·b, where the low half of `b_folded` is the XOR of the halves of b.
    #[inline(always)]
    fn of(a: V, b: V, b_folded: V) -> Self {
        let folded = (a ^ a.swap_halves()).multiply_low(b_folded);
        Self { low: a.multiply_low(b), folded, high: a.multiply_high(b) }
    }

    #[inline(always)]
    fn zero() -> Self {
        Self { low: V::zero(), folded: V::zero(), high: V::zero() }
    }

    /// Two Montgomery steps of 64 bits.
    #[inline(always)]
    fn reduce(self) -> V {
        let modulus = V::splat(&u128::from(MODULUS).to_le_bytes());
        let Self { low, folded, high } = self;
        let middle = folded ^ low ^ high ^ low.swap_halves() ^ low.multiply_low(modulus);
        high ^ middle.swap_halves() ^ middle.multiply_low(modulus)
    }
}

/// A running hash. Blocks go in as runs: `begin`, then `add`, then `end`.
pub(super) struct Ghash<'a, V> {
    key: &'a HashKey,
    /// The hash before this run, in the first lane, until it has been added to the first block.
    carried: V,
    sum: Products<V>,
    /// Where the key has the power for the next block.
    next_power: usize,
}

impl<'a, V: Vector> Ghash<'a, V> {
    #[inline(always)]
    pub fn new(key: &'a HashKey, hash: Option<u128>) -> Self {
        let carried = match hash {
            Some(hash) => V::widen(V::Lane::splat_integer(hash)),
            None => V::zero(),
        };
        Self { key, carried, sum: Products::zero(), next_power: 0 }
    }

    /// Starts a run of `blocks` blocks, at most a batch and one more.
    #[inline(always)]
    pub fn begin(&mut self, blocks: usize) {
        self.key = opaque(self.key);
        self.sum = Products::zero();
        self.next_power = HashKey::MOST - blocks;
    }

    /// Starts a run of `blocks` blocks and then `last`, which shares their reduction.
    #[inline(always)]
    pub fn begin_before(&mut self, blocks: usize, last: u128) {
        self.begin(blocks + 1);
        let mut last = V::Lane::splat_integer(last);
        if blocks == 0 {
            last = last ^ self.carried.narrow();
        }
        let [h, h_folded] =
            [&self.key.powers, &self.key.folded].map(|table| &table[HashKey::MOST - 1]);
        let Products { low, folded, high } =
            Products::of(last, V::Lane::splat(h), V::Lane::splat(h_folded));
        self.sum = Products { low: V::widen(low), folded: V::widen(folded), high: V::widen(high) };
    }

    /// Adds the next vectors of the run. Bytes past the run's end must be zero.
    #[inline(always)]
    pub fn add<const N: usize>(&mut self, mut blocks: [V; N]) {
        let entries = self.next_power..self.next_power + N * V::LANES;
        self.next_power = entries.end;
        let powers = V::load_group::<N>(self.key.powers[entries.clone()].as_flattened());
        let powers_folded = V::load_group::<N>(self.key.folded[entries].as_flattened());
        for vector in &mut blocks {
            *vector = vector.reverse_bytes() ^ core::mem::replace(&mut self.carried, V::zero());
        }
        let Products { low, folded, high } = &mut self.sum;
        for pair in 0..N / 2 {
            // Two vectors share the XOR that folds their halves, and a three-way XOR into each sum.
            let (a, b, i) = (blocks[2 * pair], blocks[2 * pair + 1], 2 * pair);
            *low = (*low ^ a.multiply_low(powers[i]) ^ b.multiply_low(powers[i + 1])).pin();
            *high = (*high ^ a.multiply_high(powers[i]) ^ b.multiply_high(powers[i + 1])).pin();
            let both = a.zip_low(b) ^ a.zip_high(b);
            *folded = (*folded
                ^ both.multiply_low(powers_folded[i])
                ^ both.multiply_high(powers_folded[i]))
            .pin();
        }
        if N % 2 == 1 {
            let odd = Products::of(blocks[N - 1], powers[N - 1], powers_folded[N - 1]);
            (*low, *folded, *high) = (*low ^ odd.low, *folded ^ odd.folded, *high ^ odd.high);
        }
    }

    /// Adds pair number `pair` of the vectors in a batch of text.
    #[inline(always)]
    pub fn add_pair(&mut self, batch: &[u8], pair: usize) {
        self.add::<2>(V::load_group(&batch[2 * pair * V::BYTES..][..2 * V::BYTES]));
    }

    /// Ends a run that was not empty.
    #[inline(always)]
    pub fn end(&mut self) {
        self.carried = self.sum.reduce().sum_lanes().pin();
    }

    /// Hashes a whole batch.
    #[inline(always)]
    pub fn absorb_batch(&mut self, batch: &[u8]) {
        self.begin(BATCH * V::LANES);
        unroll!(pair in [0 1 2 3] { self.add_pair(batch, pair) });
        self.end();
    }

    /// Hashes less than a batch, padded with zeros to whole blocks.
    #[inline(always)]
    pub fn absorb_tail(&mut self, mut text: &[u8]) {
        if !text.is_empty() {
            self.begin(text.len().div_ceil(16));
            while !text.is_empty() {
                self.add([V::load_up_to(text)]);
                text = &text[V::BYTES.min(text.len())..];
            }
            self.end();
        }
    }

    #[inline(always)]
    pub fn value(&self) -> V::Lane {
        self.carried.narrow()
    }
}

/// From H, computes the powers for a batch and one more, doubling their number at each step.
#[inline(always)]
pub(super) fn extend_powers<V: Vector>(key: &mut HashKey) {
    let (mut known, wanted) = (1, BATCH * V::LANES + 1);
    while known < wanted {
        let new = known.min(wanted - known);
        let (higher, lower) = key.powers[..HashKey::MOST].split_at_mut(HashKey::MOST - known);
        let top = V::splat(&lower[0]);
        let higher = higher[HashKey::MOST - known - new..].as_flattened_mut();
        for at in (0..16 * new).step_by(V::BYTES) {
            let power = V::load_up_to(&lower[known - new..].as_flattened()[at..]);
            Products::of(power, top, top ^ top.swap_halves())
                .reduce()
                .store_up_to(&mut higher[at..]);
        }
        known += new;
    }
    for at in (HashKey::MOST - (BATCH + 1) * V::LANES..HashKey::MOST).step_by(V::LANES) {
        let [a, b] = V::load_group(key.powers[at..].as_flattened());
        (a.zip_low(b) ^ a.zip_high(b)).store(key.folded[at..].as_flattened_mut());
    }
}
