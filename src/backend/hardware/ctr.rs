//! The CTR kernel.

use core::marker::PhantomData;

use super::counters::{Counters, Packed, cached, two_rounds};
use super::groups::{BATCH, Group, Kernel, batch_blocks, batch_bytes};
use super::long_run::LongRun;
use super::rounds::AesRounds;
use crate::backend::byte_order::{BigEndian, ByteOrder};
use crate::backend::simd::Vector;
use crate::backend::{Buf, Counter, CounterTable, RoundKeys, Wiped};

/// Computes every round of every block. That suits short runs, and counters that are secret.
pub(super) struct Keystream<'a, V, O> {
    cipher: AesRounds<'a, V, false>,
    /// The next counter blocks, as integers, so that 32-bit addition steps them.
    counters: V,
    order: PhantomData<O>,
}

impl<'a, V: Vector, O: ByteOrder> Keystream<'a, V, O> {
    /// `first` has the first counter block, as an integer, in every lane.
    #[inline(always)]
    pub fn new(keys: &'a RoundKeys, first: V) -> Self {
        let counters = first.add_32(V::from_lanes(|lane| lane));
        Self { cipher: AesRounds::new(keys), counters, order: PhantomData }
    }

    /// The state after round 2 for the next `N` vectors.
    #[inline(always)]
    pub fn begin<const N: usize>(&mut self, cipher: &AesRounds<'_, V, false>) -> [V; N] {
        let state = two_rounds::<V, O, N>(cipher, self.counters);
        self.counters = self.counters.add_32(V::from_lanes(|_| (N * V::LANES) as u128));
        state
    }
}

impl<V: Vector, O: ByteOrder> Kernel<V> for Keystream<'_, V, O> {
    const ANY_LENGTH: bool = true;

    #[cfg_attr(optimised, inline(always))]
    fn group<const N: usize>(&mut self, text: Group<'_, V, N>) -> V {
        let cipher = self.cipher.reload_keys();
        let mut state = self.begin(&cipher);
        cipher.rounds::<3, N>(&mut state);
        // The input is loaded last. Held during the rounds, it would leave no register for the keys.
        cipher.finish_all(&mut state, text.inputs());
        text.output(state)
    }
}

/// Transforms the whole batches, and leaves the rest in `buf`.
#[inline(always)]
fn batches<V: Vector, C: Counters<V>>(
    cipher: AesRounds<'_, V, false>,
    mut counters: C,
    buf: &mut Buf<'_>,
) {
    // On vectors of one lane, memory keeps up with this loop.
    let run = LongRun::new(buf, C::FOR_LONG_RUNS && V::LANES > 1);
    while buf.len() >= batch_bytes::<V>() {
        if C::FOR_LONG_RUNS {
            run.prefetch::<V>(buf);
        }
        let cipher = cipher.reload_keys();
        let mut state = counters.next_batch(&cipher);
        cipher.rounds::<3, BATCH>(&mut state);
        let mut batch = buf.take(batch_bytes::<V>());
        cipher.finish_all(&mut state, V::load_group(batch.input()));
        run.store(state, batch.output());
    }
}

/// The counter after the whole batches of `len` bytes.
#[inline(always)]
pub(super) fn after_batches<V: Vector>(first: Counter, len: usize) -> Counter {
    first.plus((len / batch_bytes::<V>() * batch_blocks::<V>()) as u32)
}

#[inline(always)]
pub(super) fn plain<V: Vector>(keys: &RoundKeys, first: u128, buf: Buf<'_>) {
    Keystream::<V, BigEndian>::new(keys, V::splat_integer(first)).run(buf);
}

#[inline(always)]
pub(super) fn packed<V: Vector>(keys: &RoundKeys, first: Counter, mut buf: Buf<'_>) {
    let (cipher, mut secrets) = (AesRounds::<V, false>::held(keys), Wiped::new([V::zero(); 3]));
    batches(cipher, Packed::new(&cipher, &mut secrets, first), &mut buf);
}

#[inline(always)]
pub(super) fn from_table<V: Vector>(
    keys: &RoundKeys,
    first: Counter,
    table: &mut CounterTable,
    mut buf: Buf<'_>,
) {
    let (cipher, mut secrets) =
        (AesRounds::<V, false>::held(keys), Wiped::new(([V::zero(); 3], [V::zero()])));
    batches(cipher, cached(&cipher, table, &mut secrets, first), &mut buf);
    table.done();
}
