//! The OCB kernel. `backend::ocb` explains how the offsets come from a table.

use super::groups::{BATCH, Group, Kernel, batch_blocks, batch_bytes, last_vector};
use super::prefetch;
use super::rounds::AesRounds;
use crate::backend::ocb::{KeyPair, OcbMessage, OcbTable, SHIFT_BITS, STEPS};
use crate::backend::simd::{Vector, opaque};
use crate::backend::{Buf, RoundKeys};

/// The offsets of a text, a batch at a time.
struct Offsets<'a, V> {
    table: &'a OcbTable,
    /// The offset before this batch, in every lane.
    base: V,
    /// The blocks before this batch.
    blocks: u64,
}

impl<V: Vector> Offsets<'_, V> {
    /// Moves on by a batch of so many `blocks`. Returns what the table's steps lack in the last vector.
    #[inline(always)]
    fn advance(&mut self, blocks: usize) -> V {
        let table = opaque(self.table);
        self.blocks += blocks as u64;
        let correction = V::splat(table.l_of(self.blocks)) ^ V::splat(table.l_of(blocks as u64));
        self.base = (self.base ^ correction ^ V::splat(&table.steps[blocks - 1])).pin();
        correction & V::from_lanes(|lane| if lane + 1 == V::LANES as u128 { u128::MAX } else { 0 })
    }

    /// The table's steps from `at` bytes on. They are loaded at each use, since there are no registers for them.
    #[inline(always)]
    fn steps(&self, at: usize) -> &[u8] {
        &opaque(self.table).steps.as_flattened()[at..]
    }

    /// The offset after so many more `blocks`, which are fewer than a batch.
    #[inline(always)]
    fn after(&self, blocks: usize) -> V::Lane {
        match opaque(self.table).steps.get(blocks.wrapping_sub(1)) {
            Some(step) => self.base.narrow() ^ V::Lane::load(step),
            None => self.base.narrow(),
        }
    }
}

/// The whole blocks of a text.
struct Text<'a, V, const DECRYPT: bool> {
    cipher: AesRounds<'a, V, DECRYPT>,
    offsets: Offsets<'a, V>,
    /// Whether a group of four has been taken from the last, partial batch.
    is_past_half: bool,
    checksum: V,
    prefetches: bool,
}

impl<V: Vector, const DECRYPT: bool> Kernel<V> for Text<'_, V, DECRYPT> {
    #[cfg_attr(optimised, inline(always))]
    fn group<const N: usize>(&mut self, mut text: Group<'_, V, N>) -> V {
        let (cipher, base) = (self.cipher.reload_keys(), self.offsets.base);
        let (mut at, mut correction) = (0, V::zero());
        if const { N == BATCH } {
            if self.prefetches {
                text.prefetch();
            }
            correction = self.offsets.advance(batch_blocks::<V>());
        } else if core::mem::replace(&mut self.is_past_half, true) {
            at = 4 * V::BYTES;
        }
        let (mut state, whitened, steps) =
            ([V::zero(); N], cipher.start(base).pin(), self.offsets.steps(at));
        unroll!(i in [0 1 2 3 4 5 6 7] below N, {
            let input = text.input(i);
            if !DECRYPT {
                self.checksum = self.checksum ^ input;
            }
            state[i] = input ^ whitened ^ V::load(&steps[i * V::BYTES..]);
        });
        state[N - 1] = state[N - 1] ^ correction;
        self.checksum = self.checksum.pin();
        cipher.rounds::<1, N>(&mut state);
        let (last_key, steps) = ((cipher.last_key() ^ base).pin(), self.offsets.steps(at));
        unroll!(i in [0 1 2 3 4 5 6 7] below N, {
            let key = last_key ^ V::load(&steps[i * V::BYTES..]);
            state[i] = cipher.finish_with(state[i], if i + 1 == N { key ^ correction } else { key });
            if DECRYPT {
                self.checksum = self.checksum ^ state[i];
            }
        });
        text.output(state)
    }
}

#[cfg_attr(optimised, inline(always))]
fn encrypt<V: Vector>(keys: &RoundKeys, blocks: V) -> V {
    AesRounds::<V, false>::new(keys).reload_keys().transform([blocks])[0]
}

/// The offset before the first block (RFC 7253, 4.2). The shift depends only on the nonce.
#[cfg_attr(optimised, inline(always))]
fn first_offset<V: Vector>(keys: &RoundKeys, nonce: u128) -> V {
    let top = encrypt(keys, V::splat_integer(nonce & !SHIFT_BITS).reverse_bytes()).reverse_bytes();
    // The high half of `stretch` is the 64 bits that follow `top`.
    let swapped = top.swap_halves();
    let stretch = top ^ top.shift_left(V::count(8)) ^ swapped.shift_right(V::count(56));
    let (shift, both_halves) = (nonce & SHIFT_BITS, 1 << 64 | 1);
    let (left, right) =
        (V::splat_integer(shift * both_halves), V::splat_integer((64 - shift) * both_halves));
    (top.shift_left(left) ^ stretch.zip_high(swapped).shift_right(right)).reverse_bytes()
}

/// The bit that follows a partial block of `len` bytes.
#[inline(always)]
fn padding<V: Vector>(len: usize) -> V {
    const WINDOW: &[u8] = [[0; 16], 0x80u128.to_le_bytes()].as_flattened();
    V::load(&WINDOW[16 - len % 16..])
}

/// The RFC's `HASH`. Its vectors do not depend on each other, so the CPU overlaps them.
#[cfg_attr(optimised, inline(always))]
fn hash<V: Vector>(keys: &RoundKeys, table: &OcbTable, aad: &[u8]) -> V::Lane {
    let (mut whole, partial) = aad.split_at(aad.len() / 16 * 16);
    let (mut offsets, mut sum) = (Offsets { table, base: V::zero(), blocks: 0 }, V::Lane::zero());
    if !whole.is_empty() {
        let (mut sums, mut at) = (V::zero(), 0);
        while !whole.is_empty() {
            let len = whole.len().min(V::BYTES);
            let mut offset = offsets.base ^ V::load(offsets.steps(at));
            at += len;
            if at == 16 * STEPS {
                (offset, at) = (offset ^ offsets.advance(STEPS), 0);
            }
            sums = sums ^ encrypt(keys, V::load_blocks(whole) ^ offset).truncate(len);
            whole = &whole[len..];
        }
        sum = sums.sum_lanes().narrow();
    }
    if !partial.is_empty() {
        let offset = offsets.after(aad.len() / 16 % STEPS) ^ V::Lane::load(&opaque(table).l_star);
        sum = sum ^ encrypt(keys, V::load_short(partial) ^ padding(partial.len()) ^ offset);
    }
    sum
}

/// Transforms whole blocks. Returns the offset after them, and the XOR of their plaintext.
#[cfg_attr(optimised, inline(always))]
fn whole_blocks<V: Vector, const DECRYPT: bool>(
    keys: &RoundKeys,
    offsets: Offsets<'_, V>,
    mut buf: Buf<'_>,
) -> (V::Lane, V::Lane) {
    let (cipher, prefetches) = (AesRounds::<V, DECRYPT>::held(keys), prefetch::is_worthwhile(&buf));
    let mut text = Text { cipher, offsets, is_past_half: false, checksum: V::zero(), prefetches };
    while buf.len() >= batch_bytes::<V>() {
        text.whole::<BATCH>(&mut buf);
    }
    let offset = text.offsets.after(buf.len() / 16).pin();
    if !buf.is_empty() {
        let last = last_vector::<V>(buf.input());
        let (len, last) = (last.len(), V::load_blocks(last));
        let last = text.tail(buf, last);
        if DECRYPT && V::LANES > 1 {
            // The lanes after the end of the text have gone into the checksum too.
            text.checksum = text.checksum ^ last ^ last.truncate(len);
        }
    }
    (offset, text.checksum.sum_lanes().narrow())
}

/// Runs a message, and writes its result.
#[cfg_attr(optimised, inline(always))]
pub(super) fn message<V: Vector, const DECRYPT: bool>(
    keys: KeyPair<'_>,
    message: &mut OcbMessage<'_>,
) {
    let OcbMessage { table, aad, part, .. } = *message;
    let (forward, for_text) = (keys.0, if DECRYPT { keys.1 } else { keys.0 });
    let (mut offset, mut blocks) = (first_offset::<V::Lane>(forward, message.nonce), 0);
    let mut checksum = V::Lane::zero();
    if let Some(part) = part {
        table.skip(
            part.blocks,
            #[inline(always)]
            |l| offset = offset ^ V::Lane::load(l),
        );
        (blocks, checksum) = (part.blocks, V::Lane::load(&part.checksum));
    }
    // This fills the time that the text waits for its offset.
    let hash = hash::<V>(forward, table, aad).pin();
    let mut partial = message.buf.reborrow();
    if partial.len() >= 16 {
        let (whole, offsets) = (
            partial.take(partial.len() / 16 * 16),
            Offsets { table, base: V::repeat(offset), blocks },
        );
        let (last_offset, sum) = whole_blocks::<V, DECRYPT>(for_text, offsets, whole);
        (offset, checksum) = (last_offset, checksum ^ sum);
    }
    if part.is_some_and(|part| !part.is_last) {
        return checksum.store(&mut message.tag);
    }
    if matches!(partial.len(), 1..16) {
        offset = offset ^ V::Lane::load(&opaque(table).l_star);
        let (len, input) = (partial.len(), V::load_short(partial.input()));
        let output = input ^ encrypt(forward, offset);
        V::store_short(output, partial.output());
        checksum = checksum ^ if DECRYPT { output.truncate(len) } else { input } ^ padding(len);
    }
    let tag = encrypt(forward, checksum ^ offset ^ V::Lane::load(&opaque(table).l_dollar)) ^ hash;
    tag.store(&mut message.tag);
}
