//! The XTS kernel.
//!
//! The masks of the next group, which may start the next unit, are computed between the rounds of
//! this one, so 512-byte sectors run as fast as large ones.
//!
//! Every mask of a group comes straight from the group's first, by a shift whose
//! count differs by lane, and a multiplication. For a single block on x86 that multiplication is too dear, and each mask is the one before it doubled.
//! These masks carry the first round key, which saves an XOR: doubling is linear, so keeping the key
//! in them only changes the constant that it adds.

use core::slice;

use super::groups::{BATCH, Kernel};
use super::rounds::Cipher;
use crate::backend::simd::Vector;
use crate::backend::{Block, Buf, RoundKeys, Tweaks};

/// Lane l times x^(first + step·l), modulo x¹²⁸ + x⁷ + x² + x + 1, for exponents up to 56.
#[cfg_attr(optimised, inline(always))]
fn times_x<V: Vector>(tweak: V, first: usize, step: u128) -> V {
    const BOTH_HALVES: u128 = 1 << 64 | 1;
    let left = V::from_lanes(|lane| (first as u128 + step * lane) * BOTH_HALVES);
    let right = V::from_lanes(|lane| (64 - first as u128 - step * lane) * BOTH_HALVES);
    // The high half of `carries` is what the low half shifts out. The low half is the overflow,
    // which comes back times 0x87: once as it stands, and 0x86 times by multiplication.
    let carries = tweak.swap_halves().shift_right(right);
    tweak.shift_left(left) ^ carries ^ carries.multiply_low(V::from_lanes(|_| 0x86))
}

/// Times x, plus the first of the `constants`. The second is that plus both carries.
#[inline(always)]
fn doubled<V: Vector>(tweak: V, [clear, set]: [V; 2]) -> V {
    tweak.shift_left(V::count(1)) ^ tweak.select_by_swapped_signs(clear, set)
}

#[inline(always)]
fn doubling<V: Vector>(constant: V) -> [V; 2] {
    // Pinned, or the compiler takes the selection apart into three instructions.
    [constant, (constant ^ V::from_lanes(|_| 1 << 64 | 0x87)).pin()]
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
    /// What doubling adds, to keep the key in a mask.
    constants: [V; 2],
}

impl<V: Vector, const DECRYPT: bool> Units<'_, V, DECRYPT> {
    /// Adds or removes the key that masks carry, if they do.
    #[inline(always)]
    fn keyed(cipher: &Cipher<'_, V, DECRYPT>, mask: V) -> V {
        if V::CHAINS_MASKS { cipher.start(mask) } else { mask }
    }

    #[inline(always)]
    fn compute_mask(&mut self, i: usize) {
        self.masks[i] = match i {
            0 if V::CHAINS_MASKS => self.tweak,
            _ if V::CHAINS_MASKS => doubled(self.masks[i - 1], self.constants),
            _ => times_x(self.tweak, i * V::LANES, 1),
        }
        .pin();
    }
}

impl<V: Vector, const DECRYPT: bool> Kernel<V> for Units<'_, V, DECRYPT> {
    #[cfg_attr(optimised, inline(always))]
    fn group<const N: usize>(&mut self, mut buf: Buf<'_>) {
        let cipher = self.cipher.afresh();
        let last_key = Self::keyed(&cipher, cipher.last_key()).pin();
        let (mut state, mut last_keys) = ([last_key; N], [last_key; N]);
        for i in 0..N {
            last_keys[i] = last_key ^ self.masks[i];
            // Now, which frees the mask's place for the next one. Arm's goes into an EOR3 at the end.
            if !V::KEY_FIRST {
                last_keys[i] = last_keys[i].pin();
            }
            let masked = V::load_member::<N>(buf.input(), i) ^ self.masks[i];
            state[i] = if V::CHAINS_MASKS { masked } else { cipher.start(masked) }.pin();
        }
        self.left -= buf.len();
        if self.left > 0 && V::CHAINS_MASKS {
            self.tweak = doubled(self.masks[N - 1], self.constants);
        } else if self.left > 0 {
            self.tweak = times_x(self.tweak, N * V::LANES, 0);
        } else if let Some(tweak) = self.later_tweaks.next() {
            self.tweak = Self::keyed(&cipher, V::splat(tweak));
        }
        unroll!(i in [0 1 2 3 4 5 6 7] {
            cipher.pinned_round(i + 1, &mut state);
            self.compute_mask(i);
        });
        cipher.rounds::<9, N>(&mut state);
        for i in 0..N {
            state[i] = cipher.finish_with(state[i], last_keys[i]);
        }
        V::store_group(state, buf.output());
    }
}

#[inline(always)]
pub(super) fn units<V: Vector, const DECRYPT: bool>(
    keys: &RoundKeys,
    tweaks: &Tweaks<'_>,
    unit: usize,
    mut buf: Buf<'_>,
) {
    let (tweak, later) = match *tweaks {
        Tweaks::Encrypted([]) => return,
        Tweaks::Encrypted([first, later @ ..]) => (V::splat(first), later),
        Tweaks::One(tweak, keys) => {
            (Cipher::<V, false>::new(keys).transform([V::splat_integer(tweak)])[0], &[][..])
        }
    };
    let cipher = Cipher::<V, DECRYPT>::new(keys);
    let key = Units::keyed(&cipher, V::zero());
    let (tweak, constants) = (
        tweak ^ key,
        if V::CHAINS_MASKS { doubling(doubled(key, doubling(key))) } else { [key; 2] },
    );
    let mut units = Units {
        cipher,
        later_tweaks: later.iter(),
        left: 0,
        tweak,
        masks: [tweak; BATCH],
        constants,
    };
    unroll!(i in [0 1 2 3 4 5 6 7] { units.compute_mask(i) });
    while !buf.is_empty() {
        units.left = unit;
        units.run(buf.take(unit));
    }
}
