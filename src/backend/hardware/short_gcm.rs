//! The GCM kernel for a short message with a nonce of 12 bytes.
//!
//! In the general kernel, half of such a message's instructions deal with parts, batches and runs. Here
//! there is one run with one reduction, and the last group is hashed straight from its registers.
//! Encryption starts all of its rounds before it hashes, since multiplications that wait for a round
//! would fill the CPU's queue. One copy of the code serves both directions.

use super::counters::Listed;
use super::gcm::Tail;
use super::ghash::{Ghash, blocks_in};
use super::groups::{Group, Kernel, last_vector};
use super::rounds::AesRounds;
use crate::backend::byte_order::BigEndian;
use crate::backend::counter::nonce_value;
use crate::backend::simd::Vector;
use crate::backend::{Counter, Direction, GcmMessage};

/// The most bytes of data for which this kernel is faster than the general one, on Zen 3. The figure
/// for four lanes is one batch, and has not been measured.
const fn longest<V: Vector>() -> usize {
    match V::LANES {
        1 => 384,
        2 => 768,
        _ => 512,
    }
}

#[inline(always)]
fn blocks(message: &GcmMessage<'_>) -> usize {
    blocks_in(message.aad.len()) + blocks_in(message.buf.len()) + 1
}

/// Whether [`message`] should be used.
#[inline(always)]
pub(super) fn takes<V: Vector>(message: &GcmMessage<'_>) -> bool {
    message.buf.len() + 2 * message.aad.len() <= longest::<V>()
        && blocks(message) <= message.powers.count()
}

/// The last one to four vectors, which are hashed from their registers.
struct LastGroup<'a, 'b, V> {
    keystream: Tail<'a, V>,
    ghash: &'b mut Ghash<'a, V, BigEndian>,
    direction: Direction,
    len: usize,
}

impl<V: Vector> Kernel<V> for LastGroup<'_, '_, V> {
    const ANY_LENGTH: bool = true;

    #[cfg_attr(optimised, inline(always))]
    fn group<const N: usize>(&mut self, text: Group<'_, V, N>) -> V {
        let (cipher, mut state) =
            (self.keystream.cipher.reload_keys(), self.keystream.counters.next());
        cipher.rounds::<1, N>(&mut state);
        let mut ciphertext = text.inputs();
        cipher.finish_all(&mut state, ciphertext);
        let last = text.output(state);
        if self.direction == Direction::Encrypt {
            ciphertext = state;
            // Pinned, or the compiler selects without a branch, and decryption's hash waits for the rounds.
            ciphertext[N - 1] = last.truncate(self.len - (N - 1) * V::BYTES).pin();
        }
        self.ghash.add_vectors(ciphertext, self.len);
        last
    }
}

/// Returns the tag.
#[inline(always)]
pub(super) fn message<V: Vector>(message: &mut GcmMessage<'_>) -> u128 {
    let (keys, aad, len) = (message.keys, message.aad, message.buf.len());
    let mut ghash = Ghash::in_one_run(message.powers, blocks(message));
    ghash.add_lead(aad);

    // A counter block is the nonce and a big-endian count. J₀ has the count 1, and the data starts at 2.
    // The nonce is loaded straight into a vector, because all later work waits for it.
    let nonce = V::Lane::from_lanes(|_| nonce_value(message.nonce));
    if len > 0 {
        let (cipher, direction) = (AesRounds::new(keys), message.direction);
        let list = Counter { block: 2, secret: false }.listed(0).expect("the counter is public");
        let mut keystream =
            Tail { cipher, counters: Listed::from_nonce(&cipher, V::repeat(nonce), list) };
        let mut buf = message.buf.reborrow();
        let mut groups = buf.take((len - 1) / (4 * V::BYTES) * (4 * V::BYTES));
        let reserved = ghash.reserve(groups.len());
        if !groups.is_empty() {
            if direction == Direction::Decrypt {
                ghash.add_groups(reserved, groups.input());
            }
            let mut left = groups.reborrow();
            while left.len() >= 4 * V::BYTES {
                keystream.whole::<4>(&mut left);
            }
        }
        let buf = buf.take((len - 1) % (4 * V::BYTES) + 1);
        let last = V::load_up_to(last_vector::<V>(buf.input()));
        LastGroup { keystream, ghash: &mut ghash, direction, len: buf.len() }.tail(buf, last);
        if !groups.is_empty() && direction == Direction::Encrypt {
            ghash.add_groups(reserved, groups.output());
        }
    }
    // These rounds come last, where they overlap the hash and delay nothing.
    let j0 = nonce ^ V::Lane::from_lanes(|_| 1 << 120);
    let [tag_mask] = AesRounds::<V::Lane, false>::new(keys).reload_keys().transform([j0]);
    // Pinned, or the compiler delays the last round, and may spill its key.
    let tag_mask = tag_mask.pin();
    let lengths = u128::from((aad.len() as u64) << 3) << 64 | u128::from((len as u64) << 3);
    (ghash.finish(Some(lengths)) ^ tag_mask.reverse_bytes()).first_lane()
}
