//! The trait that every backend implements, with modes composed from its block function.

use super::buf::{Buf, xor};
use super::counter::{Counter, CounterTable};
use super::ghash;
use super::keys::{AesKey, Block, HashKey, RoundKeys};
use super::request::{Direction, GcmPass, Tweaks};
use super::wipe::{Scratch, Wiped};

/// Bulk work on expanded keys. The modes have defaults built on [`blocks`](Self::blocks).
///
/// An engine knows no rare event. Its callers enforce limits, steal ciphertext, and split a run
/// where the counter carries out of 32 bits.
pub(super) trait Engine: Sized {
    /// The length from which a second thread pays for being woken. The default is about 100 µs
    /// of work for a software backend.
    #[cfg(feature = "parallel")]
    const PARALLEL_FROM: usize = 256 << 10;

    /// Whether this CPU can run the E:: Nothing else may be called unless it can.
    fn present() -> bool;

    /// The round keys of FIPS 197, 5.2.
    fn expand(key: AesKey<'_>) -> RoundKeys;

    /// The keys of the equivalent inverse cipher, which the direction `Decrypt` takes.
    fn invert(keys: &RoundKeys) -> RoundKeys;

    /// Transforms whole blocks, each on its own.
    fn blocks(keys: &RoundKeys, direction: Direction, buf: Buf<'_>);

    /// XORs in the keystream from `counter` on. Only its low 32 bits count, and they wrap.
    fn ctr(keys: &RoundKeys, counter: Counter, buf: Buf<'_>) {
        composed_ctr::<Self>(keys, counter, buf);
    }

    /// [`ctr`](Self::ctr) for a long run from a public counter.
    fn ctr_cached(keys: &RoundKeys, counter: Counter, _: &mut CounterTable, buf: Buf<'_>) {
        Self::ctr(keys, counter, buf);
    }

    /// Transforms one XTS unit of `unit` bytes, a multiple of 16, for each tweak.
    fn xts(keys: &RoundKeys, direction: Direction, tweaks: &Tweaks<'_>, unit: usize, buf: Buf) {
        composed_xts::<Self>(keys, direction, tweaks, unit, buf);
    }

    /// Fills in what [`hash`](Self::hash) and [`gcm`](Self::gcm) need of the hash key.
    fn hash_key(keys: &RoundKeys, hash_key: &mut HashKey) {
        first_power::<Self>(keys, hash_key);
    }

    /// GHASH of `data`, padded with zeros to whole blocks, on top of `hash`.
    fn hash(hash_key: &HashKey, hash: u128, data: &[u8]) -> u128 {
        ghash::absorb(u128::from_le_bytes(hash_key.powers[HashKey::MOST - 1]), hash, data)
    }

    /// Returns the hash so far or, when the pass finishes the message, the tag.
    fn gcm(keys: &RoundKeys, hash_key: &HashKey, pass: &GcmPass<'_>, buf: Buf<'_>) -> u128 {
        composed_gcm::<Self>(keys, hash_key, pass, None, buf)
    }

    /// [`gcm`](Self::gcm) for a long run from a public counter.
    fn gcm_cached(
        keys: &RoundKeys,
        hash_key: &HashKey,
        pass: &GcmPass<'_>,
        table: &mut CounterTable,
        buf: Buf<'_>,
    ) -> u128 {
        composed_gcm::<Self>(keys, hash_key, pass, Some(table), buf)
    }
}

const STRETCH: usize = 16 * Scratch::<Block>::CAPACITY;

pub(super) fn composed_ctr<E: Engine>(keys: &RoundKeys, mut counter: Counter, mut buf: Buf) {
    while !buf.is_empty() {
        let piece = buf.take(STRETCH);
        let mut keystream = Scratch::<Block>::new();
        for _ in 0..piece.len().div_ceil(16) {
            keystream.push(counter.block.to_be_bytes());
            counter = counter.plus(1);
        }
        E::blocks(keys, Direction::Encrypt, Buf::in_place(keystream.as_flattened_mut()));
        piece.xor(keystream.as_flattened());
    }
}

/// The XTS mask of each block of a run, in turn.
pub(super) struct Masks<'a> {
    later: core::slice::Iter<'a, Block>,
    unit: usize,
    left_in_unit: usize,
    next: Wiped<u128>,
}

impl<'a> Masks<'a> {
    pub fn new<E: Engine>(tweaks: &Tweaks<'a>, unit: usize) -> Self {
        match *tweaks {
            Tweaks::Encrypted(all) => {
                Self { later: all.iter(), unit, left_in_unit: 0, next: Wiped::new(0) }
            }
            Tweaks::One(tweak, keys) => {
                let mut tweak = Wiped::new(tweak.to_le_bytes());
                E::blocks(keys, Direction::Encrypt, Buf::in_place(&mut *tweak));
                Self {
                    later: [].iter(),
                    unit,
                    left_in_unit: unit,
                    next: Wiped::new(u128::from_le_bytes(*tweak)),
                }
            }
        }
    }

    /// Writes the next masks into `blocks`.
    #[inline(always)]
    pub fn fill(&mut self, mut blocks: &mut [Block]) {
        while !blocks.is_empty() {
            if self.left_in_unit == 0 {
                *self.next =
                    u128::from_le_bytes(*self.later.next().expect("each unit has a tweak"));
                self.left_in_unit = self.unit;
            }
            let (run, mut mask);
            (run, blocks) = blocks.split_at_mut(blocks.len().min(self.left_in_unit / 16));
            (mask, self.left_in_unit) = (*self.next, self.left_in_unit - 16 * run.len());
            for slot in run {
                *slot = mask.to_le_bytes();
                mask = mask << 1 ^ (mask.cast_signed() >> 127).cast_unsigned() & 0x87;
            }
            *self.next = mask;
        }
    }
}

pub(super) fn composed_xts<E: Engine>(
    keys: &RoundKeys,
    direction: Direction,
    tweaks: &Tweaks<'_>,
    unit: usize,
    mut buf: Buf<'_>,
) {
    let mut all = Masks::new::<E>(tweaks, unit);
    while !buf.is_empty() {
        let piece = buf.take(STRETCH);
        let mut masks = Scratch::<Block>::new();
        (0..piece.len() / 16).for_each(|_| masks.push([0; 16]));
        all.fill(&mut masks);
        let data = piece.xor(masks.as_flattened());
        E::blocks(keys, direction, Buf::in_place(data));
        xor(data, masks.as_flattened());
    }
}

/// Fills in H.
pub(super) fn first_power<E: Engine>(keys: &RoundKeys, hash_key: &mut HashKey) {
    let h = &mut hash_key.powers[HashKey::MOST - 1];
    *h = [0; 16];
    E::blocks(keys, Direction::Encrypt, Buf::in_place(h));
    *h = ghash::prepare(u128::from_be_bytes(*h)).to_le_bytes();
}

fn composed_gcm<E: Engine>(
    keys: &RoundKeys,
    hash_key: &HashKey,
    pass: &GcmPass<'_>,
    table: Option<&mut CounterTable>,
    mut buf: Buf<'_>,
) -> u128 {
    if pass.part.is_none() && pass.aad.len().div_ceil(16) + buf.len().div_ceil(16) < SHORT_MESSAGE {
        return short_gcm::<E>(keys, hash_key, pass, buf);
    }
    let absorb =
        |hash, data: &[u8]| if data.is_empty() { hash } else { E::hash(hash_key, hash, data) };
    let mut hash = absorb(pass.hash(), pass.aad);
    if pass.direction == Direction::Decrypt {
        hash = absorb(hash, buf.input());
    }
    let counter = pass.j0.plus(pass.distance());
    match table {
        Some(table) => E::ctr_cached(keys, counter, table, buf.reborrow()),
        None if buf.is_empty() => {}
        None => E::ctr(keys, counter, buf.reborrow()),
    }
    if pass.direction == Direction::Encrypt {
        hash = absorb(hash, buf.output());
    }
    let Some(lengths) = pass.lengths(buf.len()) else { return hash };
    let mut mask = Wiped::new(pass.j0.block.to_be_bytes());
    E::blocks(keys, Direction::Encrypt, Buf::in_place(&mut *mask));
    absorb(hash, &lengths.to_be_bytes()) ^ u128::from_be_bytes(*mask)
}

/// In blocks, with that of the lengths.
const SHORT_MESSAGE: usize = 16;

/// A whole message in one call of the cipher and one of the hash, whose fixed costs outweigh it.
fn short_gcm<E: Engine>(
    keys: &RoundKeys,
    hash_key: &HashKey,
    pass: &GcmPass<'_>,
    mut buf: Buf<'_>,
) -> u128 {
    let (start, len) = (pass.aad.len().next_multiple_of(16), buf.len());
    let mut keystream = Scratch::<Block>::new();
    for i in 0..=len.div_ceil(16) {
        keystream.push(pass.j0.plus(i as u32).block.to_be_bytes());
    }
    E::blocks(keys, Direction::Encrypt, Buf::in_place(keystream.as_flattened_mut()));

    let (mut text, end) = ([0; 16 * SHORT_MESSAGE], start + len.next_multiple_of(16));
    text[..pass.aad.len()].copy_from_slice(pass.aad);
    if pass.direction == Direction::Decrypt {
        text[start..][..len].copy_from_slice(buf.input());
    }
    let output = buf.reborrow().xor(keystream[1..].as_flattened());
    if pass.direction == Direction::Encrypt {
        text[start..][..len].copy_from_slice(output);
    }
    let lengths = pass.lengths(len).expect("the pass is the whole message");
    text[end..][..16].copy_from_slice(&lengths.to_be_bytes());
    E::hash(hash_key, 0, &text[..end + 16]) ^ u128::from_be_bytes(keystream[0])
}
