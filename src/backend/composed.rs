//! The modes, composed from an engine's block function.

use super::buf::{Buf, xor};
use super::counter::{Counter, CounterTable};
use super::engine::Engine;
use super::ghash;
use super::keys::{Block, RoundKeys};
use super::powers::Powers;
use super::request::{Direction, GcmPass, HashSeed, Tweaks};
use super::tweak::MaskSequence;
use super::wipe::{Scratch, Wiped};

const STRETCH: usize = 16 * Scratch::<Block>::CAPACITY;

/// Appends `blocks` blocks of keystream to the empty scratch space `into`.
#[inline(always)]
fn keystream<E: Engine>(
    keys: &RoundKeys,
    first: Counter,
    blocks: usize,
    into: &mut Scratch<Block>,
) {
    for i in 0..blocks {
        into.push(first.plus(i as u32).block.to_be_bytes());
    }
    E::blocks(keys, Direction::Encrypt, Buf::in_place(into.as_flattened_mut()));
}

pub(super) fn ctr<E: Engine>(keys: &RoundKeys, mut counter: Counter, mut buf: Buf) {
    while !buf.is_empty() {
        let (piece, mut stream) = (buf.take(STRETCH), Scratch::new());
        keystream::<E>(keys, counter, piece.len().div_ceil(16), &mut stream);
        counter = counter.plus(stream.len() as u32);
        piece.xor(stream.as_flattened());
    }
}

pub(super) fn xts<E: Engine>(
    keys: &RoundKeys,
    direction: Direction,
    tweaks: &Tweaks<'_>,
    unit: usize,
    mut buf: Buf<'_>,
) {
    let mut all = MaskSequence::new::<E>(tweaks, unit);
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

pub(super) fn cbc_encrypt<E: Engine>(keys: &RoundKeys, ivs: &[Block], len: usize, buf: Buf<'_>) {
    /// How many chains are encrypted side by side: two batches of the widest bit-sliced engine.
    const ABREAST: usize = 32;
    let (len, blocks) = (len / 16, buf.into_copy().as_chunks_mut().0);
    for (ivs, chains) in ivs.chunks(ABREAST).zip(blocks.chunks_mut(len.saturating_mul(ABREAST))) {
        let mut front = Scratch::<Block>::new();
        ivs.iter().for_each(|&iv| front.push(iv));
        for at in 0..len {
            for (state, chain) in front.iter_mut().zip(chains.chunks_exact(len)) {
                xor(state, &chain[at]);
            }
            E::blocks(keys, Direction::Encrypt, Buf::in_place(front.as_flattened_mut()));
            for (state, chain) in front.iter().zip(chains.chunks_exact_mut(len)) {
                chain[at] = *state;
            }
        }
    }
}

/// A page at a time, whatever the length of the chains.
pub(super) fn cbc_decrypt<E: Engine>(keys: &RoundKeys, ivs: &[Block], len: usize, mut buf: Buf) {
    let (mut ivs, mut previous, mut left_in_chain) = (ivs.iter(), [0; 16], 0);
    let mut masks = [[0; 16]; STRETCH / 16];
    while !buf.is_empty() {
        let mut piece = buf.take(STRETCH);
        let (ciphertext, mut at) = (piece.input().as_chunks().0, 0);
        while at < ciphertext.len() {
            if left_in_chain == 0 {
                (previous, left_in_chain) = (*ivs.next().expect("each chain has an IV"), len / 16);
            }
            let run = left_in_chain.min(ciphertext.len() - at);
            masks[at] = previous;
            masks[at + 1..at + run].copy_from_slice(&ciphertext[at..at + run - 1]);
            (previous, at, left_in_chain) =
                (ciphertext[at + run - 1], at + run, left_in_chain - run);
        }
        E::blocks(keys, Direction::Decrypt, piece.reborrow());
        xor(piece.output(), masks.as_flattened());
    }
}

/// Pushes H.
pub(super) fn first_power<E: Engine>(seed: HashSeed<'_>, powers: &mut Powers) {
    let mut h = Wiped::new([0; 16]);
    match seed {
        HashSeed::Keys(keys) => E::blocks(keys, Direction::Encrypt, Buf::in_place(&mut *h)),
        HashSeed::Given(block) => *h = *block,
        #[cfg(feature = "gcm-siv")]
        HashSeed::Polyval(block) => return powers.push(u128::from_ne_bytes(*block), 0),
    }
    powers.push(ghash::prepare(u128::from_be_bytes(*h)).to_le(), 0);
}

pub(super) fn gcm<E: Engine>(
    keys: &RoundKeys,
    powers: &Powers,
    pass: &GcmPass<'_>,
    table: Option<&mut CounterTable>,
    mut buf: Buf<'_>,
) -> u128 {
    if pass.part.is_none() && pass.aad.len().div_ceil(16) + buf.len().div_ceil(16) < SHORT_MESSAGE {
        return short_gcm::<E>(keys, powers, pass, buf);
    }
    let absorb =
        |hash, data: &[u8]| if data.is_empty() { hash } else { E::ghash(powers, hash, data) };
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

/// Processes a whole short message with one call of the cipher and one of the hash, because the
/// fixed cost of a call outweighs the work.
fn short_gcm<E: Engine>(
    keys: &RoundKeys,
    powers: &Powers,
    pass: &GcmPass<'_>,
    mut buf: Buf<'_>,
) -> u128 {
    let (start, len) = (pass.aad.len().next_multiple_of(16), buf.len());
    let mut stream = Scratch::new();
    keystream::<E>(keys, pass.j0, 1 + len.div_ceil(16), &mut stream);

    let (mut text, end) = ([0; 16 * SHORT_MESSAGE], start + len.next_multiple_of(16));
    text[..pass.aad.len()].copy_from_slice(pass.aad);
    if pass.direction == Direction::Decrypt {
        text[start..][..len].copy_from_slice(buf.input());
    }
    let output = buf.reborrow().xor(stream[1..].as_flattened());
    if pass.direction == Direction::Encrypt {
        text[start..][..len].copy_from_slice(output);
    }
    let lengths = pass.lengths(len).expect("the pass is the whole message");
    text[end..][..16].copy_from_slice(&lengths.to_be_bytes());
    E::ghash(powers, 0, &text[..end + 16]) ^ u128::from_be_bytes(stream[0])
}
