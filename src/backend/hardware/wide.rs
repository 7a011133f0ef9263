//! Rijndael's wider blocks, by AES rounds with a permutation of the bytes before each.
//!
//! The unit of work is a pair of vectors, which holds a block for each lane of one. With one or two
//! lanes, the first vector has the first halves, or in CTR the [even columns](alternate). With four,
//! blocks stay whole, since one instruction permutes across lanes.

use super::alternate;
use crate::backend::simd::{Vector, opaque};
use crate::backend::wide::{Permutation, WideBlock, WideKeys};
use crate::backend::{Block, Buf, Direction};

type Pair<V> = [V; 2];

/// From the order in memory to that of a pair, or back.
#[inline(always)]
fn arranged<V: Vector>(pair: Pair<V>) -> Pair<V> {
    if const { V::LANES == 2 } { V::transposed(pair) } else { pair }
}

/// The pair in which every block has these halves.
#[inline(always)]
fn repeated<V: Vector>(first: &Block, second: &Block) -> Pair<V> {
    if const { V::LANES == 4 } {
        let (first, second) = (V::splat(first), V::splat(second));
        [first ^ (first ^ second) & V::from_lanes(|lane| lane % 2 * u128::MAX); 2]
    } else {
        [V::splat(first), V::splat(second)]
    }
}

struct WideCipher<'a, V, const DECRYPT: bool, const CTR: bool> {
    keys: &'a WideKeys,
    exchanged: V,
    order: V,
}

impl<'a, V: Vector, const DECRYPT: bool, const CTR: bool> WideCipher<'a, V, DECRYPT, CTR> {
    const ALTERNATE: bool = CTR && V::LANES < 4;

    #[inline(always)]
    fn new(keys: &'a WideKeys) -> Self {
        let direction = if DECRYPT { Direction::Decrypt } else { Direction::Encrypt };
        let shift = Permutation::of::<true>(keys.width, direction);
        let order = if const { V::LANES == 4 } {
            let halves = shift.sources.as_chunks().0;
            let later_block = V::from_lanes(|lane| lane / 2 * u128::from_le_bytes([32; 16]));
            repeated::<V>(&halves[0], &halves[1])[0] | later_block
        } else {
            V::splat(&shift.order)
        };
        Self { keys, exchanged: V::splat(&shift.exchanged), order }
    }

    #[inline(always)]
    fn key(&self, r: usize) -> Pair<V> {
        let [first, second] = &opaque(self.keys).halves;
        repeated(&first.keys[r], &second.keys[r])
    }

    #[inline(always)]
    fn permuted<const LAST: bool>(&self, [a, b]: Pair<V>) -> Pair<V> {
        if const { V::LANES == 4 } {
            return [a.permute(self.order), b.permute(self.order)];
        }
        if Self::ALTERNATE {
            return alternate::shifted::<V, LAST>([a, b]);
        }
        // Two byte blends would be slower than this on Zen 4, and need SSE4.1.
        let differ = ((a ^ b) & self.exchanged).pin();
        [(a ^ differ).shuffle(self.order), (b ^ differ).shuffle(self.order)]
    }

    #[cfg_attr(optimised, inline(always))]
    fn round<const LAST: bool>(&self, state: Pair<V>, keys: Pair<V>) -> Pair<V> {
        let mut state = self.permuted::<LAST>(state);
        unroll!(i in [0 1] {
            // Arm would add the key before ShiftRows is complete, so there it is added apart.
            let key = if V::KEY_FIRST { V::zero() } else { keys[i] };
            state[i] = match (LAST, DECRYPT) {
                (false, false) => state[i].encrypt_round(key),
                (false, true) => state[i].decrypt_round(key),
                (true, false) => state[i].encrypt_last(key),
                (true, true) => state[i].decrypt_last(key),
            };
            if V::KEY_FIRST {
                state[i] = state[i] ^ keys[i];
            }
        });
        state
    }

    #[cfg_attr(optimised, inline(always))]
    fn rounds<const N: usize>(&self, mut state: [Pair<V>; N]) -> [Pair<V>; N] {
        let (key, last) = (self.key(0), self.keys.halves[0].rounds());
        unroll!(i in [0 1 2 3 4 5 6 7] below N, { state[i] = [state[i][0] ^ key[0], state[i][1] ^ key[1]] });
        for r in 1..last {
            let key = self.key(r);
            unroll!(i in [0 1 2 3 4 5 6 7] below N, { state[i] = self.round::<false>(state[i], key) });
        }
        let key = self.key(last);
        unroll!(i in [0 1 2 3 4 5 6 7] below N, { state[i] = self.round::<true>(state[i], key) });
        state
    }

    /// What goes into the rounds for this `input`.
    #[cfg_attr(optimised, inline(always))]
    fn start(counters: &mut Option<Counters<V>>, input: Pair<V>) -> Pair<V> {
        match counters {
            Some(counters) => counters.next(),
            None => arranged(input),
        }
    }

    /// The output for this `input`, from the `state` after the rounds.
    #[cfg_attr(optimised, inline(always))]
    fn finish(state: Pair<V>, input: Pair<V>) -> Pair<V> {
        let [a, b] = arranged(if Self::ALTERNATE { alternate::joined(state) } else { state });
        if CTR { [a ^ input[0], b ^ input[1]] } else { [a, b] }
    }

    /// Takes `N` pairs at a time off `buf`, for as long as it has them.
    #[inline(always)]
    fn groups<const N: usize>(&self, counters: &mut Option<Counters<V>>, buf: &mut Buf<'_>) {
        while buf.len() >= 2 * N * V::BYTES {
            let (mut group, mut state) = (buf.take(2 * N * V::BYTES), [[V::zero(); 2]; N]);
            unroll!(i in [0 1 2 3 4 5 6 7] below N, {
                state[i] = Self::start(counters, V::load_group(&group.input()[2 * i * V::BYTES..]));
            });
            state = self.rounds(state);
            unroll!(i in [0 1 2 3 4 5 6 7] below N, {
                let output = Self::finish(state[i], V::load_group(&group.input()[2 * i * V::BYTES..]));
                V::store_group(output, &mut group.output()[2 * i * V::BYTES..]);
            });
        }
    }

    #[inline(always)]
    fn run(&self, mut counters: Option<Counters<V>>, mut buf: Buf<'_>) {
        // The permutation lengthens each round, so it takes more pairs to fill the units.
        if const { V::LANES == 4 } {
            self.groups::<8>(&mut counters, &mut buf);
        } else {
            self.groups::<5>(&mut counters, &mut buf);
        }
        // The CPU overlaps these. The last may be partial.
        while !buf.is_empty() {
            let (mut first, mut second) = (buf.take(V::BYTES), buf.take(V::BYTES));
            let input = [V::load_up_to(first.input()), V::load_up_to(second.input())];
            let [state] = self.rounds([Self::start(&mut counters, input)]);
            let [a, b] = Self::finish(state, input);
            a.store_up_to(first.output());
            b.store_up_to(second.output());
        }
    }
}

/// Counter blocks, with each half as an integer so that 32-bit addition steps them.
struct Counters<V>(Pair<V>);

impl<V: Vector> Counters<V> {
    /// Adds `steps(n)` to block n of the pair.
    #[inline(always)]
    fn add(&mut self, steps: impl Fn(u128) -> u128) {
        if const { V::LANES == 4 } {
            unroll!(i in [0 1] {
                self.0[i] = self.0[i].add_32(V::from_lanes(|lane| lane % 2 * steps(2 * i as u128 + lane / 2)));
            });
        } else {
            self.0[1] = self.0[1].add_32(V::from_lanes(steps)).pin();
        }
    }

    #[inline(always)]
    fn next(&mut self) -> Pair<V> {
        let [a, b] = self.0;
        self.add(|_| V::LANES as u128);
        Self::reversed([a, b])
    }

    /// From integers to the cipher's order of bytes, and back.
    #[inline(always)]
    fn reversed([a, b]: Pair<V>) -> Pair<V> {
        if const { V::LANES == 4 } {
            [a.reverse_bytes(), b.reverse_bytes()]
        } else {
            [a, alternate::reversed(b)]
        }
    }
}

#[inline(always)]
pub(super) fn blocks<V: Vector, const DECRYPT: bool>(keys: &WideKeys, buf: Buf<'_>) {
    WideCipher::<V, DECRYPT, false>::new(keys).run(None, buf);
}

/// With fewer than four lanes, the blocks must have 256 bits, and the keys be [split](alternate::split_keys).
#[inline(always)]
pub(super) fn ctr<V: Vector>(keys: &WideKeys, first: &WideBlock, buf: Buf<'_>) {
    let [a, b] = [first.as_chunks().0[0], first.as_chunks().0[1]];
    let [a, b] = if const { V::LANES == 4 } { [a, b] } else { alternate::split([&a, &b], false) };
    let mut counters = Counters(Counters::reversed(repeated::<V>(&a, &b)));
    counters.add(|block| block);
    WideCipher::<V, false, true>::new(keys).run(Some(counters), buf);
}
