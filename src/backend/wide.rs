//! Rijndael's blocks of 24 and 32 bytes, as two states of AES.
//!
//! Only ShiftRows looks beyond a column. So a wide round is AES's on each half, with some bytes
//! exchanged between the halves and another order within them. Engines see every block as 32 bytes:
//! a half of three columns stands after a spare one, whose contents mean nothing.

use super::buf::Buf;
use super::engine::Engine;
use super::keys::{AesKey, Block, RoundKeys};
use super::request::Direction;
use super::wipe::{Scratch, Wiped};

pub(crate) type WideBlock = [u8; 32];

#[derive(Clone, Copy)]
pub(crate) enum Width {
    Bits192 = 6,
    Bits256 = 8,
}

impl Width {
    /// Where column `j` of the cipher stands among the eight of a [`WideBlock`].
    pub const fn place(self, j: usize) -> usize {
        let half = self as usize / 2;
        4 * (j / half) + 4 - half + j % half
    }

    /// For each byte of a [`WideBlock`], the one that ShiftRows or its inverse puts there.
    pub const fn sources(self, direction: Direction) -> WideBlock {
        let columns = self as usize;
        let shifts = if columns == 8 { [0, 1, 3, 4] } else { [0, 1, 2, 3] };
        let (mut sources, mut n) = ([0; 32], 0);
        while n < 32 {
            sources[n] = n as u8;
            n += 1;
        }
        n = 0;
        while n < 4 * columns {
            let (i, j) = (n % 4, n / 4);
            let from = if matches!(direction, Direction::Encrypt) {
                j + shifts[i]
            } else {
                j + columns - shifts[i]
            };
            sources[4 * self.place(j) + i] = (4 * self.place(from % columns) + i) as u8;
            n += 1;
        }
        sources
    }
}

/// A permutation of a [`WideBlock`] that treats both halves alike.
#[repr(C, align(32))]
pub(super) struct Permutation {
    /// Byte n becomes byte `sources[n]`.
    pub sources: WideBlock,
    /// The same in two steps: the halves exchange the bytes that are 0xff here,
    pub exchanged: Block,
    /// and then byte n of each becomes its byte `order[n]`.
    pub order: Block,
}

impl Permutation {
    /// ShiftRows. `before_aes` makes it what AES's own ShiftRows on each half completes to that.
    const fn new(width: Width, direction: Direction, before_aes: bool) -> Self {
        let wanted = width.sources(direction);
        let (mut new, mut n) = (Self { sources: [0; 32], exchanged: [0; 16], order: [0; 16] }, 0);
        while n < 16 {
            let step = match (before_aes, direction) {
                (false, _) => 0,
                (true, Direction::Encrypt) => 4,
                (true, Direction::Decrypt) => 12,
            };
            let (to, from) = ((n + step * (n % 4)) % 16, wanted[n]);
            (new.sources[to], new.sources[16 + to], new.order[to]) = (from, from ^ 16, from % 16);
            new.exchanged[from as usize % 16] = if from < 16 { 0 } else { 0xff };
            n += 1;
        }
        new
    }

    #[inline(always)]
    pub fn of<const BEFORE_AES: bool>(width: Width, direction: Direction) -> &'static Self {
        match (width, direction) {
            (Width::Bits192, Direction::Encrypt) => {
                const { &Self::new(Width::Bits192, Direction::Encrypt, BEFORE_AES) }
            }
            (Width::Bits192, Direction::Decrypt) => {
                const { &Self::new(Width::Bits192, Direction::Decrypt, BEFORE_AES) }
            }
            (Width::Bits256, Direction::Encrypt) => {
                const { &Self::new(Width::Bits256, Direction::Encrypt, BEFORE_AES) }
            }
            (Width::Bits256, Direction::Decrypt) => {
                const { &Self::new(Width::Bits256, Direction::Decrypt, BEFORE_AES) }
            }
        }
    }
}

/// The round keys of each half. Whatever holds them wipes them.
#[derive(Clone)]
pub(crate) struct WideKeys {
    pub halves: [RoundKeys; 2],
    pub width: Width,
}

impl WideKeys {
    /// AES's key schedule, run on until every column has its keys.
    #[inline(always)]
    pub fn expand(key: AesKey<'_>, width: Width, sub_word: impl Fn(u32) -> u32) -> Self {
        let (key, columns) = (key.bytes().as_chunks().0, width as usize);
        let blank = RoundKeys::blank(columns.max(key.len()));
        let mut expanded = Self { halves: [blank.clone(), blank], width };
        // Word n, and the words before it that are still needed, at n modulo the key's length.
        let (mut recent, mut constant) = (Wiped::new([0; 8]), 1);
        for n in 0..columns * (expanded.halves[0].rounds() + 1) {
            let (at, last) = (n % key.len(), recent[(n + key.len() - 1) % key.len()]);
            recent[at] ^= match at {
                _ if n < key.len() => u32::from_le_bytes(key[n]),
                0 => {
                    let next = (constant << 1) ^ ((constant >> 7) * 0x11b);
                    sub_word(last).rotate_right(8) ^ core::mem::replace(&mut constant, next)
                }
                4 if key.len() == 8 => sub_word(last),
                _ => last,
            };
            let place = width.place(n % columns);
            expanded.halves[place / 4].keys[n / columns].as_chunks_mut().0[place % 4] =
                recent[at].to_le_bytes();
        }
        expanded
    }
}

/// CTR, composed from an engine's blocks.
pub(super) fn ctr<E: Engine>(keys: &WideKeys, first: &WideBlock, mut buf: Buf<'_>) {
    let mut low = u32::from_be_bytes(first.as_chunks().0[7]);
    while !buf.is_empty() {
        let (piece, mut stream) = (buf.take(32 * Scratch::<WideBlock>::CAPACITY), Scratch::new());
        for _ in 0..piece.len().div_ceil(32) {
            let mut block = *first;
            (block.as_chunks_mut().0[7], low) = (low.to_be_bytes(), low.wrapping_add(1));
            stream.push(block);
        }
        E::wide_blocks(keys, Direction::Encrypt, Buf::in_place(stream.as_flattened_mut()));
        piece.xor(stream.as_flattened());
    }
}
