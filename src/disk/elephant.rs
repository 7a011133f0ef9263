//! The Elephant diffuser, which Windows Vista and 7 apply to a sector before they encrypt it with CBC.
//!
//! Within a sector each step depends on the one before, so the work is done on many sectors side by side.

use std::vec;

use zeroize::Zeroizing;

use crate::backend::Block;
use crate::mode::Aes;

const LANES: usize = 16;

/// The same 32-bit word of each of several sectors.
type Words = [u32; LANES];

/// Undoes the diffuser on whole sectors that CBC has decrypted, and that lie at `offset` of their volume.
/// `sector_size` is a power of two.
pub(super) fn undo(pad_cipher: &Aes, sector_size: usize, offset: u64, data: &mut [u8]) {
    let mut words = Zeroizing::new(vec![[0; LANES]; sector_size / 4]);
    let mut pads: Zeroizing<[[Block; 2]; LANES]> = Zeroizing::default();
    for (group, sectors) in data.chunks_mut(LANES * sector_size).enumerate() {
        for (lane, sector) in sectors.chunks_exact(sector_size).enumerate() {
            for (word, bytes) in words.iter_mut().zip(sector.as_chunks().0) {
                word[lane] = u32::from_le_bytes(*bytes);
            }
            let position = u128::from(offset) + ((group * LANES + lane) * sector_size) as u128;
            pads[lane] = [position, position | 1 << 127].map(u128::to_le_bytes);
        }
        pad_cipher.encrypt_blocks(pads.as_flattened_mut());
        (0..3).for_each(|_| pass::<2, 5>(&mut words, [0, 10, 0, 25]));
        (0..5).for_each(|_| pass::<-2, -5>(&mut words, [9, 0, 13, 0]));
        for ((lane, sector), pad) in sectors.chunks_exact_mut(sector_size).enumerate().zip(&*pads) {
            for (piece, words) in
                sector.as_chunks_mut::<32>().0.iter_mut().zip(words.as_chunks::<8>().0)
            {
                let pad = pad.as_flattened().as_chunks().0;
                for ((bytes, word), pad) in piece.as_chunks_mut().0.iter_mut().zip(words).zip(pad) {
                    *bytes = (word[lane] ^ u32::from_le_bytes(*pad)).to_le_bytes();
                }
            }
        }
    }
}

/// Adds to each word the word at the distance `PLAIN`, XORed with the rotated word at the distance `ROTATED`.
#[inline(always)]
fn pass<const PLAIN: isize, const ROTATED: isize>(words: &mut [Words], rotations: [u32; 4]) {
    let mask = words.len() - 1;
    for first in (0..words.len()).step_by(4) {
        let mut step = |index: usize, rotation: u32| {
            let [plain, rotated] =
                [PLAIN, ROTATED].map(|by| words[index.wrapping_add_signed(by) & mask]);
            for ((word, plain), rotated) in words[index].iter_mut().zip(plain).zip(rotated) {
                *word = word.wrapping_add(plain ^ rotated.rotate_left(rotation));
            }
        };
        // Written out, so that each rotation is a constant.
        step(first, rotations[0]);
        step(first + 1, rotations[1]);
        step(first + 2, rotations[2]);
        step(first + 3, rotations[3]);
    }
}
