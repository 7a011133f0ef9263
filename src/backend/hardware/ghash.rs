//! GHASH by carry-less multiplication, in the form that `backend::ghash` describes.
//!
//! A run of n blocks is multiplied by Hⁿ, …, H¹, summed, and reduced once. Products take three
//! multiplications by Karatsuba, since the multiplier is the scarce unit on Zen 4 and Zen 5.

use core::marker::PhantomData;

use super::groups::{batch_blocks, batch_bytes, last_vector};
use crate::backend::byte_order::ByteOrder;
use crate::backend::ghash::MODULUS;
use crate::backend::powers::{Powers, Run};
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
        step!(V::multiply_step, {
            let folded = (a ^ a.swap_halves()).multiply_low(b_folded);
            Self { low: a.multiply_low(b), folded, high: a.multiply_high(b) }
        })
    }

    #[inline(always)]
    fn zero() -> Self {
        Self { low: V::zero(), folded: V::zero(), high: V::zero() }
    }

    #[inline(always)]
    fn add(&mut self, Self { low, folded, high }: Self) {
        *self = Self { low: self.low ^ low, folded: self.folded ^ folded, high: self.high ^ high };
    }

    /// Two Montgomery steps of 64 bits.
    #[inline(always)]
    fn reduce(self) -> V {
        let Self { low, folded, high } = self;
        step!(V::multiply_step, {
            let modulus = V::from_lanes(|_| MODULUS.into());
            let middle = folded ^ low ^ high ^ low.swap_halves() ^ low.multiply_low(modulus);
            high ^ middle.swap_halves() ^ middle.multiply_low(modulus)
        })
    }
}

/// For a length that is far from overflow, in fewer instructions than `div_ceil` takes.
#[inline(always)]
pub(super) fn blocks_in(len: usize) -> usize {
    len.wrapping_add(15) / 16
}

/// Entries of the key, each kind twice over: for the low halves, and for the high ones.
#[derive(Clone, Copy)]
pub(super) struct Entries<'a> {
    plain: [&'a [u8]; 2],
    folded: [&'a [u8]; 2],
}

/// The products of the low halves and of the high ones, with the entry `at` bytes on.
#[cfg_attr(optimised, inline(always))]
fn halves<V: Vector>(a: V, [low, high]: [&[u8]; 2], at: usize) -> (V, V) {
    (a.multiply_low(V::load(&low[at..])).pin(), a.multiply_high(V::load(&high[at..])).pin())
}

/// Returns the entries twice, in a way that hides from the compiler that both are the same memory.
/// On CPUs with few registers it then uses each entry as a memory operand, instead of spending a
/// register and a load on it.
#[inline(always)]
fn twice<V: Vector>(entries: &[u8]) -> [&[u8]; 2] {
    let entries = opaque_slice(entries);
    [entries, if V::REGISTERS < 32 { opaque_slice(entries) } else { entries }]
}

/// A running hash of a text in three parts: a lead, whole batches, and a closing part. The powers
/// must reach a batch and one more block, or the whole text.
///
/// Each run is as long as the powers allow, so that a packet is reduced once. Runs end only after the
/// lead or a batch.
pub(super) struct Ghash<'a, V, O> {
    powers: &'a Powers,
    run: Run<'a>,
    /// The blocks in the closing part.
    closing: usize,
    /// The hash before this run, in the first lane, until it has been added to the first block.
    carried: V,
    sum: Products<V>,
    order: PhantomData<O>,
}

impl<'a, V: Vector, O: ByteOrder> Ghash<'a, V, O> {
    /// Hashes the `lead`, which is less than a batch and is padded with zeros to whole blocks. So many
    /// bytes in `batches` follow, and then so many `closing` blocks.
    #[inline(always)]
    pub fn new(
        powers: &'a Powers,
        hash: V::Lane,
        lead: &[u8],
        batches: usize,
        closing: usize,
    ) -> Self {
        let carried = V::widen(hash);
        let mut ghash = Self {
            powers,
            run: powers.run(0),
            closing,
            carried,
            sum: Products::zero(),
            order: PhantomData,
        };
        ghash.begin(blocks_in(lead.len()), batches);
        if !lead.is_empty() {
            ghash.add_lead(lead);
            ghash.end_part(batches);
        }
        ghash
    }

    /// For a text of so many `blocks` in all, which the powers must reach. It is reduced only once.
    #[inline(always)]
    pub fn in_one_run(powers: &'a Powers, blocks: usize) -> Self {
        let (run, sum) = (powers.run(blocks), Products::zero());
        Self { powers, run, closing: 1, carried: V::zero(), sum, order: PhantomData }
    }

    #[inline(always)]
    pub fn add_lead(&mut self, mut lead: &[u8]) {
        while !lead.is_empty() {
            let len = V::BYTES.min(lead.len());
            self.add([V::load_up_to(lead)], len);
            lead = &lead[len..];
        }
    }

    /// Sets aside the powers for the next `len` bytes, which may then be hashed at any time.
    #[inline(always)]
    pub fn reserve(&mut self, len: usize) -> Run<'a> {
        let reserved = self.run;
        self.run.skip(len);
        reserved
    }

    /// Adds a `text` of whole groups of four vectors, with the powers that were `reserved` for it.
    #[cfg_attr(optimised, inline(always))]
    pub fn add_groups(&mut self, reserved: Run<'_>, mut text: &[u8]) {
        let [mut plain, mut folded] = reserved.entries(text.len());
        while let Some((group, later)) = text.split_at_checked(4 * V::BYTES) {
            let powers = Entries { plain: [plain; 2], folded: [folded; 2] };
            unroll!(pair in [0 1] { self.add_pair(powers, group, pair) });
            (text, plain, folded) = (later, &plain[4 * V::BYTES..], &folded[4 * V::BYTES..]);
        }
    }

    /// Adds one to four vectors that have `len` bytes of text, and zeros after them.
    #[cfg_attr(optimised, inline(always))]
    pub fn add_vectors<const N: usize>(&mut self, text: [V; N], len: usize) {
        let [plain, folded] = self.reserve(16 * blocks_in(len)).entries(N * V::BYTES);
        let powers = Entries { plain: [plain; 2], folded: [folded; 2] };
        unroll!(i in [0 2] below N - 1, { self.add_with(powers, i * V::BYTES, [text[i], text[i + 1]]) });
        if const { N % 2 == 1 } {
            self.add_with(powers, (N - 1) * V::BYTES, [text[N - 1]]);
        }
    }

    #[inline(always)]
    fn begin(&mut self, lead: usize, batches: usize) {
        let (most, batches) = (self.powers.count(), batches / 16);
        let all = lead + batches + self.closing;
        let whole = batch_blocks::<V>();
        let blocks =
            if all <= most { all } else { lead + batches.min((most - lead) / whole * whole) };
        self.run = self.powers.run(blocks);
    }

    /// Comes after the lead or a batch, when so many bytes in `batches` are left.
    #[inline(always)]
    pub fn end_part(&mut self, batches: usize) {
        if self.run.is_empty() {
            self.reduce();
            self.begin(0, batches);
        }
    }

    #[inline(always)]
    fn reduce(&mut self) {
        self.carried =
            core::mem::replace(&mut self.sum, Products::zero()).reduce().sum_lanes().pin();
    }

    /// Adds vectors that have `len` bytes of text, and zeros after them.
    #[inline(always)]
    fn add<const N: usize>(&mut self, blocks: [V; N], len: usize) {
        let [plain, folded] = self.run.entries(N * V::BYTES);
        self.run.skip(16 * blocks_in(len));
        self.add_with(Entries { plain: [plain; 2], folded: [folded; 2] }, 0, blocks);
    }

    /// Adds one vector or two.
    ///
    /// The multiplications are pinned next to each other. On Zen they are microcoded, and each
    /// separate group of them wastes part of a front-end cycle. The front end is what limits this
    /// kernel.
    #[cfg_attr(optimised, inline(always))]
    fn add_with<const N: usize>(&mut self, powers: Entries<'_>, at: usize, mut blocks: [V; N]) {
        unroll!(i in [0 1] below N, {
            // Pinned, or the compiler merges this shuffle into the later ones, and doubles them.
            blocks[i] = O::convert(blocks[i]).pin();
        });
        blocks[0] = blocks[0] ^ core::mem::replace(&mut self.carried, V::zero());
        if const { N == 2 } {
            let Products { low, folded, high } = &mut self.sum;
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
            self.sum.add(Products::of(blocks[0], plain, folded));
        }
    }

    /// Takes the powers for the next batch.
    #[inline(always)]
    pub fn begin_batch(&mut self) -> Entries<'a> {
        let run = self.run;
        self.run.skip(batch_bytes::<V>());
        let [plain, folded] = run.entries(batch_bytes::<V>());
        Entries { plain: twice::<V>(plain), folded: twice::<V>(folded) }
    }

    /// Adds pair number `pair` of the vectors in a batch of text.
    #[inline(always)]
    pub fn add_pair(&mut self, powers: Entries<'_>, batch: &[u8], pair: usize) {
        let at = 2 * pair * V::BYTES;
        self.add_with::<2>(powers, at, V::load_group(&batch[at..]));
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn add_batch(&mut self, batch: &[u8], later: usize) {
        let powers = self.begin_batch();
        unroll!(pair in [0 1 2 3] { self.add_pair(powers, batch, pair) });
        self.end_part(later);
    }

    /// Adds the `text` of the closing part, which is not empty. Its `last` vector, with zeros after
    /// the text, comes by value: a load would wait for a partial store.
    #[cfg_attr(optimised, inline(always))]
    pub fn add_tail(&mut self, mut text: &[u8], last: V) {
        while text.len() > 2 * V::BYTES {
            self.add::<2>(V::load_group(text), 2 * V::BYTES);
            text = &text[2 * V::BYTES..];
        }
        if text.len() > V::BYTES {
            self.add([V::load(text), last], text.len());
        } else {
            self.add([last], text.len());
        }
    }

    /// Ends the closing part, with one more block if there is one, and gives the hash.
    #[cfg_attr(optimised, inline(always))]
    pub fn finish(mut self, last: Option<u128>) -> V::Lane {
        if let Some(last) = last {
            let [plain, folded] = self.run.entries(V::BYTES);
            let last = V::widen(V::Lane::splat_integer(last)) ^ self.carried;
            self.sum.add(Products::of(last, V::load(plain), V::load(folded)));
        }
        if self.closing > 0 {
            self.reduce();
        }
        self.carried.narrow()
    }
}

/// Hashes three parts on top of `hash`: a `lead` of less than a batch and a `text` of any length, each
/// padded with zeros to whole blocks, and perhaps a `last` block.
#[inline(always)]
pub(super) fn absorb<V: Vector, O: ByteOrder>(
    powers: &Powers,
    hash: u128,
    lead: &[u8],
    text: &[u8],
    last: Option<u128>,
) -> u128 {
    let (mut batches, tail) = text.split_at(text.len() - text.len() % batch_bytes::<V>());
    let closing = blocks_in(tail.len()) + usize::from(last.is_some());
    let mut ghash =
        Ghash::<V, O>::new(powers, V::Lane::splat_integer(hash), lead, batches.len(), closing);
    while let Some((batch, later)) = batches.split_at_checked(batch_bytes::<V>()) {
        ghash.add_batch(batch, later.len());
        batches = later;
    }
    if !tail.is_empty() {
        ghash.add_tail(tail, V::load_up_to(last_vector::<V>(tail)));
    }
    ghash.finish(last).first_lane()
}
