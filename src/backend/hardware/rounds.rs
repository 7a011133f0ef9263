//! The rounds of AES on a group of vectors.
//!
//! x86 adds key r at the end of round r. Arm adds key r - 1 at its start, so its state lags by one
//! key. [`Cipher`] hides that: a block goes through `start`, `rounds` and `finish`.

use super::groups::Kernel;
use crate::backend::simd::{Vector, opaque};
use crate::backend::{AesKey, Buf, RoundKeys};

#[derive(Clone, Copy)]
pub(super) struct Cipher<'a, V, const DECRYPT: bool> {
    keys: &'a RoundKeys,
    /// The first keys, where there are registers to spare for them.
    held: Option<[V; 10]>,
}

impl<'a, V: Vector, const DECRYPT: bool> Cipher<'a, V, DECRYPT> {
    /// Loads each key when it is needed.
    #[inline(always)]
    pub fn new(keys: &'a RoundKeys) -> Self {
        Self { keys, held: None }
    }

    /// Keeps keys in registers if the CPU has enough.
    #[inline(always)]
    pub fn held(keys: &'a RoundKeys) -> Self {
        let mut held = [V::zero(); 10];
        for (r, key) in held.iter_mut().enumerate() {
            *key = V::splat(&keys.keys[r]);
        }
        Self { keys, held: (V::REGISTERS >= 32).then_some(held) }
    }

    /// To be called in each turn of a loop: see [`opaque`].
    #[inline(always)]
    pub fn afresh(self) -> Self {
        Self { keys: opaque(self.keys), ..self }
    }

    #[inline(always)]
    fn key(&self, r: usize) -> V {
        match &self.held {
            Some(held) if r < held.len() => held[r],
            _ => V::splat(&self.keys.keys[r]),
        }
    }

    #[inline(always)]
    pub fn start(&self, block: V) -> V {
        if V::KEY_FIRST { block } else { block ^ self.key(0) }
    }

    #[inline(always)]
    pub fn round<const N: usize>(&self, r: usize, state: &mut [V; N]) {
        let key = self.key(r - usize::from(V::KEY_FIRST));
        for vector in state {
            *vector = if DECRYPT { vector.decrypt_round(key) } else { vector.encrypt_round(key) };
        }
    }

    /// A round that stays where it is written, among other work that it should overlap.
    #[inline(always)]
    pub fn pinned_round<const N: usize>(&self, r: usize, state: &mut [V; N]) {
        self.round(r, state);
        for vector in state {
            *vector = vector.pin();
        }
    }

    /// Round `FIRST`, at most 10, and all later ones but the last.
    #[inline(always)]
    pub fn rounds<const FIRST: usize, const N: usize>(&self, state: &mut [V; N]) {
        unroll!(r in [1 2 3 4 5 6 7 8 9] {
            if FIRST <= r {
                self.round(r, state);
            }
        });
        if self.keys.rounds() > 10 {
            unroll!(r in [10 11] { self.round(r, state) });
            if self.keys.rounds() > 12 {
                unroll!(r in [12 13] { self.round(r, state) });
            }
        }
    }

    /// The last round, XOR `mask`. The mask goes into the key, off the critical path.
    #[inline(always)]
    pub fn finish(&self, state: V, mask: V) -> V {
        let last = self.keys.rounds();
        let masked_key = V::splat(&self.keys.keys[last]) ^ mask;
        let key = if V::KEY_FIRST { V::splat(&self.keys.keys[last - 1]) } else { masked_key };
        let state = if DECRYPT { state.decrypt_last(key) } else { state.encrypt_last(key) };
        if V::KEY_FIRST { state ^ masked_key } else { state }
    }

    /// [`finish`](Self::finish) on a whole group.
    #[inline(always)]
    pub fn finish_all<const N: usize>(&self, state: &mut [V; N], masks: [V; N]) {
        for i in 0..N {
            state[i] = self.finish(state[i], masks[i]);
        }
    }
}

/// Plain blocks.
impl<V: Vector, const DECRYPT: bool> Kernel<V> for Cipher<'_, V, DECRYPT> {
    #[inline(always)]
    fn group<const N: usize>(&mut self, mut buf: Buf<'_>) {
        let cipher = self.afresh();
        let mut state = V::load_group::<N>(buf.input());
        for vector in &mut state {
            *vector = cipher.start(*vector);
        }
        cipher.rounds::<1, N>(&mut state);
        cipher.finish_all(&mut state, [V::zero(); N]);
        V::store_group(state, buf.output());
    }
}

#[inline(always)]
pub(super) fn expand<V: Vector>(key: AesKey<'_>) -> RoundKeys {
    RoundKeys::expand(
        key,
        // With four equal columns, ShiftRows does nothing and the last round is the S-box alone.
        #[inline(always)]
        |word| {
            let mut block = [0; 16];
            block.as_chunks_mut().0.fill(word.to_le_bytes());
            V::splat(&block).encrypt_last(V::zero()).first_lane() as u32
        },
    )
}

#[inline(always)]
pub(super) fn invert<V: Vector>(keys: &RoundKeys) -> RoundKeys {
    keys.inverted(
        // The two rounds cancel, all but InvMixColumns.
        #[inline(always)]
        |key| {
            V::splat(key)
                .encrypt_last(V::zero())
                .decrypt_round(V::zero())
                .first_lane()
                .to_le_bytes()
        },
    )
}
