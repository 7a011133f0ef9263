//! Constant-time AES without AES instructions: one implementation, generic over a word.
//!
//! A batch of blocks is held as eight words, word k having bit k of every byte. The S-box is then
//! a Boolean circuit on whole words, and the linear layers move bits within words.

mod cipher;
mod portable;
mod sbox;
#[cfg(vectors)]
mod vector;

use core::marker::PhantomData;
use core::ops::{BitAnd, BitOr, BitXor};

pub(super) use portable::engine as portable;
#[cfg(vectors)]
pub(super) use vector::detect;

use super::counter::{CounterCache, TwoRounds};
use super::{AesKey, Block, Buf, Counter, Direction, Engine, RoundKeys, Scratch, Wiped, wipe};
use cipher::{Cipher, slice, unslice};

/// What a Boolean circuit needs.
trait Bits: Copy + BitXor<Output = Self> + BitAnd<Output = Self> + BitOr<Output = Self> {}

impl<W: Copy + BitXor<Output = W> + BitAnd<Output = W> + BitOr<Output = W>> Bits for W {}

/// One bit of each byte of several blocks.
trait Word: Bits {
    /// The bytes in a batch.
    const BATCH: usize = 8 * size_of::<Self>();

    fn repeat_byte(byte: u8) -> Self;
    /// Shifts that may or may not carry from byte to byte.
    fn up(self, bits: u32) -> Self;
    fn down(self, bits: u32) -> Self;

    /// A batch, arranged so that transposing each byte position of the words slices it.
    fn load_batch(bytes: &[u8]) -> [Self; 8];
    fn store_batch(words: [Self; 8], bytes: &mut [u8]);
    /// The planes of a batch in which every block is `block`.
    fn spread(block: &Block) -> [Self; 8];

    /// Position (i, j) of the state takes the bits of position (i + ROWS, j + COLUMNS).
    fn rotate<const ROWS: usize, const COLUMNS: usize>(self) -> Self;
    /// Position (i, j) takes the bits of (i, j + 2i).
    fn shift_rows_twice(self) -> Self;
}

/// A word, and the way into code that may use it.
trait Target: 'static {
    type Word: Word;

    fn enter(work: impl FnOnce());
}

struct Bitsliced<T>(PhantomData<fn() -> T>);

impl<T: Target> Engine for Bitsliced<T> {
    fn expand(&self, key: AesKey<'_>) -> RoundKeys {
        RoundKeys::expand(key, sub_word)
    }

    fn invert(&self, keys: &RoundKeys) -> RoundKeys {
        keys.clone()
    }

    fn blocks(&self, keys: &RoundKeys, direction: Direction, buf: Buf<'_>) {
        match direction {
            Direction::Encrypt => run::<T>(
                #[inline(always)]
                || blocks::<T::Word, false>(keys, buf),
            ),
            Direction::Decrypt => run::<T>(
                #[inline(always)]
                || blocks::<T::Word, true>(keys, buf),
            ),
        }
    }

    fn ctr(&self, keys: &RoundKeys, counter: Counter, buf: Buf<'_>) {
        run::<T>(
            #[inline(always)]
            || ctr::<T::Word>(keys, counter, buf),
        );
    }
}

/// The circuits need more registers than there are, so the state of late rounds, from which the key
/// follows, is spilled to the stack. It is overwritten afterwards.
#[inline(always)]
fn run<T: Target>(kernel: impl FnOnce()) {
    T::enter(kernel);
    wipe::below_caller();
}

/// The S-box on four bytes, by the same circuit.
fn sub_word(word: u32) -> u32 {
    const LOW_BITS: u32 = 0x0101_0101;
    let planes = sbox::forward(core::array::from_fn(|k| word >> k));
    (0..8).fold(0x63 * LOW_BITS, |bytes, k| bytes ^ (planes[k] & LOW_BITS) << k)
}

/// Room for the widest batch.
type Spare = [Block; 16];

/// Calls `transform` on each batch. A partial one goes through a spare buffer.
#[inline(always)]
fn each_batch<W: Word>(mut buf: Buf<'_>, mut transform: impl FnMut(Buf<'_>)) {
    let mut spare = Wiped::<Spare>::new([[0; 16]; _]);
    let spare = &mut spare.as_flattened_mut()[..W::BATCH];
    while !buf.is_empty() {
        let mut piece = buf.take(W::BATCH);
        let len = piece.len();
        if len < W::BATCH {
            spare[..len].copy_from_slice(piece.input());
        }
        transform(if len < W::BATCH { Buf::in_place(spare) } else { piece.reborrow() });
        if len < W::BATCH {
            piece.output().copy_from_slice(&spare[..len]);
        }
    }
}

#[inline(always)]
fn blocks<W: Word, const DECRYPT: bool>(keys: &RoundKeys, buf: Buf<'_>) {
    let mut sliced_keys = Scratch::new();
    let cipher = Cipher::<W>::new(keys, &mut sliced_keys);
    each_batch::<W>(
        buf,
        #[inline(always)]
        |mut batch| {
            let state = slice(batch.input());
            let state =
                if DECRYPT { cipher.decrypt(state) } else { cipher.finish(cipher.start(state), 1) };
            W::store_batch(unslice(state), batch.output());
        },
    );
}

struct Counters<'a, W>(&'a Cipher<'a, W>);

impl<W: Word> TwoRounds<W, 8> for Counters<'_, W> {
    #[inline(always)]
    fn batch(&self, first: Counter) -> [W; 8] {
        let mut blocks = Wiped::<Spare>::new([[0; 16]; _]);
        for (i, block) in blocks[..W::BATCH / 16].iter_mut().enumerate() {
            *block = first.plus(i as u32).block.to_be_bytes();
        }
        self.0.rounds(self.0.start(slice(blocks.as_flattened())), 1..3)
    }

    #[inline(always)]
    fn offset(&self, block: u128) -> [W; 8] {
        self.0.rounds(self.0.start(W::spread(&block.to_be_bytes())), 1..3)
    }

    #[inline(always)]
    fn zero() -> W {
        W::repeat_byte(0)
    }

    #[inline(always)]
    fn arrange(bytes: &[u8]) -> [W; 8] {
        slice(bytes)
    }
}

#[inline(always)]
fn ctr<W: Word>(keys: &RoundKeys, first: Counter, buf: Buf<'_>) {
    let mut sliced_keys = Scratch::new();
    let cipher = Cipher::<W>::new(keys, &mut sliced_keys);
    let (mut table, mut offset) = (Scratch::new(), Wiped::new([W::repeat_byte(0); 8]));
    let mut cache = CounterCache::new(&mut table, &mut offset, first, buf.len());
    each_batch::<W>(
        buf,
        #[inline(always)]
        |mut batch| {
            let keystream = unslice(cipher.finish(cache.next_batch(&Counters(&cipher)), 3));
            W::store_batch(cipher::add(keystream, &W::load_batch(batch.input())), batch.output());
        },
    );
}

#[cfg(test)]
mod tests {
    use super::sbox;
    use crate::algebra::{Gf, phi, psi};

    fn through(circuit: fn([u8; 8]) -> [u8; 8], u: Gf) -> Gf {
        let planes = circuit(core::array::from_fn(|k| u.0 >> k & 1));
        (0..8).map(|k| Gf(planes[k] << k)).sum()
    }

    #[test]
    fn the_circuits_are_the_sbox_and_its_inverse_on_all_256_inputs() {
        for u in Gf::all() {
            assert_eq!(through(sbox::forward, u) + Gf(0x63), phi(u), "forward, {u:?}");
            assert_eq!(through(sbox::inverse, u + Gf(0x63)), psi(u), "inverse, {u:?}");
        }
    }
}
