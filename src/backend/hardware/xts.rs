//! The XTS kernel.
//!
//! The masks of the next group, which may start the next unit, are computed between the rounds of
//! this one, so 512-byte sectors run as fast as large ones.

use core::slice;

use super::groups::{BATCH, Group, Kernel, align_frame};
use super::masks::{Batch, Doubled, Masks, Shifted};
use super::prefetch;
use super::rounds::AesRounds;
use crate::backend::simd::Vector;
use crate::backend::{Block, Buf, RoundKeys, Tweaks, Wiped};

struct Units<'a, V, M, const DECRYPT: bool> {
    cipher: AesRounds<'a, V, DECRYPT>,
    later_tweaks: slice::Iter<'a, Block>,
    /// The bytes left in this unit.
    left: usize,
    masks: M,
    prefetches: bool,
}

impl<V: Vector, M: Masks<V>, const DECRYPT: bool> Kernel<V> for Units<'_, V, M, DECRYPT> {
    #[cfg_attr(optimised, inline(always))]
    fn group<const N: usize>(&mut self, mut text: Group<'_, V, N>) -> V {
        if N == BATCH && self.prefetches {
            text.prefetch();
        }
        let cipher = self.cipher.reload_keys();
        let (mut state, mut last_keys) = ([V::zero(); N], [V::zero(); N]);
        unroll!(i in [0 1 2 3 4 5 6 7] below N, {
            let mask = self.masks.get(i);
            if self.masks.previous(i).is_none() {
                // Now, which frees the mask's place for the next one.
                last_keys[i] = (cipher.last_key() ^ mask).pin();
            }
            state[i] = cipher.start(text.input(i) ^ mask).pin();
        });
        self.left = self.left.saturating_sub(N * V::BYTES);
        if self.left > 0 {
            self.masks.follow(N);
        } else {
            self.masks.restart(self.later_tweaks.next().unwrap_or(&[0; 16]));
        }
        unroll!(i in [0 1 2 3 4 5 6 7] {
            cipher.pinned_round(i + 1, &mut state);
            self.masks.prepare(i);
        });
        cipher.rounds::<9, N>(&mut state);
        unroll!(i in [0 1 2 3 4 5 6 7] below N, {
            if let Some(mask) = self.masks.previous(i) {
                last_keys[i] = cipher.last_key() ^ mask;
            }
            state[i] = cipher.finish_with(state[i], last_keys[i]);
        });
        text.output(state)
    }
}

#[inline(always)]
pub(super) fn units<V: Vector, const DECRYPT: bool>(
    keys: &RoundKeys,
    tweaks: &Tweaks<'_>,
    unit: usize,
    buf: Buf<'_>,
) {
    let (tweak, later) = match *tweaks {
        Tweaks::Encrypted([]) => return,
        Tweaks::Encrypted([first, later @ ..]) => (V::splat(first), later),
        Tweaks::One(tweak, keys) => {
            (AesRounds::<V, false>::new(keys).transform([V::splat_integer(tweak)])[0], &[][..])
        }
    };
    let cipher = AesRounds::<V, DECRYPT>::new(keys);
    if const { V::LANES == 1 } {
        let mut room = Wiped::new([Batch([[0; 16]; BATCH]); 2]);
        each_unit(cipher, Doubled::new(tweak.first_lane(), &mut room), later, unit, buf);
    } else {
        align_frame::<V>();
        each_unit(cipher, Shifted::new(tweak), later, unit, buf);
    }
}

#[inline(always)]
fn each_unit<V: Vector, const DECRYPT: bool>(
    cipher: AesRounds<'_, V, DECRYPT>,
    mut masks: impl Masks<V>,
    later_tweaks: &[Block],
    unit: usize,
    mut buf: Buf<'_>,
) {
    unroll!(i in [0 1 2 3 4 5 6 7] { masks.prepare(i) });
    let prefetches = prefetch::is_worthwhile(&buf);
    let mut units = Units { cipher, later_tweaks: later_tweaks.iter(), left: 0, masks, prefetches };
    while !buf.is_empty() {
        units.left = unit;
        units.run(buf.take(unit));
    }
}
