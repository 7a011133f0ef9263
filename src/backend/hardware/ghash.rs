//! GHASH by carry-less multiplication, in the form that `backend::ghash` describes.
//!
//! A run of n blocks is multiplied by Hⁿ, …, H¹, summed, and reduced once. Products take three
//! multiplications by Karatsuba, since the multiplier is the scarce unit on Zen 4 and Zen 5.

use super::groups::{BATCH, batch_blocks, batch_bytes};
use crate::backend::HashKey;
use crate::backend::ghash::MODULUS;
use crate::backend::simd::{Vector, opaque_slice};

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

/// Entries of the key, each kind twice over: for the low halves, and for the high ones.
#[derive(Clone, Copy)]
pub(super) struct Powers<'a> {
    plain: [&'a [u8]; 2],
    folded: [&'a [u8]; 2],
}

/// The products of the low halves and of the high ones, with the entry `at` bytes on.
#[cfg_attr(optimised, inline(always))]
fn halves<V: Vector>(a: V, [low, high]: [&[u8]; 2], at: usize) -> (V, V) {
    (a.multiply_low(V::load(&low[at..])).pin(), a.multiply_high(V::load(&high[at..])).pin())
}

/// With few registers, the compiler is not to see that the two are one. It then takes each entry as
/// an operand from memory, where it would spend a register and a load on it.
#[inline(always)]
fn twice<V: Vector>(entries: &[u8]) -> [&[u8]; 2] {
    let entries = opaque_slice(entries);
    [entries, if V::REGISTERS < 32 { opaque_slice(entries) } else { entries }]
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

/// How many batches share a reduction. Each doubling gains about 2%, and slows the key set-up.
const fn run_batches<V: Vector>() -> usize {
    if V::LANES == 1 { 4 } else { 2 }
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

    /// Starts a run of `blocks` blocks, for which the key has powers.
    #[inline(always)]
    pub fn begin(&mut self, blocks: usize) {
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
    pub fn add<const N: usize>(&mut self, blocks: [V; N]) {
        self.add_with(self.powers(self.next_power, N), 0, blocks);
        self.next_power += N * V::LANES;
    }

    /// The key's entries for so many `vectors`.
    #[inline(always)]
    fn powers(&self, first: usize, vectors: usize) -> Powers<'a> {
        let entries = first..first + vectors * V::LANES;
        Powers {
            plain: [self.key.powers[entries.clone()].as_flattened(); 2],
            folded: [self.key.folded[entries].as_flattened(); 2],
        }
    }

    /// Multiplications are pinned side by side. On Zen they are microcoded, and each run of them cuts
    /// short a cycle of the front end, which is what limits this kernel.
    #[cfg_attr(optimised, inline(always))]
    fn add_with<const N: usize>(&mut self, powers: Powers<'_>, first: usize, mut blocks: [V; N]) {
        let Products { low, folded, high } = &mut self.sum;
        for vector in &mut blocks {
            // Pinned, or the compiler merges this shuffle into the later ones, and doubles them.
            *vector =
                vector.reverse_bytes().pin() ^ core::mem::replace(&mut self.carried, V::zero());
        }
        for pair in 0..N / 2 {
            let (a, b, at) = (blocks[2 * pair], blocks[2 * pair + 1], first + 2 * pair * V::BYTES);
            // Two vectors share the XOR that folds their halves.
            let both = (a.zip_low(b) ^ a.zip_high(b)).pin();
            let (a_low, a_high) = halves(a, powers.plain, at);
            (*low, *high) = (*low ^ a_low, *high ^ a_high);
            // With more registers, these wait for a three-way XOR.
            if V::REGISTERS < 32 {
                (*low, *high) = (low.pin(), high.pin());
            }
            let (b_low, b_high) = halves(b, powers.plain, at + V::BYTES);
            let (a_folded, b_folded) = halves(both, powers.folded, at);
            (*low, *high, *folded) = (
                (*low ^ b_low).pin(),
                (*high ^ b_high).pin(),
                (*folded ^ a_folded ^ b_folded).pin(),
            );
        }
        if N % 2 == 1 {
            let at = first + (N - 1) * V::BYTES;
            let odd = Products::of(
                blocks[N - 1],
                V::load(&powers.plain[0][at..]),
                V::load(&powers.folded[0][at..]),
            );
            (*low, *folded, *high) = (*low ^ odd.low, *folded ^ odd.folded, *high ^ odd.high);
        }
    }

    /// The powers for a batch that `later` whole batches follow. That count cuts the batches into
    /// runs, so they need no `begin` or `end`.
    #[inline(always)]
    pub fn batch_powers(&self, later: usize) -> Powers<'a> {
        let first = HashKey::MOST - (1 + later % run_batches::<V>()) * batch_blocks::<V>();
        let Powers { plain, folded } = self.powers(first, BATCH);
        Powers { plain: twice::<V>(plain[0]), folded: twice::<V>(folded[0]) }
    }

    /// Adds pair number `pair` of the vectors in a batch of text.
    #[inline(always)]
    pub fn add_pair(&mut self, powers: Powers<'_>, batch: &[u8], pair: usize) {
        let at = 2 * pair * V::BYTES;
        self.add_with::<2>(powers, at, V::load_group(&batch[at..][..2 * V::BYTES]));
    }

    /// Comes after the last pair of a batch.
    #[inline(always)]
    pub fn end_batch(&mut self, later: usize) {
        if later.is_multiple_of(run_batches::<V>()) {
            self.end();
        }
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn add_batch(&mut self, batch: &[u8], later: usize) {
        let powers = self.batch_powers(later);
        unroll!(pair in [0 1 2 3] { self.add_pair(powers, batch, pair) });
        self.end_batch(later);
    }

    /// Ends a run that was not empty.
    #[inline(always)]
    pub fn end(&mut self) {
        self.carried =
            core::mem::replace(&mut self.sum, Products::zero()).reduce().sum_lanes().pin();
    }

    /// Hashes less than a batch, padded with zeros to whole blocks.
    #[cfg_attr(optimised, inline(always))]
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

/// Hashes any length, padded with zeros to whole blocks, on top of `hash`.
#[inline(always)]
pub(super) fn absorb<V: Vector>(key: &HashKey, hash: u128, mut text: &[u8]) -> u128 {
    let mut ghash = Ghash::<V>::new(key, Some(hash));
    while let Some((batch, rest)) = text.split_at_checked(batch_bytes::<V>()) {
        ghash.add_batch(batch, rest.len() / batch_bytes::<V>());
        text = rest;
    }
    ghash.absorb_tail(text);
    ghash.value().first_lane()
}

/// From H, computes the powers for a run and one more, doubling their number at each step.
#[inline(always)]
pub(super) fn extend_powers<V: Vector>(key: &mut HashKey) {
    let (mut known, wanted) = (1, run_batches::<V>() * batch_blocks::<V>() + 1);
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
    for at in (HashKey::MOST - (run_batches::<V>() * BATCH + 1) * V::LANES..HashKey::MOST)
        .step_by(V::LANES)
    {
        let [a, b] = V::load_group(key.powers[at..].as_flattened());
        (a.zip_low(b) ^ a.zip_high(b)).store(key.folded[at..].as_flattened_mut());
    }
}
