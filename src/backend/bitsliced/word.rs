//! What bit-slicing needs of a word, and the transposition into bit planes.

use core::ops::{BitAnd, BitOr, BitXor};

use crate::backend::keys::Block;
use crate::backend::wipe::Plain;

/// What a Boolean circuit needs.
pub(in crate::backend) trait Bits:
    Copy + BitXor<Output = Self> + BitAnd<Output = Self> + BitOr<Output = Self>
{
    /// Returns the same value, and forces the compiler to compute it at this point. Together with
    /// `reloaded`, this preserves an instruction order that was designed for 16 registers. On other
    /// CPUs both methods do nothing.
    #[inline(always)]
    fn now(self) -> Self {
        self
    }

    /// The same value, read from the stack.
    #[inline(always)]
    fn reloaded(&self) -> Self {
        *self
    }
}

impl Bits for u32 {}
impl Bits for u64 {}

/// One bit of each byte of several blocks.
pub(in crate::backend) trait Word: Bits + Plain {
    /// The bytes in a batch.
    const BATCH: usize = 8 * size_of::<Self>();

    /// Whether [`rotate`](Self::rotate) is just as fast when its arguments are not constants.
    const TURNS_BY_TABLE: bool;

    fn repeat_byte(byte: u8) -> Self;
    /// Shifts that may or may not carry from byte to byte.
    fn up(self, bits: u32) -> Self;
    fn down(self, bits: u32) -> Self;

    /// A batch, arranged so that transposing each byte position of the words slices it.
    fn load_batch(bytes: &[u8]) -> [Self; 8];
    fn store_batch(words: [Self; 8], bytes: &mut [u8]);
    /// The planes of a batch in which every block is `block`, with `constant` added to each byte and
    /// ShiftRows undone so many `times`, from 0 to 3.
    fn spread(block: &Block, constant: u8, times: usize) -> [Self; 8];
    /// What [`load_batch`](Self::load_batch) makes of the counter blocks from `first` on. Only the bits
    /// in `counting` count: the low 8 or the low 32.
    fn counters(first: u128, counting: u32) -> [Self; 8];

    /// Position (i, j) of the state takes the bits of position (i + rows, j + rows·slant), for 1 or 2
    /// rows and a slant below 15.
    fn rotate(self, rows: usize, slant: usize) -> Self;
    /// The bits of byte `position` of each block at the last position, and zeros at the others.
    fn as_last(self, position: usize) -> Self;
    /// Position (i, j) takes the bits of (i, j + 2i).
    fn shift_rows_twice(self) -> Self;

    /// What [`moved`](Self::moved) takes so that position n takes position `order[n]`, of the same row.
    #[cfg(feature = "wide")]
    fn along_rows(order: &Block) -> [Self; 8];
    #[cfg(feature = "wide")]
    fn moved(self, order: &[Self; 8]) -> Self;
}

#[inline(always)]
pub(super) fn slice<W: Word>(batch: &[u8]) -> [W; 8] {
    unslice(W::load_batch(batch))
}

/// Transposes the 8 × 8 bits at each byte position of the words, which is its own inverse.
#[cfg_attr(optimised, inline(always))]
pub(super) fn unslice<W: Word>(mut words: [W; 8]) -> [W; 8] {
    exchange::<W, 1>(&mut words, 1, W::repeat_byte(0x55));
    exchange::<W, 2>(&mut words, 2, W::repeat_byte(0x33));
    exchange::<W, 4>(&mut words, 4, W::repeat_byte(0x0f));
    words
}

/// Swaps the bit `WORDS` of a word's index with the bit `bits` of a position within the word.
/// `mask` selects the positions at which that bit is clear.
#[inline(always)]
pub(super) fn exchange<W: Word, const WORDS: usize>(words: &mut [W; 8], bits: u32, mask: W) {
    for low in 0..8 {
        if low & WORDS == 0 {
            let differ = (words[low].down(bits) ^ words[low | WORDS]) & mask;
            words[low] = words[low] ^ differ.up(bits);
            words[low | WORDS] = words[low | WORDS] ^ differ;
        }
    }
}
