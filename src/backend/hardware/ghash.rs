//! GHASH by carry-less multiplication, in the form that `backend::ghash` describes.
//!
//! A run of n blocks is multiplied by Hⁿ, …, H¹, summed, and reduced once. Products take three
//! multiplications by Karatsuba, since the multiplier is the scarce unit on Zen 4 and Zen 5.

use super::groups::{BATCH, batch_bytes};
use crate::backend::ghash::MODULUS;
use crate::backend::simd::{Vector, opaque};
use crate::backend::{Block, HashKey};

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

/// A running hash. Blocks go in as runs: `begin`, then `add` or `add_pair`, then `end`.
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
    pub fn new(key: &'a HashKey, hash: u128) -> Self {
        let carried = V::splat_integer(hash).truncate(16);
        Self { key, carried, sum: Products::zero(), next_power: 0 }
    }

    /// Starts a run of `len` bytes, at most a batch.
    #[inline(always)]
    pub fn begin(&mut self, len: usize) {
        self.key = opaque(self.key);
        self.sum = Products::zero();
        self.next_power = HashKey::MOST - len.div_ceil(16);
    }

    #[inline(always)]
    fn entries(&self, table: &[Block; HashKey::MOST + 4]) -> V {
        V::load(table[self.next_power % HashKey::MOST..].as_flattened())
    }

    /// Blocks as field elements, with the earlier hash added if they start the run.
    #[inline(always)]
    fn elements(&mut self, blocks: V) -> V {
        blocks.reverse_bytes() ^ core::mem::replace(&mut self.carried, V::zero())
    }

    /// Adds the next vector of the run. Bytes past the run's end must be zero.
    #[inline(always)]
    pub fn add(&mut self, blocks: V) {
        let (power, folded) = (self.entries(&self.key.powers), self.entries(&self.key.folded));
        let product = Products::of(self.elements(blocks), power, folded);
        self.sum.low = (self.sum.low ^ product.low).pin();
        self.sum.folded = (self.sum.folded ^ product.folded).pin();
        self.sum.high = (self.sum.high ^ product.high).pin();
        self.next_power += V::LANES;
    }

    /// Adds the two vectors at the start of `text`. They share the XOR that folds their halves,
    /// and each sum takes both products in one three-way XOR.
    #[inline(always)]
    pub fn add_pair(&mut self, text: &[u8]) {
        let (a, b) = (self.elements(V::load(text)), self.elements(V::load(&text[V::BYTES..])));
        let (a_power, powers_folded) =
            (self.entries(&self.key.powers), self.entries(&self.key.folded));
        self.next_power += V::LANES;
        let b_power = self.entries(&self.key.powers);
        self.next_power += V::LANES;
        let Products { low, folded, high } = &mut self.sum;
        *low = (*low ^ a.multiply_low(a_power) ^ b.multiply_low(b_power)).pin();
        *high = (*high ^ a.multiply_high(a_power) ^ b.multiply_high(b_power)).pin();
        let both = a.zip_low(b) ^ a.zip_high(b);
        *folded =
            (*folded ^ both.multiply_low(powers_folded) ^ both.multiply_high(powers_folded)).pin();
    }

    /// Ends a run that was not empty.
    #[inline(always)]
    pub fn end(&mut self) {
        self.carried = self.sum.reduce().sum_lanes().pin();
    }

    /// Hashes any length, padded with zeros to whole blocks.
    #[inline(always)]
    pub fn absorb(&mut self, mut text: &[u8]) {
        while let Some((batch, rest)) = text.split_at_checked(batch_bytes::<V>()) {
            self.begin(batch.len());
            for pair in 0..BATCH / 2 {
                self.add_pair(&batch[2 * pair * V::BYTES..]);
            }
            self.end();
            text = rest;
        }
        if !text.is_empty() {
            self.begin(text.len());
            while !text.is_empty() {
                self.add(V::load_up_to(text));
                text = &text[V::BYTES.min(text.len())..];
            }
            self.end();
        }
    }

    /// The hash, in the first lane.
    #[inline(always)]
    pub fn value(&self) -> V {
        self.carried
    }

    /// The hash after one more block, in the first lane. The other lanes hold rubbish.
    #[inline(always)]
    pub fn value_after(&self, block: u128) -> V {
        let (powers, folded) = (&self.key.powers, &self.key.folded);
        let (h, h_folded) =
            (V::splat(&powers[HashKey::MOST - 1]), V::splat(&folded[HashKey::MOST - 1]));
        Products::of(self.carried ^ V::splat_integer(block), h, h_folded).reduce()
    }
}

/// From H, computes the powers for a batch, doubling their number at each step.
#[inline(always)]
pub(super) fn extend_powers<V: Vector>(key: &mut HashKey) {
    let first = HashKey::MOST - BATCH * V::LANES;
    let mut known = 1;
    while known < BATCH * V::LANES {
        let (higher, lower) = key.powers[..HashKey::MOST].split_at_mut(HashKey::MOST - known);
        let top = V::splat(&lower[0]);
        let higher = higher[HashKey::MOST - 2 * known..].as_flattened_mut();
        for at in (0..16 * known).step_by(V::BYTES) {
            let power = V::load_up_to(&lower.as_flattened()[at..]);
            Products::of(power, top, top ^ top.swap_halves())
                .reduce()
                .store_up_to(&mut higher[at..]);
        }
        known *= 2;
    }
    for at in (first..HashKey::MOST).step_by(V::LANES) {
        let a = V::load(key.powers[at..].as_flattened());
        let b = V::load(key.powers[at + V::LANES..].as_flattened());
        (a.zip_low(b) ^ a.zip_high(b)).store(key.folded[at..].as_flattened_mut());
    }
}
