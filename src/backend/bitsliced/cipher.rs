//! The rounds on bit planes, fixsliced (Adomnicai and Peyrin, 2020).
//!
//! ShiftRows is never applied: after round r the planes hold the state with r ShiftRows undone.
//! A column of the true state then runs diagonally, so MixColumns finds its next row one down and
//! r across. Round keys are shifted to match, and the output is put right at the end.

use core::ops::Range;

use super::sbox;
use super::word::Word;
use crate::backend::{RoundKeys, Scratch};

pub(super) struct Cipher<'a, W> {
    keys: &'a [[W; 8]],
}

impl<'a, W: Word> Cipher<'a, W> {
    /// Slices the round keys into the empty `sliced`. Those for decryption come in its order.
    #[cfg_attr(optimised, inline(always))]
    pub fn new<const DECRYPT: bool>(keys: &RoundKeys, sliced: &'a mut Scratch<[W; 8]>) -> Self {
        let last = keys.rounds();
        for r in 0..=last {
            // The circuits leave out the S-box's constant, which passes through MixColumns as it is.
            let constant = if r == 0 { 0 } else { 0x63 };
            sliced.push(W::spread(&keys.keys[if DECRYPT { last - r } else { r }], constant, r % 4));
        }
        Self { keys: sliced }
    }

    #[inline(always)]
    pub fn start(&self, state: [W; 8]) -> [W; 8] {
        add(state, &self.keys[0])
    }

    /// Rounds of encryption. The last has no MixColumns, and puts the output right.
    #[cfg_attr(optimised, inline(always))]
    pub fn rounds(&self, mut state: [W; 8], rounds: Range<usize>) -> [W; 8] {
        for r in rounds {
            state = sbox::forward(state);
            if r + 1 == self.keys.len() {
                return self.realign(add(state, &self.keys[r]));
            }
            state = add(mix_for_round::<W, false>(state, r), &self.keys[r]);
        }
        state
    }

    /// Encrypts from round `first` to the end.
    #[inline(always)]
    pub fn finish(&self, state: [W; 8], first: usize) -> [W; 8] {
        self.rounds(state, first..self.keys.len())
    }

    /// The equivalent inverse cipher.
    #[cfg_attr(optimised, inline(always))]
    pub fn decrypt(&self, state: [W; 8]) -> [W; 8] {
        let mut r = self.keys.len() - 1;
        let mut state = add(self.realign(state), &self.keys[r]);
        loop {
            (state, r) = (sbox::inverse(state), r - 1);
            if r == 0 {
                return add(state, &self.keys[0]);
            }
            state = add(mix_for_round::<W, true>(state, r), &self.keys[r]);
        }
    }

    /// ShiftRows 10, 12 or 14 times. It has order 4, so this is its own inverse.
    #[inline(always)]
    fn realign(&self, mut state: [W; 8]) -> [W; 8] {
        if (self.keys.len() - 1) % 4 == 2 {
            for plane in &mut state {
                *plane = plane.shift_rows_twice();
            }
        }
        state
    }
}

#[inline(always)]
pub(super) fn add<W: Word>(mut state: [W; 8], other: &[W; 8]) -> [W; 8] {
    for k in 0..8 {
        state[k] = state[k] ^ other[k];
    }
    state
}

#[inline(always)]
fn mix_for_round<W: Word, const INVERSE: bool>(state: [W; 8], r: usize) -> [W; 8] {
    match r % 4 {
        columns if W::TURNS_BY_TABLE => mix::<W, INVERSE>(state, columns),
        0 => mix::<W, INVERSE>(state, 0),
        1 => mix::<W, INVERSE>(state, 1),
        2 => mix::<W, INVERSE>(state, 2),
        _ => mix::<W, INVERSE>(state, 3),
    }
}

/// MixColumns, where the next row is so many `columns` across.
#[cfg_attr(optimised, inline(always))]
fn mix<W: Word, const INVERSE: bool>(mut a: [W; 8], columns: usize) -> [W; 8] {
    if INVERSE {
        // γ⁻¹ = (z²x² + z² + 1)·γ.
        let mut opposite = a;
        for plane in &mut opposite {
            *plane = *plane ^ plane.rotate(2, 2 * columns % 4);
        }
        a = add(a, &times_z(times_z(opposite)));
    }
    // With b the next row and s = a + b, γa = z·s + b + (s two rows on).
    let (mut sums, mut rest) = (a, a);
    for k in 0..8 {
        let b = a[k].rotate(1, columns);
        sums[k] = a[k] ^ b;
        rest[k] = b ^ sums[k].rotate(2, 2 * columns % 4);
    }
    add(rest, &times_z(sums))
}

/// z⁸ = z⁴ + z³ + z + 1.
#[inline(always)]
fn times_z<W: Word>([a0, a1, a2, a3, a4, a5, a6, a7]: [W; 8]) -> [W; 8] {
    [a7, a0 ^ a7, a1, a2 ^ a7, a3 ^ a7, a4, a5, a6]
}
