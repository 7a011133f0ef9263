//! GHASH by carry-less multiplication, in the form that `backend::ghash` describes.
//!
//! A run of n blocks is multiplied by Hⁿ, …, H¹, summed, and reduced once.

use core::marker::PhantomData;

use super::groups::{batch_blocks, batch_bytes, last_vector};
use super::karatsuba::{Entries, Products};
use crate::backend::byte_order::ByteOrder;
use crate::backend::powers::{Powers, Run};
use crate::backend::simd::Vector;

/// For a length that is far from overflow, in fewer instructions than `div_ceil` takes.
#[inline(always)]
pub(super) fn blocks_in(len: usize) -> usize {
    len.wrapping_add(15) / 16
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
        mut lead: &[u8],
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
            while !lead.is_empty() {
                let len = V::BYTES.min(lead.len());
                ghash.add([V::load_up_to(lead)], len);
                lead = &lead[len..];
            }
            ghash.end_part(batches);
        }
        ghash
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
        let powers = Entries::new(self.run.entries(N * V::BYTES));
        self.run.skip(16 * blocks_in(len));
        self.add_with(powers, 0, blocks);
    }

    #[inline(always)]
    fn add_with<const N: usize>(&mut self, powers: Entries<'_>, at: usize, blocks: [V; N]) {
        let carried = core::mem::replace(&mut self.carried, V::zero());
        self.sum.add_blocks::<O, N>(powers, at, blocks, carried);
    }

    /// Takes the powers for the next batch.
    #[inline(always)]
    pub fn begin_batch(&mut self) -> Entries<'a> {
        let run = self.run;
        self.run.skip(batch_bytes::<V>());
        Entries::for_a_loop::<V>(run.entries(batch_bytes::<V>()))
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
