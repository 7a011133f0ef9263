//! Changes to a tag, including those that a careless comparison would miss.

use crate::case::{Case, mix};

impl Case {
    /// Changes a tag of 4 to 16 bytes.
    ///
    /// A comparison that combines the differences of words with XOR misses equal changes in two words. One that
    /// adds the differences misses changes that cancel in a sum, and adding the XORs misses two top bits.
    pub(crate) fn forge_tag(&self, tag: &mut [u8]) {
        let dice = |salt: u64| mix(self.forge as u64 ^ salt << 32) as usize;
        let (kind, width) = (self.forgery % 5, (1 << (self.forgery / 5 % 4)).min(tag.len() / 2));
        let words = tag.len() / width;
        let first = dice(1) % words;
        let pair = [first, (first + 1 + dice(2) % (words - 1)) % words].map(|word| word * width);
        let bit = self.forge as usize % (8 * tag.len());
        let is_big_endian = dice(3) % 2 == 0;
        match kind {
            0 => tag[tag.len() - 1 - bit / 8] ^= 1 << (bit % 8),
            1 => pair.into_iter().for_each(|at| tag[at + bit / 8 % width] ^= 1 << (bit % 8)),
            2 => (0..words).for_each(|word| tag[word * width + bit / 8 % width] ^= 1 << (bit % 8)),
            3 => pair
                .into_iter()
                .for_each(|at| tag[at + if is_big_endian { 0 } else { width - 1 }] ^= 0x80),
            _ => {
                let change = 1u64 << (bit % (8 * width));
                for (at, change) in pair.into_iter().zip([change, change.wrapping_neg()]) {
                    add(&mut tag[at..at + width], change, is_big_endian);
                }
            }
        }
    }
}

/// Adds `change` to a word of up to 8 bytes, and drops the carry.
fn add(word: &mut [u8], change: u64, is_big_endian: bool) {
    if is_big_endian {
        word.reverse();
    }
    let value = word.iter().rfold(0, |value: u64, &byte| value << 8 | u64::from(byte));
    word.copy_from_slice(&value.wrapping_add(change).to_le_bytes()[..word.len()]);
    if is_big_endian {
        word.reverse();
    }
}
