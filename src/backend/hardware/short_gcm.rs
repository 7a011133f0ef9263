//! The GCM kernel for a short message with a nonce of 12 bytes.
//!
//! In the general kernel, half of such a message's instructions deal with parts, batches and runs. Here
//! there is one run with one reduction, and the last group is hashed straight from its registers.
//! Encryption starts all of its rounds before it hashes, since multiplications that wait for a round
//! would fill the CPU's queue. One copy of the code serves both directions.

use super::counters::{count_of_j0, counts_from, nonce_vector};
use super::ghash::blocks_in;
use super::karatsuba::{Entries, Products};
use super::rounds::AesRounds;
use crate::backend::byte_order::{BigEndian, ByteOrder, LittleEndian};
use crate::backend::powers::Run;
use crate::backend::request::lengths_block;
use crate::backend::simd::Vector;
use crate::backend::{Block, Buf, Direction, GcmMessage, Powers};

/// The vectors in a group.
const GROUP: usize = 4;

/// The most bytes of data for which this kernel is faster than the general one, on Zen 5.
pub(super) const fn longest<V: Vector>() -> usize {
    if V::LANES == 1 { 256 } else { 512 }
}

#[inline(always)]
fn blocks(message: &GcmMessage<'_>) -> usize {
    blocks_in(message.aad.len()) + blocks_in(message.buf.len()) + 1
}

/// Whether [`message`] should be used for a text that is no longer than [`longest`].
#[inline(always)]
pub(super) fn takes<V: Vector>(message: &GcmMessage<'_>) -> bool {
    message.aad.len() <= longest::<V>() / 2 && blocks(message) <= message.powers.count()
}

/// What all groups of the text share.
struct Groups<'a, V> {
    cipher: AesRounds<'a, V, false>,
    /// The nonce and the first round key, which turn a count into the state before round 1.
    base: V,
    sum: Products<V>,
    direction: &'a Direction,
}

/// What goes into the lane after the last block of the text, if the last vector has such a lane. It
/// encrypts J₀, and then takes the block of lengths into the hash, where the lane's power is H¹.
#[derive(Clone, Copy)]
struct SpareLane<V> {
    /// All ones in that lane.
    mask: V,
    /// What turns the lane's count into that of J₀.
    to_j0: V,
    lengths: V,
}

impl<V: Vector> Groups<'_, V> {
    /// Returns the `input` and the output for these `counts`. The input is loaded after the rounds, which
    /// need the registers.
    #[cfg_attr(optimised, inline(always))]
    fn transform<const N: usize>(
        &self,
        counts: [V; N],
        input: impl FnOnce() -> [V; N],
    ) -> [[V; N]; 2] {
        let (cipher, mut state) = (self.cipher.reload_keys(), counts);
        unroll!(i in [0 1 2 3] below N, { state[i] = state[i] ^ self.base });
        cipher.rounds::<1, N>(&mut state);
        let (input, last_key) = (input(), cipher.last_key());
        unroll!(i in [0 1 2 3] below N, { state[i] = cipher.finish_with(state[i], last_key ^ input[i]) });
        [input, state]
    }

    #[cfg_attr(optimised, inline(always))]
    fn hash<O: ByteOrder, const N: usize>(&mut self, powers: Run<'_>, blocks: [V; N]) {
        let powers = Entries::new(powers.entries(N * V::BYTES));
        unroll!(i in [0 2] below N - 1, {
            self.sum.add_blocks::<O, 2>(powers, i * V::BYTES, [blocks[i], blocks[i + 1]], V::zero());
        });
        if const { N % 2 == 1 } {
            self.sum.add_blocks::<O, 1>(powers, (N - 1) * V::BYTES, [blocks[N - 1]], V::zero());
        }
    }

    /// Transforms and hashes the last `N` vectors. The `last` one may be partial, and so comes by value.
    /// `in_text` has all ones in its bytes of text. Its output is returned, and not stored.
    #[cfg_attr(optimised, inline(always))]
    fn last_group<const N: usize>(
        &mut self,
        (counts, powers): (&[u8], Run<'_>),
        mut others: Buf<'_>,
        (last, in_text): (V, V),
        spare: SpareLane<V>,
    ) -> V {
        let mut counts = V::load_group::<N>(counts);
        counts[N - 1] = counts[N - 1] ^ spare.to_j0;
        let [mut blocks, output] = self.transform(counts, #[inline(always)] || {
            let mut input = [last; N];
            unroll!(i in [0 1 2] below N - 1, { input[i] = V::load(&others.input()[i * V::BYTES..]) });
            input
        });
        unroll!(i in [0 1 2] below N - 1, { output[i].store(&mut others.output()[i * V::BYTES..]) });
        // Each branch reverses the bytes itself, so that no vector is moved. One branch is pinned, or the
        // compiler selects without a branch, and decryption's hash waits for the rounds.
        if *self.direction == Direction::Encrypt {
            blocks = output;
            blocks[N - 1] = output[N - 1] & in_text ^ spare.lengths;
            unroll!(i in [0 1 2 3] below N, { blocks[i] = blocks[i].reverse_bytes().pin() });
        } else {
            blocks[N - 1] = last ^ spare.lengths;
            unroll!(i in [0 1 2 3] below N, { blocks[i] = blocks[i].reverse_bytes() });
        }
        self.hash::<LittleEndian, N>(powers, blocks);
        output[N - 1]
    }

    /// Transforms and hashes all of the text, which is not empty. Returns the output of the spare lane.
    #[cfg_attr(optimised, inline(always))]
    fn run(&mut self, powers: &Powers, buf: Buf<'_>, spare: SpareLane<V>) -> V {
        let (len, group_bytes) = (buf.len(), GROUP * V::BYTES);
        let (mut groups, rest) = buf.split_last_piece(group_bytes);
        let (mut left, mut counts) = (groups.reborrow(), counts_from(0));
        let mut run = powers.run(blocks_in(len) + 1);
        while left.len() >= group_bytes {
            let mut group = left.take(group_bytes);
            let [input, output] = self.transform::<GROUP>(
                V::load_group(counts),
                #[inline(always)]
                || V::load_group(group.input()),
            );
            V::store_group(output, group.output());
            if *self.direction == Direction::Decrypt {
                self.hash::<BigEndian, GROUP>(run, input);
                run.skip(group_bytes);
            }
            counts = &counts[group_bytes..];
        }

        let place = (counts_from(groups.len()), powers.run(blocks_in(rest.len()) + 1));
        let (others, mut end) = rest.split_last_piece(V::BYTES);
        let last = (V::load_up_to(end.input()), V::from_lanes(|_| u128::MAX).truncate(end.len()));
        let output = if others.len() < V::BYTES {
            self.last_group::<1>(place, others, last, spare)
        } else if others.len() < 2 * V::BYTES {
            self.last_group::<2>(place, others, last, spare)
        } else if others.len() < 3 * V::BYTES {
            self.last_group::<3>(place, others, last, spare)
        } else {
            self.last_group::<4>(place, others, last, spare)
        };
        output.store_up_to(end.output());

        if *self.direction == Direction::Encrypt {
            let mut unhashed = &*groups.into_output();
            while let Some((group, later)) = unhashed.split_at_checked(group_bytes) {
                self.hash::<BigEndian, GROUP>(run, V::load_group(group));
                run.skip(group_bytes);
                unhashed = later;
            }
        }
        output & spare.mask
    }
}

impl<V: Vector> SpareLane<V> {
    #[inline(always)]
    fn none() -> Self {
        Self { mask: V::zero(), to_j0: V::zero(), lengths: V::zero() }
    }

    /// For a text of so many `blocks`, which are not a multiple of the lanes.
    #[inline(always)]
    fn after(blocks: usize, lengths: V::Lane) -> Self {
        const NONE: Block = [0; 16];
        const WINDOW: &[u8] = [NONE, NONE, NONE, [0xff; 16], NONE, NONE, NONE].as_flattened();
        let mask = V::load(&WINDOW[48 - 16 * (blocks % V::LANES)..]);
        let count = V::repeat(V::Lane::load(counts_from(16 * blocks)));
        Self {
            mask,
            to_j0: (count ^ count_of_j0()) & mask,
            lengths: V::repeat(lengths.reverse_bytes()) & mask,
        }
    }
}

/// Writes the message's tag. The caller has checked that this kernel [`takes`] it.
#[cfg_attr(optimised, inline(always))]
pub(super) fn message<V: Vector>(message: &mut GcmMessage<'_>) {
    let (keys, powers, mut aad, len) =
        (message.keys, message.powers, message.aad, message.buf.len());
    let nonce = nonce_vector::<V::Lane>(message.nonce);
    let lengths = V::Lane::splat_integer(lengths_block(aad.len() as u64, len as u64));
    let (mut sum, mut tag_mask, mut spare) = (Products::zero(), V::Lane::zero(), SpareLane::none());
    if blocks_in(len).is_multiple_of(V::LANES) {
        let [mask] =
            AesRounds::<V::Lane, false>::new(keys).reload_keys().transform([nonce ^ count_of_j0()]);
        // Pinned, or the compiler delays the last round, and may spill its key.
        tag_mask = mask.pin();
        let [plain, folded] = powers.run(1).entries(V::BYTES);
        sum = Products::of(V::widen(lengths), V::load(plain), V::load(folded));
    } else {
        spare = SpareLane::after(blocks_in(len), lengths);
    }
    if matches!(aad.len(), 1..=16) {
        let entries = powers.run(blocks_in(len) + 2).entries(V::BYTES);
        let block = V::widen(V::load_short(core::mem::take(&mut aad)));
        sum.add_blocks::<BigEndian, 1>(Entries::new(entries), 0, [block], V::zero());
    }
    while !aad.is_empty() {
        let entries = powers.run(blocks_in(aad.len()) + blocks_in(len) + 1).entries(V::BYTES);
        sum.add_blocks::<BigEndian, 1>(Entries::new(entries), 0, [V::load_up_to(aad)], V::zero());
        aad = aad.get(V::BYTES..).unwrap_or_default();
    }
    let mut spare_output = V::zero();
    if len > 0 {
        let cipher = super::gcm::cipher(keys);
        let base = cipher.start(V::repeat(nonce)).pin();
        let mut groups = Groups { cipher, base, sum, direction: &message.direction };
        spare_output = groups.run(powers, message.buf.reborrow(), spare);
        sum = groups.sum;
    }
    let lanes = sum.reduce().pin().reverse_bytes() ^ spare_output;
    (lanes.sum_lanes().narrow() ^ tag_mask).store(&mut message.tag);
}
