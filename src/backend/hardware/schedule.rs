//! Key expansion, on a vector of one lane.

use crate::backend::simd::Vector;
use crate::backend::{AesKey, RoundKeys};

/// The S-box on the bytes that `order` picks for each of four columns, XOR `sum`. With equal columns
/// ShiftRows does nothing, and the last round is the S-box alone.
#[inline(always)]
fn substituted<V: Vector>(key: V, order: [u8; 4], sum: V) -> V {
    let columns = key.shuffle(V::load([order; 4].as_flattened()));
    if V::KEY_FIRST { columns.encrypt_last(V::zero()) ^ sum } else { columns.encrypt_last(sum) }
}

/// Each word XOR all the words before it.
#[inline(always)]
fn running_sums<V: Vector>(key: V) -> V {
    const IN_ORDER: u128 =
        u128::from_le_bytes([0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15]);
    // An index of 0xff gives zero.
    let pairs = key ^ key.shuffle(V::from_lanes(|_| !(!IN_ORDER << 32)));
    pairs ^ pairs.shuffle(V::from_lanes(|_| !(!IN_ORDER << 64)))
}

/// Round key `r` of AES-128, or with `LONG` of AES-256, from the one a whole key before it and the
/// one just before it.
#[inline(always)]
fn next_key<V: Vector, const LONG: bool>(r: usize, earlier: V, last: V) -> V {
    const CONSTANTS: [u128; 10] = [1, 2, 4, 8, 16, 32, 64, 128, 0x1b, 0x36];
    if LONG && r % 2 == 1 {
        return substituted(last, [12, 13, 14, 15], running_sums(earlier));
    }
    let constant = CONSTANTS[if LONG { r / 2 } else { r } - 1] * (u128::MAX / 0xffff_ffff);
    substituted(last, [13, 14, 15, 12], V::from_lanes(|_| constant)) ^ running_sums(earlier)
}

#[inline(always)]
fn by_blocks<V: Vector, const LONG: bool>(key: &[u8]) -> RoundKeys {
    let mut expanded = RoundKeys::blank(key.len() / 4);
    fill::<V, LONG>([V::load(key), V::load(&key[key.len() - 16..])], &mut expanded);
    expanded
}

/// Writes the round keys of AES-128, or with `LONG` of AES-256, given the key's first and last blocks.
#[inline(always)]
pub(super) fn fill<V: Vector, const LONG: bool>(
    [mut earlier, mut last]: [V; 2],
    expanded: &mut RoundKeys,
) {
    earlier.store(&mut expanded.keys[0]);
    last.store(&mut expanded.keys[1]);
    unroll!(i in [0 1 2 3 4 5 6 7 8 9 10 11 12] below if LONG { 13 } else { 10 }, {
        let r = i + 1 + usize::from(LONG);
        let next = next_key::<V, LONG>(r, earlier, last);
        next.store(&mut expanded.keys[r]);
        (earlier, last) = (if LONG { last } else { next }, next);
    });
    // The last turn's values are not needed.
    _ = (earlier, last);
}

#[inline(always)]
pub(super) fn sub_word<V: Vector>(word: u32) -> u32 {
    substituted(V::splat_integer(word.into()), [0, 1, 2, 3], V::zero()).first_lane() as u32
}

#[inline(always)]
pub(super) fn expand<V: Vector>(key: AesKey<'_>) -> RoundKeys {
    match key {
        AesKey::Bits128(key) => by_blocks::<V, false>(key),
        AesKey::Bits256(key) => by_blocks::<V, true>(key),
        // Its groups of six words straddle the round keys.
        AesKey::Bits192(key) => RoundKeys::expand(
            AesKey::Bits192(key),
            #[inline(always)]
            |word| sub_word::<V>(word),
        ),
    }
}

#[inline(always)]
pub(super) fn invert<V: Vector>(keys: &RoundKeys) -> RoundKeys {
    keys.inverted(
        // The two rounds cancel, all but InvMixColumns.
        #[inline(always)]
        |key| {
            V::splat(key)
                .encrypt_last(V::zero())
                .decrypt_round(V::zero())
                .first_lane()
                .to_le_bytes()
        },
    )
}
