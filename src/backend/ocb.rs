//! OCB (RFC 7253): the offsets that a key determines, and the mode composed from a block function.
//!
//! The offset of block i, counted from 1, is the nonce's offset XOR the L values that the Gray code of i selects.
//! The Gray code is linear. So within a run of 2ⁿ blocks, the offsets are the one before the run XOR
//! [`OcbTable::steps`], except that the last block has another L value. A message can also be entered anywhere.

use super::buf::{Buf, xor};
use super::keys::{Block, RoundKeys};
use super::request::Direction::{self, Encrypt};
use super::tweak::doubled;
use super::wipe::{Scratch, Wiped};

/// How many blocks [`OcbTable::steps`] covers: a batch of the widest vectors.
pub(crate) const STEPS: usize = 32;
/// How many L values a key has. They serve for fewer than 2⁴⁸ blocks, which is the RFC's limit for a key.
pub(crate) const L_VALUES: usize = 48;

/// This type does not wipe itself. The type that contains it does.
#[derive(Clone)]
#[repr(C, align(64))]
pub(crate) struct OcbTable {
    /// Entry i is the offset of block i + 1 XOR the offset before the first block.
    pub(super) steps: [Block; STEPS],
    pub(super) l: [Block; L_VALUES],
    pub(super) l_star: Block,
    pub(super) l_dollar: Block,
}

impl OcbTable {
    /// `encrypt` encrypts one block under the key.
    #[inline(always)]
    pub fn new(encrypt: impl FnOnce(&mut Block)) -> Self {
        let mut table =
            Self { steps: [[0; 16]; _], l: [[0; 16]; _], l_star: [0; 16], l_dollar: [0; 16] };
        encrypt(&mut table.l_star);
        let mut value = doubled(u128::from_be_bytes(table.l_star));
        table.l_dollar = value.to_be_bytes();
        for l in &mut table.l {
            value = doubled(value);
            *l = value.to_be_bytes();
        }
        let mut step = 0;
        for (number, entry) in (1u32..).zip(&mut table.steps) {
            step ^= u128::from_ne_bytes(table.l[number.trailing_zeros() as usize]);
            *entry = step.to_ne_bytes();
        }
        table
    }

    /// What the block with this `number` adds to the offset of the block before it.
    #[inline(always)]
    pub(super) fn l_of(&self, number: u64) -> &Block {
        &self.l[number.trailing_zeros() as usize]
    }

    /// Calls `add` with each L value by which the offset after so many `blocks` differs from the first offset.
    #[inline(always)]
    pub(super) fn skip(&self, blocks: u64, mut add: impl FnMut(&Block)) {
        let mut gray_code = blocks ^ blocks >> 1;
        while gray_code != 0 {
            add(self.l_of(gray_code));
            gray_code &= gray_code - 1;
        }
    }
}

/// A whole message, or a part of one.
pub(crate) struct OcbMessage<'a> {
    pub table: &'a OcbTable,
    pub direction: Direction,
    /// The RFC's `Nonce`, with the length of the tag in it, as a big-endian integer.
    pub nonce: u128,
    pub aad: &'a [u8],
    pub buf: Buf<'a>,
    /// `None` for a whole message.
    pub part: Option<&'a OcbPart>,
    /// The result: the tag or, for a part that is not the last, the checksum so far.
    pub tag: Block,
}

/// Where a part stands in its message. Only the last part has associated data or a partial block.
pub(crate) struct OcbPart {
    /// The blocks before it, which are a multiple of [`STEPS`].
    pub blocks: u64,
    /// The XOR of plaintext blocks from other parts.
    pub checksum: Block,
    pub is_last: bool,
}

/// The round keys for encryption, and those for decryption. Unlike an array, a tuple is passed in registers.
pub(crate) type KeyPair<'a> = (&'a RoundKeys, &'a RoundKeys);

/// The bits of `Nonce` that say how far the first offset is shifted. The RFC calls them `bottom`.
pub(super) const SHIFT_BITS: u128 = 63;

/// Runs a message on `blocks`, which transforms whole blocks in place.
pub(crate) fn composed_ocb(blocks: &dyn Fn(Direction, &mut [u8]), message: &mut OcbMessage<'_>) {
    let OcbMessage { table, direction, nonce, aad, part, .. } = *message;
    let [offset, checksum, spare] = &mut *Wiped::new([[0; 16]; 3]);
    *spare = (nonce & !SHIFT_BITS).to_be_bytes();
    blocks(Encrypt, spare);
    let (top, shift) = (u128::from_be_bytes(*spare), nonce & SHIFT_BITS);
    *offset = (top << shift | (top ^ top << 8) >> 64 >> (64 - shift)).to_be_bytes();
    let mut number = part.map_or(0, |part| part.blocks);
    table.skip(number, |l| xor(offset, l));
    *checksum = part.map_or([0; 16], |part| part.checksum);

    let mut buf = message.buf.reborrow();
    while buf.len() >= 16 {
        let (piece, offsets) = (buf.take(STRETCH.min(buf.len() / 16 * 16)), &mut Scratch::new());
        push_offsets(table, offset, &mut number, piece.len() / 16, offsets);
        if direction == Encrypt {
            add_blocks(checksum, piece.input());
        }
        let data = piece.xor(offsets.as_flattened());
        blocks(direction, data);
        xor(data, offsets.as_flattened());
        if direction != Encrypt {
            add_blocks(checksum, data);
        }
    }
    if part.is_some_and(|part| !part.is_last) {
        message.tag = *checksum;
        return;
    }
    if !buf.is_empty() {
        xor(offset, &table.l_star);
        *spare = *offset;
        blocks(Encrypt, spare);
        if direction == Encrypt {
            add_padded(checksum, buf.input());
        }
        let data = buf.xor(spare);
        if direction != Encrypt {
            add_padded(checksum, data);
        }
    }
    xor(checksum, offset);
    xor(checksum, &table.l_dollar);
    message.tag = finish(blocks, table, checksum, aad);
}

const STRETCH: usize = 16 * Scratch::<Block>::CAPACITY;

/// Pushes the offsets of `count` blocks, which follow the block with this `offset` and `number`.
fn push_offsets(
    table: &OcbTable,
    offset: &mut Block,
    number: &mut u64,
    count: usize,
    into: &mut Scratch<Block>,
) {
    for _ in 0..count {
        *number += 1;
        *offset = (u128::from_ne_bytes(*offset) ^ u128::from_ne_bytes(*table.l_of(*number)))
            .to_ne_bytes();
        into.push(*offset);
    }
}

fn add_blocks(sum: &mut Block, blocks: &[u8]) {
    let add = |sum, &block| sum ^ u128::from_ne_bytes(block);
    *sum = blocks.as_chunks().0.iter().fold(u128::from_ne_bytes(*sum), add).to_ne_bytes();
}

fn add_padded(sum: &mut Block, partial: &[u8]) {
    xor(sum, partial);
    sum[partial.len()] ^= 0x80;
}

/// The encryption of `last`, XOR the RFC's `HASH` of the `aad`. A short `aad` shares one call with that block.
fn finish(
    blocks: &dyn Fn(Direction, &mut [u8]),
    table: &OcbTable,
    last: &Block,
    mut aad: &[u8],
) -> Block {
    let (offset, mut number, mut sum) = (&mut *Wiped::new([0; 16]), 0, [0; 16]);
    loop {
        let (inputs, whole) =
            (&mut Scratch::new(), &aad[..(STRETCH - 32).min(aad.len() / 16 * 16)]);
        aad = &aad[whole.len()..];
        push_offsets(table, offset, &mut number, whole.len() / 16, inputs);
        xor(inputs.as_flattened_mut(), whole);
        if (1..16).contains(&aad.len()) {
            xor(offset, &table.l_star);
            add_padded(offset, aad);
            inputs.push(*offset);
        }
        if aad.len() < 16 {
            inputs.push(*last);
        }
        blocks(Encrypt, inputs.as_flattened_mut());
        add_blocks(&mut sum, inputs.as_flattened());
        if aad.len() < 16 {
            return sum;
        }
    }
}
