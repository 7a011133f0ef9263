//! XTS masks, a batch ahead of their use.

use super::groups::BATCH;
use crate::backend::Block;
use crate::backend::simd::Vector;
use crate::backend::tweak::doubled;

pub(super) trait Masks<V> {
    /// Mask `i` of the batch that was last prepared.
    fn get(&self, i: usize) -> V;
    /// What `get` gave before `follow` or `restart`, if that need not be kept in a register.
    fn previous(&self, i: usize) -> Option<V>;
    /// The next batch starts so many `vectors` after the start of this one.
    fn follow(&mut self, vectors: usize);
    /// The next batch starts a unit.
    fn restart(&mut self, tweak: &Block);
    /// One of the eight steps that prepare the next batch.
    fn prepare(&mut self, step: usize);
}

/// For vectors of several blocks. Every mask of a batch comes straight from its first, by a shift
/// whose count differs by lane, and a multiplication.
pub(super) struct Shifted<V> {
    /// The first mask, in every lane.
    first: V,
    masks: [V; BATCH],
}

impl<V: Vector> Shifted<V> {
    #[inline(always)]
    pub fn new(first: V) -> Self {
        Self { first, masks: [first; BATCH] }
    }
}

/// Lane l times x^(first + step·l), modulo x¹²⁸ + x⁷ + x² + x + 1, for exponents up to 56.
#[cfg_attr(optimised, inline(always))]
fn times_x<V: Vector>(tweak: V, first: usize, step: u128) -> V {
    const BOTH_HALVES: u128 = 1 << 64 | 1;
    let left = V::from_lanes(|lane| (first as u128 + step * lane) * BOTH_HALVES);
    let right = V::from_lanes(|lane| (64 - first as u128 - step * lane) * BOTH_HALVES);
    let factor = V::from_lanes(|_| 0x86);
    step!(V::multiply_step, {
        // The high half of `carries` is what the low half shifts out. The low half is the overflow,
        // which comes back times 0x87: once as it stands, and 0x86 times by multiplication.
        let carries = tweak.swap_halves().shift_right(right);
        tweak.shift_left(left) ^ carries ^ carries.multiply_low(factor)
    })
}

impl<V: Vector> Masks<V> for Shifted<V> {
    #[inline(always)]
    fn get(&self, i: usize) -> V {
        self.masks[i]
    }

    #[inline(always)]
    fn previous(&self, _: usize) -> Option<V> {
        None
    }

    #[inline(always)]
    fn follow(&mut self, vectors: usize) {
        self.first = times_x(self.first, vectors * V::LANES, 0);
    }

    #[inline(always)]
    fn restart(&mut self, tweak: &Block) {
        self.first = V::splat(tweak);
    }

    #[inline(always)]
    fn prepare(&mut self, step: usize) {
        self.masks[step] = times_x(self.first, step * V::LANES, 1).pin();
    }
}

#[derive(Clone, Copy)]
#[repr(align(16))]
pub(super) struct Batch(pub [Block; BATCH]);

/// Masks for vectors of one block, where computing each mask with vector instructions would compete
/// with the AES rounds. Masks are doubled in general registers, and reach the vectors through
/// memory.
pub(super) struct Doubled<'a> {
    next: u128,
    current: &'a mut Batch,
    previous: &'a mut Batch,
}

impl<'a> Doubled<'a> {
    /// The caller owns `room`, to wipe it.
    #[inline(always)]
    pub fn new(first: u128, [current, previous]: &'a mut [Batch; 2]) -> Self {
        Self { next: first, current, previous }
    }
}

impl<V: Vector> Masks<V> for Doubled<'_> {
    #[inline(always)]
    fn get(&self, i: usize) -> V {
        V::splat(&{ self.current.0[i] })
    }

    #[inline(always)]
    fn previous(&self, i: usize) -> Option<V> {
        Some(V::splat(&{ self.previous.0[i] }))
    }

    #[inline(always)]
    fn follow(&mut self, vectors: usize) {
        if vectors < BATCH {
            self.next = u128::from_le_bytes(self.current.0[vectors]);
        }
        core::mem::swap(&mut self.current, &mut self.previous);
    }

    #[inline(always)]
    fn restart(&mut self, tweak: &Block) {
        self.next = u128::from_le_bytes(*tweak);
        core::mem::swap(&mut self.current, &mut self.previous);
    }

    /// All in the first half, since a wide load must wait until narrow stores have left the core.
    #[inline(always)]
    fn prepare(&mut self, step: usize) {
        if step < BATCH / 2 {
            unroll!(i in [0 1] {
                self.current.0[2 * step + i] = self.next.to_le_bytes();
                self.next = doubled(self.next);
            });
        }
    }
}
