//! Computes the first two rounds for consecutive counter blocks with less work than two full rounds.

use super::groups::{BATCH, batch_blocks, batch_bytes};
use super::rounds::AesRounds;
use crate::backend::Scratch;
use crate::backend::byte_order::{BigEndian, ByteOrder};
use crate::backend::counter::{
    Counter, CounterCache, CounterTable, TwoRounds, WINDOW, nonce_value,
};
use crate::backend::simd::{Vector, opaque};

/// Gives the state after round 2 for one batch after another.
pub(super) trait Counters<V> {
    /// Whether these counters are used for the longest runs, which may be worth prefetching.
    const FOR_LONG_RUNS: bool = false;

    fn next_batch(&mut self, cipher: &AesRounds<'_, V, false>) -> [V; BATCH];
}

/// The state after round 2 for `N` vectors from the block, as an integer, in each lane of `counters`.
#[cfg_attr(optimised, inline(always))]
pub(super) fn two_rounds<V: Vector, O: ByteOrder, const N: usize>(
    cipher: &AesRounds<'_, V, false>,
    mut counters: V,
) -> [V; N] {
    let mut state = [counters; N];
    for vector in &mut state[1..] {
        // Pinned, or the compiler makes a constant for each vector and runs out of registers.
        counters = counters.add_32(V::from_lanes(|_| V::LANES as u128)).pin();
        *vector = counters;
    }
    for vector in &mut state {
        *vector = cipher.start(O::convert(*vector));
    }
    cipher.round(1, &mut state);
    cipher.round(2, &mut state);
    state
}

/// With a nonce of 12 bytes, GCM's counter block is the nonce and a big-endian count. J₀ has the count
/// 1, and the text starts at this one.
const FIRST_COUNT: Counter = Counter { block: 2, secret: false };

#[inline(always)]
pub(super) fn count_of_j0<V: Vector>() -> V {
    V::from_lanes(|_| 1 << 120)
}

/// The counts for GCM's text from this offset on.
#[inline(always)]
pub(super) fn counts_from(offset: usize) -> &'static [u8] {
    &FIRST_COUNT.listed(0).expect("the counter is public")[offset..]
}

/// The nonce and a count of zero. It is loaded straight into a vector, because all later work waits for it.
#[inline(always)]
pub(super) fn nonce_vector<V: Vector>(nonce: &[u8; 12]) -> V {
    V::from_lanes(|_| nonce_value(nonce)).pin()
}

/// Counter blocks from a precomputed list, such as `Counter::listed` gives. This saves no round,
/// but needs no set-up or wiping.
#[derive(Clone, Copy)]
pub(super) struct Listed<'a, V> {
    /// What turns an entry into a counter block. It may be spilled to the stack, so the first round key
    /// is added only when it is used.
    base: V,
    list: &'a [u8],
    /// How often GCM's text has come to the end of the list.
    turns: u32,
}

impl<'a, V: Vector> Listed<'a, V> {
    /// `first` is the first counter block, in every lane.
    #[inline(always)]
    pub fn new(first: V, list: &'a [u8]) -> Self {
        let entry = V::splat(list.first_chunk().expect("a list has spare entries"));
        Self { base: (first ^ entry).pin(), list, turns: 0 }
    }

    /// For GCM's text, of a length that it [`covers`]. The [`nonce_vector`] is in every lane.
    #[inline(always)]
    pub fn from_nonce(nonce: V) -> Self {
        Self { base: nonce.pin(), list: counts_from(0), turns: 0 }
    }

    /// The text starts at the count 2, so the last two blocks of this `batch` belong to the next window.
    #[cfg_attr(optimised, inline(always))]
    fn carry(&mut self, batch: &mut [V; BATCH]) {
        let flipped = (self.turns ^ (self.turns + 1)) * WINDOW as u32;
        let flipped = V::splat_integer(u128::from(flipped.swap_bytes()) << 96);
        let last_two =
            V::from_lanes(|lane| if lane + 2 >= V::LANES as u128 { u128::MAX } else { 0 });
        batch[BATCH - 1] = batch[BATCH - 1] ^ flipped & last_two;
        if const { V::LANES == 1 } {
            batch[BATCH - 2] = batch[BATCH - 2] ^ flipped;
        }
        *self = Self { base: self.base ^ flipped, list: counts_from(0), turns: self.turns + 1 };
    }

    /// The state before round 1 for the next `N` vectors.
    #[cfg_attr(optimised, inline(always))]
    pub fn next<const N: usize>(&mut self, cipher: &AesRounds<'_, V, false>) -> [V; N] {
        let (mut state, base) = (V::load_group::<N>(self.list), cipher.start(self.base).pin());
        self.list = &self.list[N * V::BYTES..];
        unroll!(i in [0 1 2 3 4 5 6 7] below N, { state[i] = state[i] ^ base });
        state
    }
}

impl<V: Vector> Counters<V> for Listed<'_, V> {
    #[cfg_attr(optimised, inline(always))]
    fn next_batch(&mut self, cipher: &AesRounds<'_, V, false>) -> [V; BATCH] {
        let mut state = self.next(cipher);
        // Only GCM's text leaves exactly one entry. Any other use stays within its window, or has a list of
        // whole batches.
        if self.list.len() == 16 {
            core::hint::cold_path();
            self.carry(&mut state);
        }
        cipher.round(1, &mut state);
        cipher.round(2, &mut state);
        state
    }
}

/// Whether [`Listed::from_nonce`] can serve a text of `len` bytes. Only a whole batch can carry out of
/// the list's window.
#[inline(always)]
pub(super) fn covers(len: usize) -> bool {
    FIRST_COUNT.listed(len % (16 * WINDOW)).is_some()
}

/// Makes a list for a counter that is secret, in the empty `list`.
#[inline(always)]
pub(super) fn make_list<V: Vector>(first: Counter, len: usize, list: &mut Scratch<u8>) {
    let mut counters = V::splat_integer(first.block).add_32(V::from_lanes(|lane| lane));
    for _ in 0..len.div_ceil(batch_bytes::<V>()).max(1) {
        let mut batch = [counters; BATCH];
        unroll!(i in [0 1 2 3 4 5 6 7] {
            batch[i] = counters.reverse_bytes();
            counters = counters.add_32(V::from_lanes(|_| V::LANES as u128));
        });
        list.push_words(batch);
    }
}

/// Computes round 1 for four counters at once. Until its low byte wraps, a counter changes only the
/// first column of round 1, which comes from bytes 0, 5, 10 and 15. One round on a block whose four
/// diagonals come from four counters therefore gives all four first columns. The other three
/// columns are the same for every counter.
pub(super) struct Packed<'a, V> {
    /// The first two keys as the packed round takes them, and round 1 of the current counter.
    secrets: &'a mut [V; 3],
    /// The next four vectors of counters, packed.
    diagonals: V,
    next: Counter,
    /// How many blocks can still be packed.
    before_wrap: usize,
}

/// Each row takes the byte that it has on the first diagonal.
const DIAGONAL: [u8; 16] = [0, 5, 10, 15, 0, 5, 10, 15, 0, 5, 10, 15, 0, 5, 10, 15];
const FIRST_COLUMN: [u8; 16] = [0, 1, 2, 3, 0, 1, 2, 3, 0, 1, 2, 3, 0, 1, 2, 3];

impl<'a, V: Vector> Packed<'a, V> {
    /// The caller owns `secrets`, to wipe them.
    #[cfg_attr(optimised, inline(always))]
    pub fn new(cipher: &AesRounds<'_, V, false>, secrets: &'a mut [V; 3], first: Counter) -> Self {
        secrets[0] = cipher.key(0).shuffle(V::splat(&DIAGONAL));
        secrets[1] = cipher.key(1).shuffle(V::splat(&FIRST_COLUMN));
        // ShiftRows moves the last row one column to the right.
        let steps = V::from_lanes(
            #[inline(always)]
            |lane| {
                let step = |column: u128| (column * V::LANES as u128 + lane) << 24;
                step(1) | step(2) << 32 | step(3) << 64 | step(0) << 96
            },
        );
        let block = V::splat_integer(first.block).reverse_bytes();
        let diagonals = block.shuffle(V::splat(&DIAGONAL)).add_32(steps);
        let mut packed = Self { secrets, diagonals, next: first, before_wrap: 0 };
        packed.renew(cipher, block);
        packed
    }

    #[inline(always)]
    fn renew(&mut self, cipher: &AesRounds<'_, V, false>, block: V) {
        let mut state = [cipher.start(block)];
        cipher.round(1, &mut state);
        self.secrets[2] = state[0];
        // A secret counter must not steer a branch, so it is never packed.
        self.before_wrap = if self.next.secret { 0 } else { self.next.blocks_before_wrap() };
    }

    #[inline(always)]
    fn skip(&mut self, vectors: usize) {
        let step = ((vectors * V::LANES) as u32) << 24;
        self.diagonals = self
            .diagonals
            .add_32(V::splat(&(u128::MAX / 0xffff_ffff * u128::from(step)).to_le_bytes()));
    }

    /// The next batch, if the low byte wrapped without a carry.
    #[cfg_attr(optimised, inline(always))]
    fn without_carry(&mut self, cipher: &AesRounds<'_, V, false>) -> [V; BATCH] {
        let [first_key, second_key, others] = *opaque(self.secrets);
        let mut state = [others; BATCH];
        unroll!(half in [0 4] {
            let columns = if V::KEY_FIRST {
                self.diagonals.encrypt_round(first_key)
            } else {
                (self.diagonals ^ first_key).encrypt_round(second_key)
            };
            self.skip(4);
            unroll!(i in [0 1 2 3] { state[half + i] = others.with_first_word(columns, i) });
        });
        cipher.round(2, &mut state);
        state
    }
}

impl<V: Vector> Counters<V> for Packed<'_, V> {
    #[cfg_attr(optimised, inline(always))]
    fn next_batch(&mut self, cipher: &AesRounds<'_, V, false>) -> [V; BATCH] {
        let first = self.next.block;
        self.next = self.next.plus(batch_blocks::<V>() as u32);
        if let Some(left) = self.before_wrap.checked_sub(batch_blocks::<V>()) {
            self.before_wrap = left;
            return self.without_carry(cipher);
        }
        core::hint::cold_path();
        self.skip(BATCH);
        self.renew(cipher, V::splat_integer(self.next.block).reverse_bytes());
        two_rounds::<V, BigEndian, _>(
            cipher,
            V::splat_integer(first).add_32(V::from_lanes(|lane| lane)),
        )
    }
}

/// From the table of `backend::counter`.
pub(super) type Cached<'a, V> = CounterCache<'a, V, 1>;

/// The caller owns `secrets`, to wipe them.
#[cfg_attr(optimised, inline(always))]
pub(super) fn cached<'a, V: Vector>(
    cipher: &AesRounds<'_, V, false>,
    table: &'a mut CounterTable,
    secrets: &'a mut ([V; 3], [V; 1]),
    first: Counter,
) -> Cached<'a, V> {
    let mut packed = Packed::new(cipher, &mut secrets.0, first);
    CounterCache::new(
        table,
        &mut secrets.1,
        first,
        cipher,
        #[inline(always)]
        || packed.without_carry(cipher),
    )
}

impl<V: Vector> TwoRounds<V, 1> for AesRounds<'_, V, false> {
    #[inline(always)]
    fn offset(&self, block: u128) -> [V; 1] {
        two_rounds::<V, BigEndian, _>(self, V::splat_integer(block))
    }

    #[inline(always)]
    fn arrange(bytes: &[u8]) -> [V; BATCH] {
        V::load_group(bytes)
    }
}

impl<V: Vector> Counters<V> for Cached<'_, V> {
    const FOR_LONG_RUNS: bool = true;

    #[cfg_attr(optimised, inline(always))]
    fn next_batch(&mut self, cipher: &AesRounds<'_, V, false>) -> [V; BATCH] {
        CounterCache::next_batch(self, cipher)
    }
}
