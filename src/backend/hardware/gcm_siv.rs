//! The GCM-SIV kernels, which are those of CTR and GCM on little-endian integers.
//!
//! The counter starts at the tag, which is secret until it has been released or checked. So every round
//! of every block is computed. Encryption must hash all of the data before it can start. Decryption
//! hashes its output, as GCM's encryption does, and shares that loop.

use super::counters::Counters;
use super::ctr::Keystream;
use super::ghash::{Ghash, blocks_in};
use super::groups::{BATCH, Kernel, align_frame, batch_bytes, last_vector};
use super::powers::Factor;
use super::rounds::AesRounds;
use super::{gcm, schedule};
use crate::backend::byte_order::LittleEndian;
use crate::backend::gcm_siv::{COUNTER_BIT, MessageKeys, SivMessage, lengths_block};
use crate::backend::simd::Vector;
use crate::backend::{Block, Buf, Powers, RoundKeys};

impl<V: Vector> Counters<V> for Keystream<'_, V, LittleEndian> {
    #[inline(always)]
    fn next_batch(&mut self, cipher: &AesRounds<'_, V, false>) -> [V; BATCH] {
        self.begin(cipher)
    }
}

/// Derives both keys, on a vector of one lane. AES-128 needs only four of the six blocks, but the other
/// two fit into the latency of the rounds.
#[inline(always)]
pub(super) fn derive<V: Vector>(master: &RoundKeys, nonce: u128, derived: &mut MessageKeys) {
    let mut blocks = [V::splat_integer(nonce << 32); 6];
    unroll!(i in [1 2 3 4 5] { blocks[i] = blocks[i] | V::from_lanes(|_| i as u128) });
    let blocks = AesRounds::<V, false>::new(master).transform(blocks);
    blocks[0].zip_low(blocks[1]).store(&mut derived.hash_key);
    let key = [blocks[2].zip_low(blocks[3]), blocks[4].zip_low(blocks[5])];
    if master.rounds() == 10 {
        schedule::fill::<V, false>([key[0]; 2], &mut derived.round_keys);
    } else {
        derived.round_keys.set_fourteen_rounds();
        schedule::fill::<V, true>(key, &mut derived.round_keys);
    }
}

#[inline(always)]
fn tag_of<V: Vector>(message: &SivMessage<'_>, hash: V) -> V {
    let block = (hash ^ V::splat_integer(message.nonce)) & V::from_lanes(|_| !COUNTER_BIT);
    AesRounds::<V, false>::new(&message.keys.round_keys).reload_keys().transform([block])[0]
}

#[inline(always)]
fn keystream<'a, V: Vector>(message: &SivMessage<'a>, tag: V) -> Keystream<'a, V, LittleEndian> {
    Keystream::new(&message.keys.round_keys, tag | V::from_lanes(|_| COUNTER_BIT))
}

/// Up to this many blocks, [`polyval_by_horner`] is used instead of powers of the hash key. It is faster
/// at 64 bytes. The exact point at which the powers win has not been measured.
pub(super) const FEW_BLOCKS: usize = 10;

/// POLYVAL of a whole message, with one multiplication after another, on a vector of one lane.
#[inline(always)]
fn polyval_by_horner<V: Vector>(message: &SivMessage<'_>, data: &[u8]) -> V {
    let (key, mut hash) = (Factor::highest(V::load(&message.keys.hash_key)), V::zero());
    for mut text in [message.aad, data] {
        while !text.is_empty() {
            hash = key.times(hash ^ V::load_up_to(text));
            text = text.get(16..).unwrap_or_default();
        }
    }
    key.times(hash ^ V::splat_integer(lengths_block(message.aad.len(), data.len())))
}

/// Encrypts a message, and returns the tag. Unless it has few blocks, the caller gives its `hash`.
#[inline(always)]
pub(super) fn encrypt<V: Vector>(
    message: &SivMessage<'_>,
    hash: Option<u128>,
    buf: Buf<'_>,
) -> u128 {
    let hash = match hash {
        Some(hash) => V::Lane::splat_integer(hash),
        None => polyval_by_horner(message, buf.input()),
    };
    let tag = tag_of(message, hash);
    keystream(message, V::repeat(tag)).run(buf);
    tag.first_lane()
}

/// Decrypts a message, and returns the tag that it should have. Its associated data has led to
/// `hash`, apart from the `lead`, which is less than a batch.
#[inline(always)]
pub(super) fn decrypt<V: Vector>(
    message: &SivMessage<'_>,
    powers: &Powers,
    (hash, lead): (u128, &[u8]),
    given: &Block,
    mut buf: Buf<'_>,
) -> u128 {
    align_frame::<V>();
    let (len, hash) = (buf.len(), V::Lane::splat_integer(hash));
    let (whole, mut tail) =
        (buf.take(len - len % batch_bytes::<V>()), buf.take(len % batch_bytes::<V>()));
    let mut keystream = keystream(message, V::splat(given));
    let closing = blocks_in(tail.len()) + 1;
    let mut polyval = Ghash::<V, LittleEndian>::new(powers, hash, lead, whole.len(), closing);
    let mut unhashed = None;
    if !whole.is_empty() {
        let cipher = gcm::cipher(&message.keys.round_keys);
        unhashed = Some(gcm::batches::<V, false, _>(cipher, &mut keystream, &mut polyval, whole));
    }

    // The rounds of the tail are issued first, so that the hash can fill their latency.
    let mut last = V::zero();
    if !tail.is_empty() {
        last = V::load_up_to(last_vector::<V>(tail.input()));
        last = keystream.tail(tail.reborrow(), last);
    }
    if let Some(batch) = unhashed {
        polyval.add_batch(&batch[..batch_bytes::<V>()], 0);
    }
    if !tail.is_empty() {
        let last = last.truncate(last_vector::<V>(tail.input()).len());
        polyval.add_tail(tail.output(), last);
    }
    let hash = polyval.finish(Some(lengths_block(message.aad.len(), len)));
    tag_of(message, hash).first_lane()
}
