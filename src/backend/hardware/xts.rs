//! The XTS kernel.
//!
//! Every mask of a group is computed straight from the group's first, by a shift whose count
//! differs by lane. No mask waits for another, and starting a unit costs one load, so 512-byte
//! sectors run as fast as large ones. The masks of the next group, which may start the next unit,
//! are computed between the rounds of this one.

use core::slice;

use super::groups::{BATCH, Kernel};
use super::rounds::Cipher;
use crate::backend::simd::Vector;
use crate::backend::{Block, Buf, RoundKeys};

/// Lane l times x^(first + step·l), modulo x¹²⁸ + x⁷ + x² + x + 1, for exponents up to 56.
#[inline(always)]
fn times_x<V: Vector>(tweak: V, first: usize, step: u128) -> V {
    const BOTH_HALVES: u128 = 1 << 64 | 1;
    let left = V::from_lanes(|lane| (first as u128 + step * lane) * BOTH_HALVES);
    let right = V::from_lanes(|lane| (64 - first as u128 - step * lane) * BOTH_HALVES);
    // The high half of `carries` is what the low half shifts out. The low half is the overflow,
    // which comes back times 0x87: once as it stands, and 0x86 times by multiplication.
    let carries = tweak.swap_halves().shift_right(right);
    tweak.shift_left(left) ^ carries ^ carries.multiply_low(V::from_lanes(|_| 0x86))
}

struct Units<'a, V, const DECRYPT: bool> {
    cipher: Cipher<'a, V, DECRYPT>,
    later_tweaks: slice::Iter<'a, Block>,
    /// The bytes left in this unit.
    left: usize,
    /// The mask of the next block, in every lane.
    tweak: V,
    /// The masks of the next batch.
    masks: [V; BATCH],
}

impl<V: Vector, const DECRYPT: bool> Units<'_, V, DECRYPT> {
    #[inline(always)]
    fn compute_mask(&mut self, i: usize) {
        self.masks[i] = times_x(self.tweak, i * V::LANES, 1).pin();
    }
}

impl<V: Vector, const DECRYPT: bool> Kernel<V> for Units<'_, V, DECRYPT> {
    #[inline(always)]
    fn group<const N: usize>(&mut self, mut buf: Buf<'_>) {
        let cipher = self.cipher.afresh();
        let (mut state, mut masks) = (V::load_group::<N>(buf.input()), [self.tweak; N]);
        for i in 0..N {
            masks[i] = self.masks[i];
            state[i] = cipher.start(state[i] ^ masks[i]);
        }
        self.left -= buf.len();
        if self.left > 0 {
            self.tweak = times_x(self.tweak, N * V::LANES, 0);
        } else if let Some(tweak) = self.later_tweaks.next() {
            self.tweak = V::splat(tweak);
        }
        unroll!(i in [0 1 2 3 4 5 6 7] {
            cipher.pinned_round(i + 1, &mut state);
            self.compute_mask(i);
        });
        cipher.rounds::<9, N>(&mut state);
        cipher.finish_all(&mut state, masks);
        V::store_group(state, buf.output());
    }
}

#[inline(always)]
pub(super) fn units<V: Vector, const DECRYPT: bool>(
    keys: &RoundKeys,
    tweaks: &[Block],
    unit: usize,
    mut buf: Buf<'_>,
) {
    let Some((first, later)) = tweaks.split_first() else { return };
    let (cipher, tweak) = (Cipher::<V, DECRYPT>::new(keys), V::splat(first));
    let mut units =
        Units { cipher, later_tweaks: later.iter(), left: 0, tweak, masks: [tweak; BATCH] };
    unroll!(i in [0 1 2 3 4 5 6 7] { units.compute_mask(i) });
    while !buf.is_empty() {
        units.left = unit;
        units.run(buf.take(unit));
    }
}
