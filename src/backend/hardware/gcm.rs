//! The GCM kernel: AES and GHASH in one pass.
//!
//! Multiplications go between the rounds, so that both units stay busy. Decryption hashes the
//! batch that it is decrypting. Encryption hashes the one before, which it has just written.

use super::counters::{Counters, Listed, cached, count_of_j0, covers, nonce_vector};
use super::ghash::{Ghash, blocks_in};
use super::groups::{BATCH, Group, Kernel, batch_bytes, last_vector};
use super::long_run::LongRun;
use super::rounds::AesRounds;
use crate::backend::byte_order::{BigEndian, ByteOrder};
use crate::backend::request::lengths_block;
use crate::backend::simd::{Vector, opaque_slice};
use crate::backend::{
    Buf, Counter, CounterTable, GcmMessage, Powers, RoundKeys, WORTH_CACHING, Wiped,
};

#[inline(always)]
pub(super) fn cipher<V: Vector>(keys: &RoundKeys) -> AesRounds<'_, V, false> {
    // Encryption hashes what the previous batch has stored, and so gains if the hash starts late. The other
    // vectors have no registers to spare for keys in this loop.
    if const { V::LANES == 4 } { AesRounds::with_early_extras(keys) } else { AesRounds::new(keys) }
}

/// Transforms whole batches, at least one, and hashes their input or their output. When it hashes the
/// output, it returns the last batch, which it leaves unhashed.
#[cfg_attr(optimised, inline(always))]
pub(super) fn batches<'a, V: Vector, const HASH_INPUT: bool, C: Counters<V>>(
    cipher: AesRounds<'_, V, false>,
    counters: &mut C,
    ghash: &mut Ghash<'_, V, impl ByteOrder>,
    mut buf: Buf<'a>,
) -> &'a [u8] {
    // On narrower vectors, memory keeps up with this loop.
    let run = LongRun::new(&mut buf, C::FOR_LONG_RUNS && V::LANES == 4);
    // Output that bypasses the caches would be slow to read back, so a copy of it is hashed.
    let mut copy = Ciphertext([0; 512]);
    let mut unhashed: &[u8] = &[];
    if !HASH_INPUT {
        let (mut batch, mut state) = (buf.take(batch_bytes::<V>()), counters.next_batch(&cipher));
        cipher.rounds::<3, BATCH>(&mut state);
        cipher.finish_all(&mut state, V::load_group(batch.input()));
        V::store_group(state, batch.output());
        unhashed = &batch.into_output()[..batch_bytes::<V>()];
    }
    let mut to_hash = unhashed;
    while buf.len() >= batch_bytes::<V>() {
        if C::FOR_LONG_RUNS {
            run.prefetch::<V>(&mut buf);
        }
        let (cipher, batch) = (cipher.reload_keys(), buf.take(batch_bytes::<V>()));
        let mut state = counters.next_batch(&cipher);
        let text = if HASH_INPUT { batch.input() } else { to_hash };
        // Loaded twice, since there are no registers to keep it in.
        let text = opaque_slice(&text[..batch_bytes::<V>()]);
        let later = if HASH_INPUT { buf.len() } else { buf.len() + batch_bytes::<V>() };
        rounds_and_hash(&cipher, &mut state, ghash, text, later);
        cipher.finish_all(&mut state, V::load_group(batch.input()));
        let output = &mut batch.into_output()[..batch_bytes::<V>()];
        if run.bypasses {
            core::hint::cold_path();
            run.store(state, output);
            if !HASH_INPUT {
                V::store_group(state, &mut copy.0);
            }
            to_hash = &copy.0;
        } else {
            V::store_group(state, output);
            to_hash = output;
        }
        unhashed = output;
    }
    unhashed
}

/// Room for a batch of the widest vectors.
#[repr(align(64))]
struct Ciphertext([u8; 512]);

/// Rounds 3 to the last but one on `state`, and a batch of `text` into the hash.
#[cfg_attr(optimised, inline(always))]
fn rounds_and_hash<V: Vector>(
    cipher: &AesRounds<'_, V, false>,
    state: &mut [V; BATCH],
    ghash: &mut Ghash<'_, V, impl ByteOrder>,
    text: &[u8],
    later: usize,
) {
    cipher.early_extras(state);
    let powers = ghash.begin_batch();
    ghash.add_pair(powers, text, 0);
    cipher.pinned_round(3, state);
    ghash.add_pair(powers, text, 1);
    cipher.pinned_round(4, state);
    cipher.pinned_round(5, state);
    ghash.add_pair(powers, text, 2);
    cipher.pinned_round(6, state);
    cipher.pinned_round(7, state);
    ghash.add_pair(powers, text, 3);
    cipher.pinned_round(8, state);
    ghash.end_part(later);
    cipher.rounds::<9, BATCH>(state);
}

/// The keystream for less than a batch.
struct Tail<'a, V> {
    cipher: AesRounds<'a, V, false>,
    counters: Listed<'a, V>,
}

impl<V: Vector> Kernel<V> for Tail<'_, V> {
    const ANY_LENGTH: bool = true;

    #[cfg_attr(optimised, inline(always))]
    fn group<const N: usize>(&mut self, text: Group<'_, V, N>) -> V {
        let cipher = self.cipher.reload_keys();
        let mut state = self.counters.next(&cipher);
        cipher.rounds::<1, N>(&mut state);
        cipher.finish_all(&mut state, text.inputs());
        text.output(state)
    }
}

/// What [`pass`] needs to know about anything but a whole message with a nonce of 12 bytes.
pub(super) struct Piece<'a> {
    pub j0: u128,
    /// How far the piece's first counter block is from J₀.
    pub distance: u32,
    /// The counters, as `Counter::listed` gives them.
    pub list: &'a [u8],
    /// GHASH before the piece.
    pub hash: u128,
    /// The block of lengths, if the piece finishes its message.
    pub lengths: Option<u128>,
}

/// Whether [`pass`] should take this message without a [`Piece`].
#[inline(always)]
pub(super) fn takes<V: Vector>(message: &GcmMessage<'_>) -> bool {
    // On the widest vectors the multiplier sets the pace, so the counter table saves little (Zen 5).
    let (len, limit) = (message.buf.len(), if V::LANES == 4 { 48 << 10 } else { WORTH_CACHING });
    message.aad.len() < batch_bytes::<V>() && len < limit && covers(len)
}

/// Runs a message with less than a batch of AAD, and writes its tag. With a `piece`, the nonce is not
/// used, and the tag is the hash so far unless the piece finishes the message.
#[cfg_attr(optimised, inline(always))]
pub(super) fn pass<V: Vector, const DECRYPT: bool>(
    message: &mut GcmMessage<'_>,
    piece: Option<&Piece<'_>>,
) {
    let (keys, aad, mut buf) = (message.keys, message.aad, message.buf.reborrow());
    let (cipher, len) = (cipher::<V>(keys), buf.len());
    let (whole, mut tail) =
        (buf.take(len - len % batch_bytes::<V>()), buf.take(len % batch_bytes::<V>()));
    let (j0, mut counters, hash, closing) = match piece {
        None => {
            let nonce = nonce_vector::<V::Lane>(message.nonce);
            let counters = Listed::from_nonce(V::repeat(nonce));
            (nonce ^ count_of_j0(), counters, V::Lane::zero(), 1)
        }
        Some(piece) => {
            let j0 = V::Lane::splat_integer(piece.j0);
            let first = j0.add_32(V::Lane::splat_integer(piece.distance.into())).reverse_bytes();
            let counters = Listed::new(V::repeat(first), piece.list);
            let closing = usize::from(piece.lengths.is_some());
            (j0.reverse_bytes(), counters, V::Lane::splat_integer(piece.hash), closing)
        }
    };
    let closing = blocks_in(tail.len()) + closing;
    let mut ghash = Ghash::<V, BigEndian>::new(message.powers, hash, aad, whole.len(), closing);
    let mut unhashed = None;
    if !whole.is_empty() {
        unhashed = Some(batches::<V, DECRYPT, _>(cipher, &mut counters, &mut ghash, whole));
    }

    // The remaining work consists of dependency chains. The AES rounds are issued first where
    // possible, so that the hash can fill their latency.
    let [tag_mask] = AesRounds::<V::Lane, false>::new(keys).reload_keys().transform([j0]);
    let mut last = V::zero();
    if !tail.is_empty() {
        last = V::load_up_to(last_vector::<V>(tail.input()));
        if DECRYPT {
            ghash.add_tail(tail.input(), last);
        }
        last = Tail { cipher, counters }.tail(tail.reborrow(), last);
    }
    if !DECRYPT {
        if let Some(batch) = unhashed {
            ghash.add_batch(&batch[..batch_bytes::<V>()], 0);
        }
        if !tail.is_empty() {
            let last = last.truncate(last_vector::<V>(tail.input()).len());
            ghash.add_tail(tail.output(), last);
        }
    }
    let lengths =
        piece.map_or(Some(lengths_block(aad.len() as u64, len as u64)), |piece| piece.lengths);
    let mask = if lengths.is_some() { tag_mask } else { V::Lane::zero() };
    (ghash.finish(lengths).reverse_bytes() ^ mask).store(&mut message.tag);
}

/// The whole batches of a long pass. Returns the hash.
#[cfg_attr(optimised, inline(always))]
pub(super) fn from_table<V: Vector, const DECRYPT: bool>(
    keys: &RoundKeys,
    powers: &Powers,
    hash: u128,
    first: Counter,
    table: &mut CounterTable,
    buf: Buf<'_>,
) -> u128 {
    let cipher = cipher::<V>(keys);
    let mut ghash =
        Ghash::<V, BigEndian>::new(powers, V::Lane::splat_integer(hash), &[], buf.len(), 0);
    let mut secrets = Wiped::new(([V::zero(); 3], [V::zero()]));
    let mut counters = cached(&cipher, table, &mut secrets, first);
    let unhashed = batches::<V, DECRYPT, _>(cipher, &mut counters, &mut ghash, buf);
    if !DECRYPT {
        ghash.add_batch(&unhashed[..batch_bytes::<V>()], 0);
    }
    table.done();
    ghash.finish(None).first_lane()
}
