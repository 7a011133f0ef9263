//! Expanded keys, in the one layout that all backends use. The types that hold them wipe them.

use crate::error::Error;

pub(crate) type Block = [u8; 16];

/// A key of a length that AES takes.
#[derive(Clone, Copy)]
pub(crate) enum AesKey<'a> {
    Bits128(&'a [u8; 16]),
    Bits192(&'a [u8; 24]),
    Bits256(&'a [u8; 32]),
}

impl<'a> AesKey<'a> {
    pub fn new(key: &'a [u8]) -> Result<Self, Error> {
        (key.try_into().map(Self::Bits128))
            .or_else(|_| key.try_into().map(Self::Bits192))
            .or_else(|_| key.try_into().map(Self::Bits256))
            .map_err(|_| Error::KeyLength(key.len()))
    }

    #[cfg(feature = "wide")]
    #[inline(always)]
    pub(super) fn bytes(self) -> &'a [u8] {
        match self {
            Self::Bits128(key) => key,
            Self::Bits192(key) => key,
            Self::Bits256(key) => key,
        }
    }
}

#[derive(Clone, Copy)]
#[repr(u8)]
enum Rounds {
    Ten = 10,
    Twelve = 12,
    Fourteen = 14,
}

/// Aligned, because SSE takes a key straight from memory only then.
#[derive(Clone)]
#[repr(C, align(16))]
pub(crate) struct RoundKeys {
    pub(super) keys: [Block; 15],
    rounds: Rounds,
}

impl RoundKeys {
    /// Zeros, for as many rounds as a key of 4, 6 or 8 `words` has.
    #[inline(always)]
    pub(super) fn blank(words: usize) -> Self {
        let rounds = match words {
            4 => Rounds::Ten,
            6 => Rounds::Twelve,
            _ => Rounds::Fourteen,
        };
        Self { keys: [[0; 16]; 15], rounds }
    }

    /// Makes room for a key of 32 bytes.
    #[cfg(all(vectors, feature = "gcm-siv"))]
    #[inline(always)]
    pub(super) fn set_fourteen_rounds(&mut self) {
        self.rounds = Rounds::Fourteen;
    }

    /// FIPS 197, 5.2, given the S-box on the four bytes of a word.
    #[inline(always)]
    pub(super) fn expand(key: AesKey<'_>, sub_word: impl Fn(u32) -> u32) -> Self {
        match key {
            AesKey::Bits128(key) => Self::expand_words::<4>(key, sub_word),
            AesKey::Bits192(key) => Self::expand_words::<6>(key, sub_word),
            AesKey::Bits256(key) => Self::expand_words::<8>(key, sub_word),
        }
    }

    #[inline(always)]
    fn expand_words<const WIDTH: usize>(key: &[u8], sub_word: impl Fn(u32) -> u32) -> Self {
        let mut expanded = Self::blank(WIDTH);
        let (words, _) = expanded.keys[..=WIDTH + 6].as_flattened_mut().as_chunks_mut::<4>();
        let mut group = [0; WIDTH];
        for i in 0..WIDTH {
            words[i] = key.as_chunks().0[i];
            group[i] = u32::from_le_bytes(words[i]);
        }
        let mut constant = 1u32;
        for words in words[WIDTH..].chunks_mut(WIDTH) {
            group[0] ^= sub_word(group[WIDTH - 1]).rotate_right(8) ^ constant;
            for i in 1..WIDTH {
                group[i] ^= if WIDTH == 8 && i == 4 { sub_word(group[3]) } else { group[i - 1] };
            }
            for (i, word) in group.into_iter().enumerate() {
                if let Some(slot) = words.get_mut(i) {
                    *slot = word.to_le_bytes();
                }
            }
            constant = (constant << 1) ^ ((constant >> 7) * 0x11b);
        }
        expanded
    }

    /// The keys of the equivalent inverse cipher (FIPS 197, 5.3.5), given InvMixColumns.
    #[inline(always)]
    pub(super) fn inverted(&self, inverse_mix: impl Fn(&Block) -> Block) -> Self {
        let (mut inverted, last) = (self.clone(), self.rounds());
        (inverted.keys[0], inverted.keys[last]) = (self.keys[last], self.keys[0]);
        for round in 1..last {
            inverted.keys[round] = inverse_mix(&self.keys[last - round]);
        }
        inverted
    }

    #[inline(always)]
    pub fn rounds(&self) -> usize {
        self.rounds as usize
    }
}
