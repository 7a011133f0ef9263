//! T-tables, computed at compile time from the field. **Their addresses leak the key.**

use core::array::from_fn;

#[cfg(feature = "wide")]
use super::wide::{Permutation, WideKeys};
use super::{AesKey, Block, Buf, Direction, Engine, RoundKeys};
use crate::algebra::Gf;

struct Tables {
    sbox: [u8; 256],
    /// Entry `[row][u]`: what byte u in that row adds to its column, through S-box and mixing.
    mixed: [[u32; 256]; 4],
}

const fn sbox(u: u8) -> u8 {
    let v = Gf(u).pow(254).0;
    v ^ v.rotate_left(1) ^ v.rotate_left(2) ^ v.rotate_left(3) ^ v.rotate_left(4) ^ 0x63
}

impl Tables {
    const fn new(direction: Direction) -> Self {
        let mut tables = Self { sbox: [0; 256], mixed: [[0; 256]; 4] };
        let mut n = 0;
        while n < 256 {
            let (u, image, [a, b, c, d]) = match direction {
                Direction::Encrypt => (n, Gf(sbox(n as u8)), [2, 1, 1, 3]),
                Direction::Decrypt => (sbox(n as u8) as usize, Gf(n as u8), [14, 9, 13, 11]),
            };
            let column = u32::from_le_bytes([
                image.times(Gf(a)).0,
                image.times(Gf(b)).0,
                image.times(Gf(c)).0,
                image.times(Gf(d)).0,
            ]);
            tables.sbox[u] = image.0;
            let mut row = 0;
            while row < 4 {
                tables.mixed[row][u] = column.rotate_left(8 * row as u32);
                row += 1;
            }
            n += 1;
        }
        tables
    }

    /// The cipher, where ShiftRows takes row i from `SHIFT`·i columns further on.
    #[inline(always)]
    fn transform<const SHIFT: usize>(&self, keys: &RoundKeys, block: &mut Block) {
        let byte = |state: &[u32; 4], row: usize, column: usize| {
            usize::from((state[(column + SHIFT * row) % 4] >> (8 * row)) as u8)
        };
        let (input, first_key) = (columns(block), columns(&keys.keys[0]));
        let mut state = from_fn(|j| input[j] ^ first_key[j]);
        for key in keys.keys[1..keys.rounds()].iter().map(columns) {
            state =
                from_fn(|j| (0..4).fold(key[j], |sum, i| sum ^ self.mixed[i][byte(&state, i, j)]));
        }
        let last_key = columns(&keys.keys[keys.rounds()]);
        for (j, column) in block.as_chunks_mut().0.iter_mut().enumerate() {
            let substituted = u32::from_le_bytes(from_fn(|i| self.sbox[byte(&state, i, j)]));
            *column = (substituted ^ last_key[j]).to_le_bytes();
        }
    }
}

#[inline(always)]
fn columns(block: &Block) -> [u32; 4] {
    from_fn(|j| u32::from_le_bytes(block.as_chunks().0[j]))
}

static ENCRYPT: Tables = Tables::new(Direction::Encrypt);
static DECRYPT: Tables = Tables::new(Direction::Decrypt);

fn sub_word(word: u32) -> u32 {
    u32::from_le_bytes(word.to_le_bytes().map(|u| ENCRYPT.sbox[usize::from(u)]))
}

pub(super) struct Table;

impl Engine for Table {
    fn present() -> bool {
        true
    }

    fn expand(key: AesKey<'_>) -> RoundKeys {
        RoundKeys::expand(key, sub_word)
    }

    #[cfg(feature = "wide")]
    fn sub_word(word: u32) -> u32 {
        sub_word(word)
    }

    #[cfg(feature = "wide")]
    fn wide_blocks(keys: &WideKeys, direction: Direction, buf: Buf<'_>) {
        let tables = if direction == Direction::Encrypt { &ENCRYPT } else { &DECRYPT };
        let sources = &Permutation::of::<false>(keys.width, direction).sources;
        let last = keys.halves[0].rounds();
        let key = |r: usize, j: usize| columns(&keys.halves[j / 4].keys[r])[j % 4];
        for block in buf.into_copy().as_chunks_mut::<32>().0 {
            let mut state: [_; 8] =
                from_fn(|j| (u32::from_le_bytes(block.as_chunks().0[j]) ^ key(0, j)).to_le_bytes());
            for r in 1..=last {
                let byte = |i: usize, j: usize| {
                    usize::from(state.as_flattened()[usize::from(sources[4 * j + i] % 32)])
                };
                let mixed = |j: usize| (0..4).fold(0, |sum, i| sum ^ tables.mixed[i][byte(i, j)]);
                let unmixed = |j: usize| u32::from_le_bytes(from_fn(|i| tables.sbox[byte(i, j)]));
                state = from_fn(|j| {
                    (if r < last { mixed(j) } else { unmixed(j) } ^ key(r, j)).to_le_bytes()
                });
            }
            block.copy_from_slice(state.as_flattened());
        }
    }

    fn invert(keys: &RoundKeys) -> RoundKeys {
        // The forward S-box cancels the inverse one that the tables have built in.
        let mix = |row: usize, u: u8| DECRYPT.mixed[row][usize::from(ENCRYPT.sbox[usize::from(u)])];
        keys.inverted(|key| {
            let column = |j: usize| (0..4).fold(0, |sum, i| sum ^ mix(i, key[4 * j + i]));
            (0..4).fold(0, |block, j| block | u128::from(column(j)) << (32 * j)).to_le_bytes()
        })
    }

    fn blocks(keys: &RoundKeys, direction: Direction, buf: Buf<'_>) {
        let blocks = buf.into_copy().as_chunks_mut().0.iter_mut();
        match direction {
            Direction::Encrypt => blocks.for_each(|block| ENCRYPT.transform::<1>(keys, block)),
            Direction::Decrypt => blocks.for_each(|block| DECRYPT.transform::<3>(keys, block)),
        }
    }
}
