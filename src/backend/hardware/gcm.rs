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
        let mut cache = CounterCache::new(&mut table, &mut offset, pass.counter, buf.len());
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
            self.ghash.absorb(&unhashed[..batch_bytes::<V>()]);
        }
    }

    /// Rounds 3 to the last but one on `state`, and a batch of `ciphertext` into the hash.
    #[inline(always)]
    fn rounds_and_hash(&mut self, state: &mut [V; BATCH], ciphertext: &[u8]) {
        let pair = 2 * V::BYTES;
        self.ghash.begin(ciphertext.len());
        self.ghash.add_pair(ciphertext);
        self.round(3, state);
        self.ghash.add_pair(&ciphertext[pair..]);
        self.round(4, state);
        self.round(5, state);
        self.ghash.add_pair(&ciphertext[2 * pair..]);
        self.round(6, state);
        self.round(7, state);
        self.ghash.add_pair(&ciphertext[3 * pair..]);
        self.round(8, state);
        self.ghash.end();
        self.keystream.cipher.rounds::<9, BATCH>(state);
    }

    #[inline(always)]
    fn round(&self, r: usize, state: &mut [V; BATCH]) {
        self.keystream.cipher.round(r, state);
        for vector in state {
            *vector = vector.pin();
        }
    }
}

/// The tail, which is hashed from registers as one run.
impl<V: Vector, const DECRYPT: bool> Kernel<V> for Gcm<'_, V, DECRYPT> {
    #[inline(always)]
    fn group<const N: usize>(&mut self, mut buf: Buf<'_>) {
        let input = V::load_group::<N>(buf.input());
        let output = self.keystream.apply(input);
        V::store_group(output, buf.output());
        for i in 0..N {
            self.ghash.add(if DECRYPT { input[i] } else { output[i].truncate(buf.len()) });
        }
    }
}

#[inline(always)]
pub(super) fn pass<V: Vector, const DECRYPT: bool>(
    keys: &RoundKeys,
    hash_key: &HashKey,
    pass: &GcmPass<'_>,
    mut buf: Buf<'_>,
) -> u128 {
    let cipher = Cipher::new(keys);
    let mut gcm = Gcm::<V, DECRYPT> {
        keystream: Keystream::new(cipher, pass.counter.block),
        ghash: Ghash::new(hash_key, pass.hash),
    };
    gcm.ghash.absorb(pass.aad);
    if buf.len() >= batch_bytes::<V>() {
        gcm.batches(pass, &mut buf);
    }
    if !buf.is_empty() {
        gcm.ghash.begin(buf.len());
        gcm.tail(buf);
        gcm.ghash.end();
    }
    let Some((lengths, j0)) = pass.finish else { return gcm.ghash.value().first_lane() };
    let [tag] = Keystream::new(cipher, j0).apply([gcm.ghash.value_after(lengths).reverse_bytes()]);
    tag.reverse_bytes().first_lane()
}
