//! The CTR kernel, and the keystream that GCM shares with it.

use super::groups::{BATCH, Kernel, batch_bytes};
use super::rounds::Cipher;
use crate::backend::counter::{CounterCache, TwoRounds};
use crate::backend::simd::Vector;
use crate::backend::{Buf, Counter, RoundKeys, Scratch, Wiped};

pub(super) struct Keystream<'a, V> {
    pub cipher: Cipher<'a, V, false>,
    /// The next counter blocks, as integers, so that 32-bit addition steps them.
    counters: V,
}

impl<'a, V: Vector> Keystream<'a, V> {
    /// `first` has the first counter block, as an integer, in every lane.
    #[inline(always)]
    pub fn new(cipher: Cipher<'a, V, false>, first: V) -> Self {
        Self { cipher, counters: first.add_32(V::from_lanes(|lane| lane)) }
    }

    #[inline(always)]
    fn skip(&mut self, vectors: usize) {
        self.counters = self.counters.add_32(V::from_lanes(|_| (vectors * V::LANES) as u128));
    }

    /// The state after round 2 for `N` vectors of counters from `counters` on.
    #[inline(always)]
    fn two_rounds<const N: usize>(&self, mut counters: V) -> [V; N] {
        let mut state = [counters; N];
        for vector in &mut state[1..] {
            // Pinned, or the compiler makes a constant for each vector and runs out of registers.
            counters = counters.add_32(V::from_lanes(|_| V::LANES as u128)).pin();
            *vector = counters;
        }
        for vector in &mut state {
            *vector = self.cipher.start(vector.reverse_bytes());
        }
        self.cipher.round(1, &mut state);
        self.cipher.round(2, &mut state);
        state
    }

    /// The state after round 2 for the next batch.
    #[inline(always)]
    pub fn start_batch(&mut self, cache: &mut CounterCache<'_, V, 1>) -> [V; BATCH] {
        self.cipher = self.cipher.afresh();
        let state = cache.next_batch(self);
        self.skip(BATCH);
        state
    }

    /// The next `N` vectors of keystream, XOR `data`.
    #[inline(always)]
    pub fn apply<const N: usize>(&mut self, data: [V; N]) -> [V; N] {
        self.cipher = self.cipher.afresh();
        let mut state = self.two_rounds(self.counters);
        self.skip(N);
        self.cipher.rounds::<3, N>(&mut state);
        self.cipher.finish_all(&mut state, data);
        state
    }

    /// Runs the last round of a batch, and writes its input XOR the result.
    #[inline(always)]
    pub fn finish_batch(&self, mut state: [V; BATCH], buf: &mut Buf<'_>) {
        self.cipher.finish_all(&mut state, V::load_group(buf.input()));
        V::store_group(state, buf.output());
    }
}

impl<V: Vector> TwoRounds<V, 1> for Keystream<'_, V> {
    #[inline(always)]
    fn batch(&self, _: Counter) -> [V; BATCH] {
        self.two_rounds(self.counters)
    }

    #[inline(always)]
    fn offset(&self, block: u128) -> [V; 1] {
        self.two_rounds(V::splat_integer(block))
    }

    #[inline(always)]
    fn zero() -> V {
        V::zero()
    }

    #[inline(always)]
    fn arrange(bytes: &[u8]) -> [V; BATCH] {
        V::load_group(bytes)
    }
}

impl<V: Vector> Kernel<V> for Keystream<'_, V> {
    #[inline(always)]
    fn group<const N: usize>(&mut self, mut buf: Buf<'_>) {
        let output = self.apply::<N>(V::load_group(buf.input()));
        V::store_group(output, buf.output());
    }
}

/// Too little to cache. It stands apart from [`long`] to be spared that function's stack frame.
#[inline(always)]
pub(super) fn short<V: Vector>(keys: &RoundKeys, first: u128, buf: Buf<'_>) {
    Keystream::<V>::new(Cipher::new(keys), V::splat_integer(first)).run(buf);
}

#[inline(always)]
pub(super) fn long<V: Vector>(keys: &RoundKeys, first: Counter, mut buf: Buf<'_>) {
    let (mut table, mut offset) = (Scratch::new(), Wiped::new([V::zero()]));
    let mut cache = CounterCache::new(&mut table, &mut offset, first, buf.len());
    let mut keystream = Keystream::<V>::new(Cipher::held(keys), V::splat_integer(first.block));
    while buf.len() >= batch_bytes::<V>() {
        let mut state = keystream.start_batch(&mut cache);
        keystream.cipher.rounds::<3, BATCH>(&mut state);
        keystream.finish_batch(state, &mut buf.take(batch_bytes::<V>()));
    }
    keystream.tail(buf);
}
