//! The rounds on bit planes, fixsliced (Adomnicai and Peyrin, 2020).
//!
//! ShiftRows is never applied: after round r the planes hold the state with r ShiftRows undone.
//! A column of the true state then runs diagonally, so MixColumns finds its next row one down and
//! r across. Round keys are shifted to match, and the output is put right at the end.

use core::ops::Range;

use super::{Word, sbox};
use crate::backend::{RoundKeys, Scratch, Wiped};

pub(super) struct Cipher<'a, W> {
    keys: &'a [[W; 8]],
}

impl<'a, W: Word> Cipher<'a, W> {
    /// Slices the round keys into the empty `sliced`.
    #[inline(always)]
    pub fn new(keys: &RoundKeys, sliced: &'a mut Scratch<[W; 8]>) -> Self {
        let mut shifted = Wiped::new([0; 16]);
        for (r, key) in keys.keys[..=keys.rounds()].iter().enumerate() {
            // The circuits leave out the S-box's constant, which passes through MixColumns as it is.
            let constant = if r == 0 { 0 } else { 0x6363_6363 * (u128::MAX / 0xffff_ffff) };
            let key = u128::from_le_bytes(*key) ^ constant;
            let row = |i: usize| key & (u128::MAX / 0xffff_ffff * 0xff) << (8 * i);
            let rows = (0..4).map(|i| row(i).rotate_left(32 * (r * i % 4) as u32));
            *shifted = rows.fold(0, |all, row| all | row).to_le_bytes();
            sliced.push(W::spread(&shifted));
        }
        Self { keys: sliced }
    }

    #[inline(always)]
    pub fn start(&self, state: [W; 8]) -> [W; 8] {
        add(state, &self.keys[0])
    }

    /// Full rounds of encryption.
    #[inline(always)]
    pub fn rounds(&self, mut state: [W; 8], rounds: Range<usize>) -> [W; 8] {
        for r in rounds {
            state = add(mix_for_round::<W, false>(sbox::forward(state), r), &self.keys[r]);
        }
        state
    }

    /// Encrypts from round `first` to the end.
    #[inline(always)]
    pub fn finish(&self, state: [W; 8], first: usize) -> [W; 8] {
        let last = self.keys.len() - 1;
        self.realign(add(sbox::forward(self.rounds(state, first..last)), &self.keys[last]))
    }

    #[inline(always)]
    pub fn decrypt(&self, state: [W; 8]) -> [W; 8] {
        let last = self.keys.len() - 1;
        let mut state = add(self.realign(state), &self.keys[last]);
        for r in (0..last).rev() {
            state = add(sbox::inverse(state), &self.keys[r]);
            if r > 0 {
                state = mix_for_round::<W, true>(state, r);
            }
        }
        state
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
        0 => mix::<W, INVERSE, 0, 0>(state),
        1 => mix::<W, INVERSE, 1, 2>(state),
        2 => mix::<W, INVERSE, 2, 0>(state),
        _ => mix::<W, INVERSE, 3, 2>(state),
    }
}

/// MixColumns, where the next row is `ONE` columns across and the one after it `TWO`.
#[inline(always)]
fn mix<W: Word, const INVERSE: bool, const ONE: usize, const TWO: usize>(mut a: [W; 8]) -> [W; 8] {
    if INVERSE {
        // γ⁻¹ = (z²x² + z² + 1)·γ.
        let mut opposite = a;
        for plane in &mut opposite {
            *plane = *plane ^ plane.rotate::<2, TWO>();
        }
        a = add(a, &times_z(times_z(opposite)));
    }
    // With b the next row and s = a + b, γa = z·s + b + (s two rows on).
    let (mut sums, mut rest) = (a, a);
    for k in 0..8 {
        let b = a[k].rotate::<1, ONE>();
        sums[k] = a[k] ^ b;
        rest[k] = b ^ sums[k].rotate::<2, TWO>();
    }
    add(rest, &times_z(sums))
}

/// z⁸ = z⁴ + z³ + z + 1.
#[inline(always)]
fn times_z<W: Word>([a0, a1, a2, a3, a4, a5, a6, a7]: [W; 8]) -> [W; 8] {
    [a7, a0 ^ a7, a1, a2 ^ a7, a3 ^ a7, a4, a5, a6]
}

#[inline(always)]
pub(super) fn slice<W: Word>(batch: &[u8]) -> [W; 8] {
    unslice(W::load_batch(batch))
}

/// Transposes the 8 × 8 bits at each byte position of the words, which is its own inverse.
#[inline(always)]
pub(super) fn unslice<W: Word>(mut words: [W; 8]) -> [W; 8] {
    exchange::<W, 1>(&mut words, 1, W::repeat_byte(0x55));
    exchange::<W, 2>(&mut words, 2, W::repeat_byte(0x33));
    exchange::<W, 4>(&mut words, 4, W::repeat_byte(0x0f));
    words
}

/// Swaps the bit `WORDS` of a word's index with the bit `bits` of a position within the word.
/// `mask` selects the positions at which that bit is clear.
#[inline(always)]
pub(super) fn exchange<W: Word, const WORDS: usize>(words: &mut [W; 8], bits: u32, mask: W) {
    for low in 0..8 {
        if low & WORDS == 0 {
            let differ = (words[low].down(bits) ^ words[low | WORDS]) & mask;
            words[low] = words[low] ^ differ.up(bits);
            words[low | WORDS] = words[low | WORDS] ^ differ;
        }
    }
}
