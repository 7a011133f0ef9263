//! The rounds on bit planes, fixsliced (Adomnicai and Peyrin, 2020).
//!
//! ShiftRows is never applied: after round r the planes hold the state with r ShiftRows undone.
//! A column of the true state then runs diagonally, so MixColumns finds its next row one down and
//! r across. Round keys are shifted to match, and the output is put right at the end.

use core::ops::Range;

use super::sbox;
use super::word::Word;
use crate::backend::{RoundKeys, Scratch};

pub(super) struct SlicedCipher<'a, W> {
    keys: &'a [[W; 8]],
}

impl<'a, W: Word> SlicedCipher<'a, W> {
    /// Converts the round keys to bit planes in `sliced`, which must be empty. Keys for decryption
    /// are stored in the order in which it uses them.
    #[cfg_attr(optimised, inline(always))]
    pub fn new<const DECRYPT: bool>(keys: &RoundKeys, sliced: &'a mut Scratch<[W; 8]>) -> Self {
        let last = keys.rounds();
        for r in 0..=last {
            // The circuits omit the S-box's constant. MixColumns leaves that constant unchanged, so
            // it is added to the round keys instead.
            let constant = if r == 0 { 0 } else { 0x63 };
            sliced.push(W::spread(&keys.keys[if DECRYPT { last - r } else { r }], constant, r % 4));
        }
        Self { keys: sliced }
    }

    #[inline(always)]
    pub fn start(&self, state: [W; 8]) -> [W; 8] {
        add(state, &self.keys[0])
    }

    /// Rounds of encryption, but not the last.
    #[cfg_attr(optimised, inline(always))]
    pub fn rounds(&self, mut state: [W; 8], rounds: Range<usize>) -> [W; 8] {
        for r in rounds {
            state = self.after_sbox(sbox::forward(state), r);
        }
        state
    }

    /// The rest of round `r`.
    #[inline(always)]
    pub fn after_sbox(&self, state: [W; 8], r: usize) -> [W; 8] {
        mix_for_round::<W, false>(state, r, &self.keys[r])
    }

    /// Encrypts from round `r` to the end. The last round has no MixColumns.
    #[cfg_attr(optimised, inline(always))]
    pub fn finish(&self, mut state: [W; 8], mut r: usize) -> [W; 8] {
        let last = self.last();
        loop {
            state = sbox::forward(state);
            if r >= last {
                return self.realign(add(state, &self.keys[last]));
            }
            (state, r) = (self.after_sbox(state, r), r + 1);
        }
    }

    /// The equivalent inverse cipher.
    #[cfg_attr(optimised, inline(always))]
    pub fn decrypt(&self, state: [W; 8]) -> [W; 8] {
        let mut r = self.last();
        let mut state = add(self.realign(state), &self.keys[r]);
        loop {
            state = sbox::inverse(state);
            if r <= 1 {
                return add(state, &self.keys[0]);
            }
            r -= 1;
            state = mix_for_round::<W, true>(state, r, &self.keys[r]);
        }
    }

    /// The number of rounds. It is bounded here, so that the compiler can remove the loops' bounds checks.
    #[inline(always)]
    fn last(&self) -> usize {
        assert!((11..=15).contains(&self.keys.len()));
        self.keys.len() - 1
    }

    /// ShiftRows 10, 12 or 14 times. It has order 4, so this is its own inverse.
    #[inline(always)]
    fn realign(&self, mut state: [W; 8]) -> [W; 8] {
        if self.last() % 4 == 2 {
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
fn mix_for_round<W: Word, const INVERSE: bool>(state: [W; 8], r: usize, key: &[W; 8]) -> [W; 8] {
    match r % 4 {
        _ if W::TURNS_BY_TABLE => mix::<W, INVERSE>(state, r, key),
        0 => mix::<W, INVERSE>(state, 0, key),
        1 => mix::<W, INVERSE>(state, 1, key),
        2 => mix::<W, INVERSE>(state, 2, key),
        _ => mix::<W, INVERSE>(state, 3, key),
    }
}

/// MixColumns, where the next row is `slant` columns across, and then the key. Planes go from the top
/// down, so that each value is overwritten by its last use. z⁸ = z⁴ + z³ + z + 1.
#[cfg_attr(optimised, inline(always))]
pub(super) fn mix<W: Word, const INVERSE: bool>(
    mut a: [W; 8],
    slant: usize,
    key: &[W; 8],
) -> [W; 8] {
    if INVERSE {
        // γ⁻¹ = (z²x² + z² + 1)·γ.
        let top = (a[7] ^ a[7].rotate(2, slant)).now();
        let next = (a[6] ^ a[6].rotate(2, slant)).now();
        unroll!(k in [5 4 3 2 1 0] {
            a[k + 2] = (a[k + 2] ^ (a[k] ^ a[k].rotate(2, slant)).now()).now();
        });
        unroll!(k in [0 3] {
            (a[k], a[k + 2]) = ((a[k] ^ next).now(), (a[k + 2] ^ top).now());
        });
        let both = (top ^ next).now();
        unroll!(k in [1 4] { a[k] = (a[k] ^ both).now() });
    }
    // With b the next row and s = a + b, γa = z·s + b + (s two rows on).
    let b = a[7].rotate(1, slant).now();
    let top = (a[7] ^ b).now();
    a[7] = (b ^ key[7]).now();
    unroll!(k in [6 5 4 3 2 1 0] {
        let b = a[k].rotate(1, slant).now();
        let sum = (a[k] ^ b).now();
        a[k + 1] = (a[k + 1] ^ sum).now();
        a[k] = (b ^ key[k]).now();
        if 0x1b >> k & 1 == 1 {
            a[k] = (a[k] ^ top).now();
        }
        a[k] = (a[k] ^ sum.rotate(2, slant)).now();
    });
    a[7] = (a[7] ^ top.rotate(2, slant)).now();
    a
}
