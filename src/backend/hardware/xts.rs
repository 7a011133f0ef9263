//! The XTS kernel.
//!
//! Every mask of a group is computed straight from the group's first, by a shift whose count
//! differs by lane. No mask waits for another, and starting a unit costs one load, so 512-byte
//! sectors run as fast as large ones.

use super::groups::Kernel;
use super::rounds::Cipher;
use crate::backend::simd::Vector;
use crate::backend::{Block, Buf, RoundKeys};

/// `first`, `first + step`, … in both halves of successive lanes.
const fn ramp(first: i64, step: i64) -> [[u8; 8]; 64] {
    let mut halves = [[0; 8]; 64];
    let mut half = 0;
    while half < 64 {
        halves[half] = (first + step * (half as i64 / 2)).to_le_bytes();
        half += 1;
    }
    halves
}

const RISING: &[u8] = ramp(0, 1).as_flattened();
const FALLING: &[u8] = ramp(64, -1).as_flattened();

/// Each lane times xⁿ modulo x¹²⁸ + x⁷ + x² + x + 1, where `left` holds n and `right` 64 - n.
#[inline(always)]
fn times_x<V: Vector>(tweak: V, left: V, right: V) -> V {
    // The high half of `carries` is what the low half shifts out. The low half is the overflow,
    // which comes back times 0x87: once as it stands, and 0x86 times by multiplication.
    let carries = tweak.swap_halves().shift_right(right);
    tweak.shift_left(left) ^ carries ^ carries.multiply_low(V::splat(&0x86u128.to_le_bytes()))
}

struct Unit<'a, V, const DECRYPT: bool> {
    cipher: Cipher<'a, V, DECRYPT>,
    /// The mask of the next block, in every lane.
    tweak: V,
}

impl<V: Vector, const DECRYPT: bool> Kernel<V> for Unit<'_, V, DECRYPT> {
    #[inline(always)]
    fn group<const N: usize>(&mut self, mut buf: Buf<'_>) {
        let cipher = self.cipher.afresh();
        let (mut state, mut masks) = (V::load_group::<N>(buf.input()), [self.tweak; N]);
        for i in 0..N {
            let at = i * V::BYTES;
            if V::LANES > 1 || i > 0 {
                masks[i] = times_x(self.tweak, V::load(&RISING[at..]), V::load(&FALLING[at..]));
            }
            state[i] = cipher.start(state[i] ^ masks[i]);
        }
        self.tweak = times_x(self.tweak, V::count(N * V::LANES), V::count(64 - N * V::LANES));
        cipher.rounds::<1, N>(&mut state);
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
    let cipher = Cipher::<V, DECRYPT>::new(keys);
    for tweak in tweaks {
        Unit { cipher, tweak: V::splat(tweak) }.run(buf.take(unit));
    }
}
