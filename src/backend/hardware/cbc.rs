//! The CBC kernels.

use core::cell::Cell;

use super::groups::{Group, Kernel};
use super::rounds::AesRounds;
use crate::backend::simd::Vector;
use crate::backend::{Block, Buf, RoundKeys};

/// Encrypts one chain, on a vector of one lane. Each block waits for the previous one, so only AES
/// rounds may lie on the critical path. The last round key, the next plaintext and the first round
/// key are XORed together separately.
#[inline(always)]
pub(super) fn encrypt_one<V: Vector>(keys: &RoundKeys, iv: &Block, mut buf: Buf<'_>) {
    let cipher = AesRounds::<V, false>::held(keys);
    let mut state = [cipher.start(V::load(buf.input()) ^ V::load(iv))];
    cipher.round(1, &mut state);
    while !buf.is_empty() {
        let (cipher, mut block) = (cipher.reload_keys(), buf.take(16));
        let next = V::load(buf.input().first_chunk().unwrap_or(&[0; 16]));
        cipher.rounds::<2, 1>(&mut state);
        cipher.finish_and_restart(&mut state[0], next).store(block.output());
    }
}

/// Chains side by side, with a block of each in a lane.
#[inline(always)]
pub(super) fn encrypt_many<V: Vector>(
    keys: &RoundKeys,
    ivs: &[Block],
    len: usize,
    data: &mut [u8],
) {
    // More than 16 sectors of 4 KiB would evict one another from one set of the cache.
    if const { V::LANES == 4 } {
        abreast::<V, 4>(keys, ivs, len, data);
    } else {
        abreast::<V, 8>(keys, ivs, len, data);
    }
}

/// Lanes that have no chain of their own repeat the last chain, and write the same bytes to the same place.
#[inline(always)]
fn abreast<V: Vector, const N: usize>(
    keys: &RoundKeys,
    ivs: &[Block],
    len: usize,
    data: &mut [u8],
) {
    let (cipher, len) = (AesRounds::<V, false>::held(keys), len / 16);
    let blocks = Cell::from_mut(data.as_chunks_mut().0).as_slice_of_cells();
    for first in (0..ivs.len()).step_by(N * V::LANES) {
        let index =
            |vector: usize, lane: usize| (first + vector * V::LANES + lane).min(ivs.len() - 1);
        let (mut state, mut chains) = ([V::zero(); N], [[&blocks[..len]; 4]; N]);
        unroll!(i in [0 1 2 3 4 5 6 7] below N, {
            state[i] = V::join(#[inline(always)] |lane| V::Lane::load(&ivs[index(i, lane)]));
            unroll!(lane in [0 1 2 3] below V::LANES, {
                chains[i][lane] = &blocks[index(i, lane) * len..][..len];
            });
        });
        #[expect(clippy::needless_range_loop, reason = "it indexes every chain")]
        for at in 0..len {
            unroll!(i in [0 1 2 3 4 5 6 7] below N, {
                state[i] = state[i] ^ V::join(#[inline(always)] |lane| V::Lane::load(&chains[i][lane][at].get()));
            });
            state = cipher.reload_keys().transform(state);
            unroll!(i in [0 1 2 3 4 5 6 7] below N, {
                unroll!(lane in [0 1 2 3] below V::LANES, {
                    let mut block = [0; 16];
                    state[i].lane(lane).store(&mut block);
                    chains[i][lane][at].set(block);
                });
            });
        }
    }
}

struct Unchain<'a, V: Vector> {
    cipher: AesRounds<'a, V, true>,
    /// The block of ciphertext before the next group.
    previous: V::Lane,
}

impl<V: Vector> Kernel<V> for Unchain<'_, V> {
    #[cfg_attr(optimised, inline(always))]
    fn group<const N: usize>(&mut self, text: Group<'_, V, N>) -> V {
        let (cipher, mut state) = (self.cipher.reload_keys(), text.inputs());
        cipher.all_but_the_last(&mut state);
        let masks = text.inputs_after(self.previous);
        self.previous = text.input(N - 1).lane(V::LANES - 1);
        cipher.finish_all(&mut state, masks);
        text.output(state)
    }
}

#[inline(always)]
pub(super) fn decrypt<V: Vector>(keys: &RoundKeys, ivs: &[Block], len: usize, mut buf: Buf<'_>) {
    let cipher = AesRounds::<V, true>::held(keys);
    for iv in ivs {
        Unchain { cipher, previous: V::Lane::load(iv) }.run(buf.take(len));
    }
}
