//! The GCM kernel: AES and GHASH in one pass.
//!
//! Multiplications go between the rounds, so that both units stay busy. Decryption hashes the
//! batch that it is decrypting. Encryption hashes the one before, which it has just written.

use super::counters::{Counters, Listed, cached};
use super::ctr::finish_batch;
use super::ghash::{Ghash, blocks_in};
use super::groups::{BATCH, Group, Kernel, batch_bytes, last_vector};
use super::prefetch;
use super::rounds::AesRounds;
use crate::backend::byte_order::{BigEndian, ByteOrder};
use crate::backend::simd::{Vector, opaque_slice};
use crate::backend::{Buf, Counter, CounterTable, GcmPass, Powers, RoundKeys, Wiped};

#[inline(always)]
pub(super) fn cipher<V: Vector>(keys: &RoundKeys) -> AesRounds<'_, V, false> {
    // Arm's loop has no registers to spare for keys.
    if V::KEY_FIRST { AesRounds::new(keys) } else { AesRounds::held(keys) }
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
    let mut unhashed: &[u8] = &[];
    if !HASH_INPUT {
        let (mut batch, mut state) = (buf.take(batch_bytes::<V>()), counters.next_batch(&cipher));
        cipher.rounds::<3, BATCH>(&mut state);
        finish_batch(&cipher, state, &mut batch);
        unhashed = &batch.into_output()[..batch_bytes::<V>()];
    }
    while buf.len() >= batch_bytes::<V>() {
        if C::FOR_LONG_RUNS && prefetch::is_worthwhile(&buf) {
            prefetch::ahead_of(&mut buf, batch_bytes::<V>());
        }
        let (cipher, mut batch) = (cipher.reload_keys(), buf.take(batch_bytes::<V>()));
        let mut state = counters.next_batch(&cipher);
        // Loaded twice, since there are no registers to keep it in.
        let text = opaque_slice(
            &(if HASH_INPUT { batch.input() } else { unhashed })[..batch_bytes::<V>()],
        );
        let later = if HASH_INPUT { buf.len() } else { buf.len() + batch_bytes::<V>() };
        rounds_and_hash(&cipher, &mut state, ghash, text, later);
        finish_batch(&cipher, state, &mut batch);
        unhashed = &batch.into_output()[..batch_bytes::<V>()];
    }
    unhashed
}

/// Rounds 3 to the last but one on `state`, and a batch of `text` into the hash.
#[cfg_attr(optimised, inline(always))]
fn rounds_and_hash<V: Vector>(
    cipher: &AesRounds<'_, V, false>,
    state: &mut [V; BATCH],
    ghash: &mut Ghash<'_, V, impl ByteOrder>,
    text: &[u8],
    later: usize,
) {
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
pub(super) struct Tail<'a, V> {
    pub cipher: AesRounds<'a, V, false>,
    pub counters: Listed<'a, V>,
}

impl<V: Vector> Kernel<V> for Tail<'_, V> {
    const ANY_LENGTH: bool = true;

    #[cfg_attr(optimised, inline(always))]
    fn group<const N: usize>(&mut self, text: Group<'_, V, N>) -> V {
        let (cipher, mut state) = (self.cipher.reload_keys(), self.counters.next());
        cipher.rounds::<1, N>(&mut state);
        cipher.finish_all(&mut state, text.inputs());
        text.output(state)
    }
}

/// A pass with less than a batch of AAD, whose counters are in `list`.
#[inline(always)]
pub(super) fn pass<V: Vector, const DECRYPT: bool>(
    keys: &RoundKeys,
    powers: &Powers,
    pass: &GcmPass<'_>,
    list: &[u8],
    mut buf: Buf<'_>,
) -> u128 {
    let (cipher, len) = (cipher::<V>(keys), buf.len());
    let (whole, mut tail) =
        (buf.take(len - len % batch_bytes::<V>()), buf.take(len % batch_bytes::<V>()));
    let j0 = V::Lane::splat_integer(pass.j0.block);
    let (distance, hash, closing) = match pass.part {
        None => (V::Lane::from_lanes(|_| 1), V::Lane::zero(), 1),
        Some(part) => (
            V::Lane::splat_integer(pass.distance().into()),
            V::Lane::splat_integer(part.hash),
            usize::from(part.totals.is_some()),
        ),
    };
    let first = j0.add_32(distance).reverse_bytes();
    let mut counters = Listed::new(&cipher, V::repeat(first), list);
    let mut ghash = Ghash::<V, BigEndian>::new(
        powers,
        hash,
        pass.aad,
        whole.len(),
        blocks_in(tail.len()) + closing,
    );
    let mut unhashed = None;
    if !whole.is_empty() {
        unhashed = Some(batches::<V, DECRYPT, _>(cipher, &mut counters, &mut ghash, whole));
    }

    // The remaining work consists of dependency chains. The AES rounds are issued first where
    // possible, so that the hash can fill their latency.
    let [tag_mask] =
        AesRounds::<V::Lane, false>::new(keys).reload_keys().transform([j0.reverse_bytes()]);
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
    let lengths = pass.lengths(len);
    let mask = if lengths.is_some() { tag_mask.reverse_bytes() } else { V::Lane::zero() };
    (ghash.finish(lengths) ^ mask).first_lane()
}

/// The whole batches of a long pass. Returns the hash.
#[inline(always)]
pub(super) fn from_table<V: Vector, const DECRYPT: bool>(
    keys: &RoundKeys,
    powers: &Powers,
    hash: u128,
    first: Counter,
    table: &mut CounterTable,
    buf: Buf<'_>,
) -> u128 {
    let (cipher, mut ghash) = (
        cipher::<V>(keys),
        Ghash::<V, BigEndian>::new(powers, V::Lane::splat_integer(hash), &[], buf.len(), 0),
    );
    let mut secrets = Wiped::new(([V::zero(); 3], [V::zero()]));
    let mut counters = cached(&cipher, table, &mut secrets, first);
    let unhashed = batches::<V, DECRYPT, _>(cipher, &mut counters, &mut ghash, buf);
    if !DECRYPT {
        ghash.add_batch(&unhashed[..batch_bytes::<V>()], 0);
    }
    table.done();
    ghash.finish(None).first_lane()
}
