//! The GCM kernel for many short messages.
//!
//! Most of a short message's time goes to work that it has only once: deciding what to do, the tag's mask, a
//! block of associated data, the block of lengths, and the reduction. This kernel takes a *set* of packets, one for
//! each lane, and does that work once for the whole set. Nothing waits for a set's result, so the CPU overlaps
//! each set with the next.

mod equal;
mod mixed;

use super::karatsuba::Products;
use super::rounds::AesRounds;
use crate::backend::powers::{MAX_POWERS, Run};
use crate::backend::simd::Vector;
use crate::backend::{GcmBatch, Packet};
use equal::Lengths;

/// No packet has this many blocks. Indices are taken modulo this number, which changes none of them, but
/// spares the checks of their bounds.
const fn blocks<V: Vector>() -> usize {
    if V::LANES == 4 && MAX_POWERS > 128 { 128 } else { 64 }
}

/// From this many bytes of data and associated data on, the general kernel is as fast (Zen 5), or the key has too
/// few powers.
pub(super) const fn limit<V: Vector>() -> usize {
    if V::LANES == 1 { 448 } else { 16 * (blocks::<V>() - 4) }
}

#[derive(Clone, Copy)]
struct Keys<'a, V, const DECRYPT: bool> {
    cipher: AesRounds<'a, V, false>,
    powers: Run<'a>,
}

#[inline(always)]
fn has_equal_lengths<V: Vector>(set: &[Packet<'_>]) -> bool {
    unroll!(lane in [1 2 3] below V::LANES, {
        if set[lane].data.len() != set[0].data.len() || set[lane].aad.len() != set[0].aad.len() {
            return false;
        }
    });
    // Moving blocks into four lanes costs more, for a long text, than summing across lanes at its end.
    V::LANES < 4 || set[0].data.len() <= 256
}

/// The largest stack frame of [`run`], with a margin. It holds products of the hash key, and spilled keys.
pub(super) const FRAME: usize = 2048;

/// Every packet must be below the [`limit`]. Returns the OR of the batch's differences. The caller must wipe
/// the [`FRAME`].
#[cfg_attr(optimised, inline(always))]
pub(super) fn run<V: Vector, const DECRYPT: bool>(batch: &mut GcmBatch<'_, '_>) -> u128 {
    let (cipher, powers) = (AesRounds::held(batch.keys), batch.powers.run(blocks::<V>() + 1));
    let keys = Keys::<V, DECRYPT> { cipher, powers };
    let (mut lengths, mut leads) = (Lengths::empty(), [Products::zero(); 4]);
    let (mut packets, mut any_difference) = (batch.packets.as_flattened_mut(), V::zero());
    let mut differences = batch.differences.as_flattened_mut();
    while let Some((set, later)) = packets.split_at_mut_checked(V::LANES) {
        let tags = if const { V::LANES == 1 } || has_equal_lengths::<V>(set) {
            keys.equal_set(set, &mut lengths)
        } else {
            keys.mixed_set(set, &mut leads)
        };
        if DECRYPT {
            let mut given = [V::Lane::zero(); 4];
            unroll!(lane in [0 1 2 3] below V::LANES, { given[lane] = V::Lane::load(&set[lane].tag) });
            let difference = (tags ^ V::from_array(given)) & V::splat(&batch.tag_mask);
            difference.store(differences);
            (differences, any_difference) =
                (&mut differences[V::BYTES..], any_difference | difference);
        } else {
            unroll!(lane in [0 1 2 3] below V::LANES, { tags.lane(lane).store(&mut set[lane].tag) });
        }
        packets = later;
    }
    let mut any = V::Lane::zero();
    unroll!(lane in [0 1 2 3] below V::LANES, { any = any | any_difference.lane(lane) });
    any.first_lane()
}
