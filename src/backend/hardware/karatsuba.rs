//! Sums of carry-less products of blocks and powers of the hash key.
//!
//! A product takes three multiplications by Karatsuba, since the multiplier is the scarce unit on Zen 4
//! and Zen 5.

use crate::backend::byte_order::{ByteOrder, LittleEndian};
use crate::backend::ghash::MODULUS;
use crate::backend::powers::Run;
use crate::backend::simd::{Vector, opaque_slice};

/// Entries of the key, each kind twice over: for the low halves, and for the high ones.
#[derive(Clone, Copy)]
pub(super) struct Entries<'a> {
    plain: [&'a [u8]; 2],
    folded: [&'a [u8]; 2],
}

impl<'a> Entries<'a> {
    #[inline(always)]
    pub fn new([plain, folded]: [&'a [u8]; 2]) -> Self {
        Self { plain: [plain; 2], folded: [folded; 2] }
    }

    /// The next `bytes` of a run, which are loaded at each use.
    #[inline(always)]
    pub fn of_run<V: Vector>(run: Run<'a>, bytes: usize) -> Self {
        let [plain, folded] = run.reloaded().entries(bytes);
        let again = if V::REGISTERS < 32 { run.reloaded().entries(bytes) } else { [plain, folded] };
        Self { plain: [plain, again[0]], folded: [folded, again[1]] }
    }

    #[inline(always)]
    pub fn for_a_loop<V: Vector>([plain, folded]: [&'a [u8]; 2]) -> Self {
        Self { plain: twice::<V>(plain), folded: twice::<V>(folded) }
    }
}

/// Returns the entries twice, in a way that hides from the compiler that both are the same memory.
/// On CPUs with few registers it then uses each entry as a memory operand, instead of spending a
/// register and a load on it.
#[inline(always)]
fn twice<V: Vector>(entries: &[u8]) -> [&[u8]; 2] {
    let entries = opaque_slice(entries);
    [entries, if V::REGISTERS < 32 { opaque_slice(entries) } else { entries }]
}

/// The products of the low halves and of the high ones, with the entry `at` bytes on.
#[cfg_attr(optimised, inline(always))]
fn halves<V: Vector>(a: V, [low, high]: [&[u8]; 2], at: usize) -> (V, V) {
    (a.multiply_low(V::load(&low[at..])).pin(), a.multiply_high(V::load(&high[at..])).pin())
}

/// A sum of unreduced products, as Karatsuba's three parts.
#[derive(Clone, Copy)]
pub(super) struct Products<V> {
    low: V,
    folded: V,
    high: V,
}

impl<V: Vector> Products<V> {
    /// a·b, where the low half of `b_folded` is the XOR of the halves of b.
    #[inline(always)]
    pub fn of(a: V, b: V, b_folded: V) -> Self {
        step!(V::multiply_step, {
            let folded = (a ^ a.swap_halves()).multiply_low(b_folded);
            Self { low: a.multiply_low(b), folded, high: a.multiply_high(b) }
        })
    }

    #[inline(always)]
    pub fn zero() -> Self {
        Self { low: V::zero(), folded: V::zero(), high: V::zero() }
    }

    #[inline(always)]
    pub fn add(&mut self, Self { low, folded, high }: Self) {
        *self = Self { low: self.low ^ low, folded: self.folded ^ folded, high: self.high ^ high };
    }

    /// [`Vector::sum_neighbours`] on each part.
    #[inline(always)]
    pub fn sum_neighbours(self, other: Self) -> Self {
        Self {
            low: self.low.sum_neighbours(other.low),
            folded: self.folded.sum_neighbours(other.folded),
            high: self.high.sum_neighbours(other.high),
        }
    }

    /// Adds the products of one vector or two with the `powers` that start `at` bytes on. `carried` is
    /// added to the first vector before it is multiplied.
    ///
    /// The multiplications are pinned next to each other. On Zen they are microcoded, and each
    /// separate group of them wastes part of a front-end cycle. The front end is what limits this
    /// kernel.
    #[cfg_attr(optimised, inline(always))]
    pub fn add_blocks<O: ByteOrder, const N: usize>(
        &mut self,
        powers: Entries<'_>,
        at: usize,
        mut blocks: [V; N],
        carried: V,
    ) {
        unroll!(i in [0 1] below N, {
            // Pinned, or the compiler merges this shuffle into the later ones, and doubles them.
            blocks[i] = O::convert(blocks[i]).pin();
        });
        blocks[0] = blocks[0] ^ carried;
        if const { N == 2 } {
            let Self { low, folded, high } = self;
            let (a, b) = (blocks[0], blocks[N - 1]);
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
        } else {
            let (plain, folded) =
                (V::load(&powers.plain[0][at..]), V::load(&powers.folded[0][at..]));
            self.add(Self::of(blocks[0], plain, folded));
        }
    }

    /// Adds the products of one vector of integers or two. All lanes of the first vector take the power with
    /// this `index` in the `run`, and all lanes of the second take the next power.
    #[cfg_attr(optimised, inline(always))]
    pub fn add_across<const N: usize>(&mut self, run: Run<'_>, index: usize, blocks: [V; N]) {
        let at = 16 * index;
        if const { V::LANES == 1 } {
            let powers = Entries::of_run::<V>(run, at + 16 * N);
            return self.add_blocks::<LittleEndian, N>(powers, at, blocks, V::zero());
        }
        let [plain, folded] = run.reloaded().entries(at + 16 * N);
        let (a, b) = (blocks[0], blocks[N - 1]);
        let (a_power, a_folded) = (V::splat_bytes(&plain[at..]), V::splat_bytes(&folded[at..]));
        if const { N == 1 } {
            return self.add(Self::of(a, a_power, a_folded));
        }
        // Halfway through one entry of the second table, the next entry's first half comes second.
        let (b_power, b_folded) =
            (V::splat_bytes(&plain[at + 16..]), V::splat_bytes(&folded[at + 8..]));
        let both = (a.zip_low(b) ^ a.zip_high(b)).pin();
        self.low = (self.low ^ a.multiply_low(a_power) ^ b.multiply_low(b_power)).pin();
        self.high = (self.high ^ a.multiply_high(a_power) ^ b.multiply_high(b_power)).pin();
        self.folded =
            (self.folded ^ both.multiply_low(a_folded) ^ both.multiply_high(b_folded)).pin();
    }

    /// Two Montgomery steps of 64 bits.
    #[inline(always)]
    pub fn reduce(self) -> V {
        let Self { low, folded, high } = self;
        step!(V::multiply_step, {
            let modulus = V::from_lanes(|_| MODULUS.into());
            let middle = folded ^ low ^ high ^ low.swap_halves() ^ low.multiply_low(modulus);
            high ^ middle.swap_halves() ^ middle.multiply_low(modulus)
        })
    }
}
