//! The GCM kernel: AES and GHASH in one pass.
//!
//! Multiplications go between the rounds, so that both units stay busy. Decryption hashes the
//! batch that it is decrypting. Encryption hashes the one before, which it has just written.

use super::ctr::Keystream;
use super::ghash::Ghash;
use super::groups::{BATCH, Kernel, batch_bytes};
use super::rounds::Cipher;
use crate::backend::counter::CounterCache;
use crate::backend::simd::Vector;
use crate::backend::{Buf, GcmPass, HashKey, RoundKeys, Scratch, Wiped};

struct Gcm<'a, V, const DECRYPT: bool> {
    keystream: Keystream<'a, V>,
    ghash: Ghash<'a, V>,
}

impl<V: Vector, const DECRYPT: bool> Gcm<'_, V, DECRYPT> {
    /// Transforms and hashes the whole batches, and leaves the rest in `buf`.
    #[inline(always)]
    fn batches(&mut self, pass: &GcmPass<'_>, buf: &mut Buf<'_>) {
        let (mut table, mut offset) = (Scratch::new(), Wiped::new([V::zero()]));
        let mut cache =
            CounterCache::new(&mut table, &mut offset, pass.j0.plus(pass.distance()), buf.len());
        let mut unhashed: &[u8] = &[];
        while buf.len() >= batch_bytes::<V>() {
            let mut batch = buf.take(batch_bytes::<V>());
            let mut state = self.keystream.start_batch(&mut cache);
            match (if DECRYPT { batch.input() } else { unhashed }).get(..batch_bytes::<V>()) {
                Some(ciphertext) => self.rounds_and_hash(&mut state, ciphertext),
                None => self.keystream.cipher.rounds::<3, BATCH>(&mut state),
            }
            self.keystream.finish_batch(state, &mut batch);
            unhashed = batch.into_output();
        }
        if !DECRYPT {
            self.ghash.absorb_batch(&unhashed[..batch_bytes::<V>()]);
        }
    }

    /// Rounds 3 to the last but one on `state`, and a batch of `ciphertext` into the hash.
    #[inline(always)]
    fn rounds_and_hash(&mut self, state: &mut [V; BATCH], ciphertext: &[u8]) {
        let cipher = self.keystream.cipher;
        self.ghash.begin(BATCH * V::LANES);
        self.ghash.add_pair(ciphertext, 0);
        cipher.pinned_round(3, state);
        self.ghash.add_pair(ciphertext, 1);
        cipher.pinned_round(4, state);
        cipher.pinned_round(5, state);
        self.ghash.add_pair(ciphertext, 2);
        cipher.pinned_round(6, state);
        cipher.pinned_round(7, state);
        self.ghash.add_pair(ciphertext, 3);
        cipher.pinned_round(8, state);
        self.ghash.end();
        cipher.rounds::<9, BATCH>(state);
    }
}

/// The tail, which is hashed from registers as one run.
impl<V: Vector, const DECRYPT: bool> Kernel<V> for Gcm<'_, V, DECRYPT> {
    #[inline(always)]
    fn group<const N: usize>(&mut self, mut buf: Buf<'_>) {
        let input = V::load_group::<N>(buf.input());
        let mut output = self.keystream.apply(input);
        V::store_group(output, buf.output());
        output[N - 1] = output[N - 1].truncate(buf.len() - (N - 1) * V::BYTES);
        self.ghash.add(if DECRYPT { input } else { output });
    }
}

/// `SHORT` says that the pass is a whole message whose AAD and data are each less than a batch. That
/// version is spared the stack frame of the counter cache, and most branches.
#[inline(always)]
pub(super) fn pass<V: Vector, const DECRYPT: bool, const SHORT: bool>(
    keys: &RoundKeys,
    hash_key: &HashKey,
    pass: &GcmPass<'_>,
    mut buf: Buf<'_>,
) -> u128 {
    let pass = &GcmPass { part: if SHORT { None } else { pass.part }, ..*pass };
    let lengths = pass.lengths(buf.len());
    let (cipher, j0) = (Cipher::new(keys), V::splat_integer(pass.j0.block));
    let [tag_mask] = Keystream::new(Cipher::new(keys), j0.narrow()).apply([V::Lane::zero()]);
    let mut gcm = Gcm::<V, DECRYPT> {
        keystream: Keystream::new(cipher, j0.add_32(V::from_lanes(|_| pass.distance().into()))),
        ghash: Ghash::new(hash_key, pass.part.map(|part| part.hash)),
    };
    let mut aad = pass.aad;
    while let (false, Some((batch, rest))) = (SHORT, aad.split_at_checked(batch_bytes::<V>())) {
        gcm.ghash.absorb_batch(batch);
        aad = rest;
    }
    gcm.ghash.absorb_tail(aad);
    if !SHORT && buf.len() >= batch_bytes::<V>() {
        gcm.batches(pass, &mut buf);
    }
    let tail = buf.take(batch_bytes::<V>() - 1);
    match lengths {
        Some(lengths) => gcm.ghash.begin_before(tail.len().div_ceil(16), lengths),
        None if tail.is_empty() => return gcm.ghash.value().first_lane(),
        None => gcm.ghash.begin(tail.len().div_ceil(16)),
    }
    gcm.tail(tail);
    gcm.ghash.end();
    let mask = if lengths.is_some() { tag_mask.reverse_bytes() } else { V::Lane::zero() };
    (gcm.ghash.value() ^ mask).first_lane()
}
