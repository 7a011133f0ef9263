//! The GCM kernel: AES and GHASH in one pass.
//!
//! Multiplications go between the rounds, so that both units stay busy. Decryption hashes the
//! batch that it is decrypting. Encryption hashes the one before, which it has just written.

use super::counters::{Counters, Packed, cached};
use super::ctr::{Keystream, finish_batch};
use super::ghash::Ghash;
use super::groups::{BATCH, Group, Kernel, batch_blocks, batch_bytes};
use super::rounds::Cipher;
use crate::backend::simd::{Vector, opaque_slice};
use crate::backend::{Buf, Counter, CounterTable, GcmPass, HashKey, RoundKeys, Wiped};

/// Transforms and hashes the whole batches, of which there is at least one. The rest stays in `buf`.
#[cfg_attr(optimised, inline(always))]
fn batches<V: Vector, const DECRYPT: bool>(
    cipher: Cipher<'_, V, false>,
    mut counters: impl Counters<V>,
    ghash: &mut Ghash<'_, V>,
    buf: &mut Buf<'_>,
) {
    // This also spares the first batch the code for a partial vector.
    assert!(buf.len() >= batch_bytes::<V>());
    let mut unhashed: &[u8] = &[];
    if !DECRYPT {
        let (mut batch, mut state) = (buf.take(batch_bytes::<V>()), counters.next_batch(&cipher));
        cipher.rounds::<3, BATCH>(&mut state);
        finish_batch(&cipher, state, &mut batch);
        unhashed = &batch.into_output()[..batch_bytes::<V>()];
    }
    while buf.len() >= batch_bytes::<V>() {
        let (cipher, mut batch) = (cipher.afresh(), buf.take(batch_bytes::<V>()));
        let mut state = counters.next_batch(&cipher);
        // Loaded twice, since there are no registers to keep it in.
        let ciphertext =
            opaque_slice(&(if DECRYPT { batch.input() } else { unhashed })[..batch_bytes::<V>()]);
        let later = buf.len() / batch_bytes::<V>() + usize::from(!DECRYPT);
        rounds_and_hash(&cipher, &mut state, ghash, ciphertext, later);
        finish_batch(&cipher, state, &mut batch);
        unhashed = &batch.into_output()[..batch_bytes::<V>()];
    }
    if !DECRYPT {
        ghash.add_batch(&unhashed[..batch_bytes::<V>()], 0);
    }
}

/// Rounds 3 to the last but one on `state`, and a batch of `ciphertext` into the hash.
#[cfg_attr(optimised, inline(always))]
fn rounds_and_hash<V: Vector>(
    cipher: &Cipher<'_, V, false>,
    state: &mut [V; BATCH],
    ghash: &mut Ghash<'_, V>,
    ciphertext: &[u8],
    later: usize,
) {
    let powers = ghash.batch_powers(later);
    ghash.add_pair(powers, ciphertext, 0);
    cipher.pinned_round(3, state);
    ghash.add_pair(powers, ciphertext, 1);
    cipher.pinned_round(4, state);
    cipher.pinned_round(5, state);
    ghash.add_pair(powers, ciphertext, 2);
    cipher.pinned_round(6, state);
    cipher.pinned_round(7, state);
    ghash.add_pair(powers, ciphertext, 3);
    cipher.pinned_round(8, state);
    ghash.end_batch(later);
    cipher.rounds::<9, BATCH>(state);
}

/// Less than a batch, which is hashed from registers as one run.
struct Tail<'a, V, const DECRYPT: bool> {
    keystream: Keystream<'a, V>,
    ghash: Ghash<'a, V>,
    left: usize,
}

impl<V: Vector, const DECRYPT: bool> Kernel<V> for Tail<'_, V, DECRYPT> {
    const ANY_LENGTH: bool = true;

    #[cfg_attr(optimised, inline(always))]
    fn group<const N: usize>(&mut self, text: Group<'_, V, N>) -> V {
        let input = text.inputs();
        let mut output = self.keystream.apply(input);
        let last = text.output(output);
        output[N - 1] = last.truncate(self.left - (N - 1) * V::BYTES);
        self.left = self.left.saturating_sub(N * V::BYTES);
        self.ghash.add(if DECRYPT { input } else { output });
        last
    }
}

/// A pass with less than a batch of AAD. `SHORT` says that it is a whole message with less than a
/// batch of data, which spares it a stack frame and most branches.
#[inline(always)]
pub(super) fn pass<V: Vector, const DECRYPT: bool, const SHORT: bool>(
    keys: &RoundKeys,
    hash_key: &HashKey,
    pass: &GcmPass<'_>,
    mut buf: Buf<'_>,
) -> u128 {
    let pass = &GcmPass { part: if SHORT { None } else { pass.part }, ..*pass };
    let (lengths, first) = (pass.lengths(buf.len()), pass.j0.plus(pass.distance()));
    let j0 = V::splat_integer(pass.j0.block);
    let [tag_mask] = Keystream::new(keys, j0.narrow()).apply([V::Lane::zero()]);
    let mut ghash = Ghash::new(hash_key, pass.part.map(|part| part.hash));
    ghash.absorb_tail(pass.aad);
    let skipped = if SHORT { 0 } else { buf.len() / batch_bytes::<V>() * batch_blocks::<V>() };
    let distance = pass.distance().wrapping_add(skipped as u32);
    let keystream = Keystream::new(keys, j0.add_32(V::from_lanes(|_| distance.into())));
    if !SHORT && buf.len() >= batch_bytes::<V>() {
        let (cipher, mut secrets) = (Cipher::new(keys), Wiped::new([V::zero(); 3]));
        batches::<V, DECRYPT>(
            cipher,
            Packed::new(&cipher, &mut secrets, first),
            &mut ghash,
            &mut buf,
        );
    }
    let rest = buf.take(batch_bytes::<V>() - 1);
    match lengths {
        Some(lengths) => ghash.begin_before(rest.len().div_ceil(16), lengths),
        None if rest.is_empty() => return ghash.value().first_lane(),
        None => ghash.begin(rest.len().div_ceil(16)),
    }
    let mut tail = Tail::<V, DECRYPT> { keystream, ghash, left: rest.len() };
    if !rest.is_empty() {
        tail.tail(rest);
    }
    tail.ghash.end();
    let mask = if lengths.is_some() { tag_mask.reverse_bytes() } else { V::Lane::zero() };
    (tail.ghash.value() ^ mask).first_lane()
}

/// The whole batches of a long pass. Returns the hash.
#[inline(always)]
pub(super) fn from_table<V: Vector, const DECRYPT: bool>(
    keys: &RoundKeys,
    hash_key: &HashKey,
    hash: u128,
    first: Counter,
    table: &mut CounterTable,
    mut buf: Buf<'_>,
) -> u128 {
    let mut ghash = Ghash::new(hash_key, Some(hash));
    // Arm's loop has no registers to spare for keys.
    let cipher = if V::KEY_FIRST { Cipher::new(keys) } else { Cipher::held(keys) };
    let mut secrets = Wiped::new(([V::zero(); 3], [V::zero()]));
    let counters = cached(&cipher, table, &mut secrets, first);
    batches::<V, DECRYPT>(cipher, counters, &mut ghash, &mut buf);
    table.done();
    ghash.value().first_lane()
}
