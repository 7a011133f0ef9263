//! The rounds of AES on a group of vectors.
//!
//! x86 adds key r at the end of round r. Arm adds key r - 1 at its start, so its state lags by one
//! key. [`AesRounds`] hides that: a block goes through `start`, `rounds` and `finish_all`.

use super::groups::{Group, Kernel};
use crate::backend::RoundKeys;
use crate::backend::simd::{Vector, opaque};

#[derive(Clone, Copy)]
pub(super) struct AesRounds<'a, V, const DECRYPT: bool> {
    keys: &'a RoundKeys,
    /// The first keys, where there are registers to spare for them.
    held: Option<[V; 10]>,
    /// Whether the extra rounds of a longer key come straight after round 2. The numbers 3 to 9 then stand
    /// for the seven rounds before the last, and so do those of the held keys.
    has_early_extras: bool,
}

impl<'a, V: Vector, const DECRYPT: bool> AesRounds<'a, V, DECRYPT> {
    /// Loads each key when it is needed.
    #[inline(always)]
    pub fn new(keys: &'a RoundKeys) -> Self {
        Self { keys, held: None, has_early_extras: false }
    }

    /// Keeps keys in registers if the CPU has enough.
    #[inline(always)]
    pub fn held(keys: &'a RoundKeys) -> Self {
        let mut held = [V::zero(); 10];
        for (r, key) in held.iter_mut().enumerate() {
            *key = V::splat(&keys.keys[r]);
        }
        Self { keys, held: (V::REGISTERS >= 32).then_some(held), has_early_extras: false }
    }

    /// Like [`held`](Self::held), for vectors of four lanes. Work that a kernel puts between rounds 3 and 9
    /// then comes as late as possible, for every size of key.
    #[cfg_attr(optimised, inline(always))]
    pub fn with_early_extras(keys: &'a RoundKeys) -> Self {
        let mut held = [V::zero(); 10];
        for (r, key) in held.iter_mut().enumerate() {
            *key = V::splat(&keys.keys[if r < 3 { r } else { r + keys.rounds() - 10 }]);
        }
        Self { keys, held: Some(held), has_early_extras: true }
    }

    /// Call this in each iteration of a loop, so that the keys are loaded again instead of being
    /// spilled to the stack. See [`opaque`].
    #[inline(always)]
    pub fn reload_keys(self) -> Self {
        Self { keys: opaque(self.keys), ..self }
    }

    #[inline(always)]
    pub fn key(&self, r: usize) -> V {
        match &self.held {
            Some(held) if r < held.len() => held[r],
            _ => V::splat(&self.keys.keys[r]),
        }
    }

    #[inline(always)]
    pub fn start(&self, block: V) -> V {
        if V::KEY_FIRST { block } else { block ^ self.key(0) }
    }

    #[cfg_attr(optimised, inline(always))]
    pub fn round<const N: usize>(&self, r: usize, state: &mut [V; N]) {
        let key = self.key(r - usize::from(V::KEY_FIRST));
        step!(
            V::aes_step,
            for vector in state {
                *vector =
                    if DECRYPT { vector.decrypt_round(key) } else { vector.encrypt_round(key) };
            }
        );
        if const { V::KEY_FIRST && N == 1 } && r > 10 {
            // Arm's round may overwrite a key that is not held, and a chain then waits for a move.
            key.pin();
        }
    }

    /// A round that stays where it is written, among other work that it should overlap.
    #[inline(always)]
    pub fn pinned_round<const N: usize>(&self, r: usize, state: &mut [V; N]) {
        self.round(r, state);
        step!(
            V::plain_step,
            for vector in state {
                *vector = vector.pin();
            }
        );
    }

    /// Round `FIRST`, at most 10, and all later ones but the last.
    #[cfg_attr(optimised, inline(always))]
    pub fn rounds<const FIRST: usize, const N: usize>(&self, state: &mut [V; N]) {
        unroll!(i in [0 1 2 3 4 5 6 7 8] below 10 - FIRST, {
            if const { V::LANES == 4 } && FIRST + i == 3 {
                self.early_extras(state);
            }
            self.round(FIRST + i, state);
        });
        if !self.has_early_extras {
            self.extras(10, state);
        }
    }

    /// A kernel that runs round 3 by itself must call this first.
    #[inline(always)]
    pub fn early_extras<const N: usize>(&self, state: &mut [V; N]) {
        if const { V::LANES == 4 } && self.has_early_extras {
            Self::new(self.keys).extras(3, state);
        }
    }

    /// The two or four rounds that a longer key has, with the keys from round `first` on.
    #[cfg_attr(optimised, inline(always))]
    fn extras<const N: usize>(&self, first: usize, state: &mut [V; N]) {
        if self.keys.rounds() > 10 {
            unroll!(i in [0 1] { self.round(first + i, state) });
            if self.keys.rounds() > 12 {
                unroll!(i in [2 3] { self.round(first + i, state) });
            }
        }
    }

    #[inline(always)]
    pub fn last_key(&self) -> V {
        V::splat(&self.keys.keys[self.keys.rounds()])
    }

    /// The last round, given its key XOR a mask. In the key, the mask is off the critical path.
    #[inline(always)]
    pub fn finish_with(&self, state: V, masked_key: V) -> V {
        let last = self.keys.rounds();
        let key = if V::KEY_FIRST { V::splat(&self.keys.keys[last - 1]) } else { masked_key };
        let state = if DECRYPT { state.decrypt_last(key) } else { state.encrypt_last(key) };
        if V::KEY_FIRST { state ^ masked_key } else { state }
    }

    /// The last round of one block of a chain, and the first of the next, whose plaintext is `next`.
    /// Returns the ciphertext.
    #[inline(always)]
    pub fn finish_and_restart(&self, state: &mut V, next: V) -> V {
        const { assert!(!DECRYPT) };
        let (last_key, whitened) = (self.last_key(), next ^ self.key(0));
        // Pinned, or the compiler moves an XOR onto the path of the rounds.
        let both_keys = (last_key ^ whitened).pin();
        if V::KEY_FIRST {
            let unkeyed = state.encrypt_last(V::splat(&self.keys.keys[self.keys.rounds() - 1]));
            *state = unkeyed.encrypt_round(both_keys);
            unkeyed ^ last_key
        } else {
            let started = state.encrypt_last(both_keys);
            *state = started.encrypt_round(self.key(1));
            started ^ whitened
        }
    }

    #[inline(always)]
    pub fn all_but_the_last<const N: usize>(&self, state: &mut [V; N]) {
        unroll!(i in [0 1 2 3 4 5 6 7] below N, { state[i] = self.start(state[i]) });
        self.rounds::<1, N>(state);
    }

    /// All the rounds.
    #[cfg_attr(optimised, inline(always))]
    pub fn transform<const N: usize>(&self, mut state: [V; N]) -> [V; N] {
        self.all_but_the_last(&mut state);
        self.finish_all(&mut state, [V::zero(); N]);
        state
    }

    /// The last round on a whole group, XOR `masks`.
    #[cfg_attr(optimised, inline(always))]
    pub fn finish_all<const N: usize>(&self, state: &mut [V; N], masks: [V; N]) {
        step!(
            V::aes_step,
            for i in 0..N {
                state[i] = self.finish_with(state[i], self.last_key() ^ masks[i]);
            }
        );
    }
}

/// Plain blocks.
impl<V: Vector, const DECRYPT: bool> Kernel<V> for AesRounds<'_, V, DECRYPT> {
    #[cfg_attr(optimised, inline(always))]
    fn group<const N: usize>(&mut self, text: Group<'_, V, N>) -> V {
        let output = self.reload_keys().transform(text.inputs());
        text.output(output)
    }
}
