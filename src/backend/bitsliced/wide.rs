//! Rijndael's wider blocks, as one batch of first halves and one of second halves. ShiftRows is
//! applied in each round, so the columns stay upright.

use super::cipher::{add, mix};
use super::sbox;
use super::word::{Word, slice, unslice};
use crate::backend::wide::{Permutation, WideKeys};
use crate::backend::{Block, Buf, Direction, Scratch};

/// Room for each half of the widest batch.
pub(super) type Halves = [[Block; 16]; 2];

/// The caller owns `sliced_keys`, which are empty, and `halves`, to wipe them.
#[inline(always)]
pub(super) fn blocks<W: Word, const DECRYPT: bool>(
    keys: &WideKeys,
    sliced_keys: &mut [Scratch<[W; 8]>; 2],
    halves: &mut Halves,
    mut buf: Buf<'_>,
) {
    let last = keys.halves[0].rounds();
    for (keys, sliced) in keys.halves.iter().zip(&mut *sliced_keys) {
        for r in 0..=last {
            // The circuits leave out the S-box's constant.
            let constant = if r == if DECRYPT { last } else { 0 } { 0 } else { 0x63 };
            sliced.push(W::spread(&keys.keys[r], constant, 0));
        }
    }
    let shift = Permutation::of::<false>(
        keys.width,
        if DECRYPT { Direction::Decrypt } else { Direction::Encrypt },
    );
    let (exchanged, order) = (W::spread(&shift.exchanged, 0, 0)[0], W::along_rows(&shift.order));
    // Hidden from the compiler, which would unroll the loops over the halves, and the circuits in them.
    let both = core::hint::black_box(2).min(2);
    let mut state = [[exchanged; 8]; 2];
    while !buf.is_empty() {
        let mut piece = buf.take(2 * W::BATCH);
        for (n, block) in piece.input().as_chunks().0.iter().enumerate() {
            halves[n % 2][n / 2 % 16] = *block;
        }
        for h in 0..both {
            state[h] = add(slice(halves[h].as_flattened()), &sliced_keys[h][0]);
        }
        #[expect(clippy::needless_range_loop, reason = "it indexes the keys of each half")]
        for r in 1..=last {
            let [first, second] = &mut state;
            for k in 0..8 {
                let differ = (first[k] ^ second[k]) & exchanged;
                (first[k], second[k]) =
                    ((first[k] ^ differ).moved(&order), (second[k] ^ differ).moved(&order));
            }
            for h in 0..both {
                let (key, planes) = (
                    &sliced_keys[h][r],
                    if DECRYPT { sbox::inverse(state[h]) } else { sbox::forward(state[h]) },
                );
                state[h] =
                    if r < last { mix::<W, DECRYPT>(planes, 0, key) } else { add(planes, key) };
            }
        }
        for h in 0..both {
            W::store_batch(unslice(state[h]), halves[h].as_flattened_mut());
        }
        for (n, block) in piece.output().as_chunks_mut().0.iter_mut().enumerate() {
            *block = halves[n % 2][n / 2 % 16];
        }
    }
}
