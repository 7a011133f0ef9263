//! The bit-sliced engine. Whole batches go through the Boolean circuits, and each target chooses
//! how to process the remainder.

use core::marker::PhantomData;

use super::cipher::{SlicedCipher, add};
use super::counters::SharedSboxes;
use super::sbox;
use super::word::{Word, slice, unslice};
use crate::backend::byte_order::ByteOrder;
use crate::backend::composed::{self, first_power};
use crate::backend::counter::{CounterCache, TwoRounds};
use crate::backend::tweak::MaskSequence;
use crate::backend::{
    AesKey, Block, Buf, Counter, CounterTable, Direction, Engine, HashSeed, Powers, RoundKeys,
    Scratch, Tweaks, Wiped, ghash, wipe, xor,
};

/// A CPU that the bit-sliced engine runs on: its word type, how to enable its features, and any
/// faster method for short inputs.
pub(in crate::backend) trait Target: 'static {
    type Word: Word;

    /// Below this many bytes, [`few`](Self::few) beats slicing the keys.
    const FEW: usize;

    fn present() -> bool;

    fn enter(work: impl FnOnce());

    /// Transforms whole blocks, less than a batch or than [`FEW`](Self::FEW) bytes of them.
    fn few<const DECRYPT: bool>(keys: &RoundKeys, buf: Buf<'_>);

    fn extend_powers(_blocks: usize, _: &mut Powers) {}

    fn hash<O: ByteOrder>(powers: &Powers, hash: u128, data: &[u8]) -> u128 {
        ghash::absorb::<O>(powers, hash, data)
    }
}

pub(in crate::backend) struct Bitsliced<T>(PhantomData<fn() -> T>);

impl<T: Target> Bitsliced<T> {
    /// Splits off the part of `buf` that goes through the circuits. That is all of it, if the
    /// target has no faster method for a remainder.
    fn for_the_circuits<'a>(buf: &mut Buf<'a>) -> Buf<'a> {
        buf.take(match buf.len() {
            len if T::FEW == 0 => len,
            len if len < T::FEW => 0,
            // Once the keys are sliced, a batch costs about as much as five of its eight vectors.
            len if len % T::Word::BATCH > T::Word::BATCH / 8 * 5 => len,
            len => len - len % T::Word::BATCH,
        })
    }

    /// The direction is a constant, so that a program which never decrypts a block does not link
    /// those circuits.
    pub(super) fn transform<const DECRYPT: bool>(keys: &RoundKeys, buf: Buf<'_>) {
        if buf.len() < T::FEW {
            T::few::<DECRYPT>(keys, buf)
        } else {
            Self::masked::<DECRYPT>(keys, None, buf)
        }
    }

    /// Blocks, or with `masks` XTS.
    fn masked<const DECRYPT: bool>(
        keys: &RoundKeys,
        mut masks: Option<&mut MaskSequence<'_>>,
        mut buf: Buf<'_>,
    ) {
        let (batches, mut spare) =
            (Self::for_the_circuits(&mut buf), Wiped::<[Spare; 3]>::new([[[0; 16]; _]; 3]));
        if !batches.is_empty() {
            let (sliced_keys, masks, spare) =
                (&mut Scratch::new(), masks.as_deref_mut(), &mut *spare);
            run::<T>(
                #[inline(always)]
                || blocks::<T::Word, DECRYPT>(keys, sliced_keys, masks, spare, batches),
            );
        }
        match masks {
            _ if buf.is_empty() => {}
            None => T::few::<DECRYPT>(keys, buf),
            Some(masks) => {
                let spare = &mut spare.as_flattened_mut()[..buf.len() / 16];
                masks.fill(spare);
                let data = buf.xor(spare.as_flattened());
                T::few::<DECRYPT>(keys, Buf::in_place(data));
                xor(data, spare.as_flattened());
            }
        }
    }

    fn keystream(
        keys: &RoundKeys,
        first: Counter,
        table: Option<&mut CounterTable>,
        mut buf: Buf<'_>,
    ) {
        let batches = Self::for_the_circuits(&mut buf);
        let after = first.plus((batches.len() / 16) as u32);
        if !batches.is_empty() {
            Self::sliced_keystream(keys, first, table, batches);
        }
        composed::ctr::<Self>(keys, after, buf);
    }

    /// This is a separate function so that an unoptimised build frees its stack frame before the
    /// remainder is processed.
    #[cfg_attr(optimised, inline(always))]
    fn sliced_keystream(
        keys: &RoundKeys,
        first: Counter,
        table: Option<&mut CounterTable>,
        buf: Buf<'_>,
    ) {
        let (sliced_keys, spare) = (&mut Scratch::new(), &mut *Wiped::<Spare>::new([[0; 16]; _]));
        run::<T>(
            #[inline(always)]
            || ctr::<T::Word>(keys, sliced_keys, first, table, spare, buf),
        );
    }
}

impl<T: Target> Engine for Bitsliced<T> {
    fn present() -> bool {
        T::present()
    }

    fn expand(key: AesKey<'_>) -> RoundKeys {
        expand(key)
    }

    fn invert(keys: &RoundKeys) -> RoundKeys {
        keys.inverted(inverse_mix)
    }

    #[inline(always)]
    fn blocks(keys: &RoundKeys, direction: Direction, buf: Buf<'_>) {
        match direction {
            Direction::Encrypt => Self::transform::<false>(keys, buf),
            Direction::Decrypt => Self::transform::<true>(keys, buf),
        }
    }

    fn ctr(keys: &RoundKeys, counter: Counter, buf: Buf<'_>) {
        Self::keystream(keys, counter, None, buf);
    }

    fn ctr_cached(keys: &RoundKeys, counter: Counter, table: &mut CounterTable, buf: Buf<'_>) {
        Self::keystream(keys, counter, Some(table), buf);
    }

    fn xts(keys: &RoundKeys, direction: Direction, tweaks: &Tweaks<'_>, unit: usize, buf: Buf) {
        let masks = &mut MaskSequence::new::<Self>(tweaks, unit);
        match direction {
            Direction::Encrypt => Self::masked::<false>(keys, Some(masks), buf),
            Direction::Decrypt => Self::masked::<true>(keys, Some(masks), buf),
        }
    }

    #[cfg(feature = "wide")]
    fn sub_word(word: u32) -> u32 {
        sub_word(word)
    }

    #[cfg(feature = "wide")]
    fn wide_blocks(keys: &crate::backend::WideKeys, direction: Direction, buf: Buf<'_>) {
        let (sliced, halves) =
            (&mut [Scratch::new(), Scratch::new()], &mut *Wiped::new([[[0; 16]; _]; 2]));
        match direction {
            Direction::Encrypt => run::<T>(
                #[inline(always)]
                || super::wide::blocks::<T::Word, false>(keys, sliced, halves, buf),
            ),
            Direction::Decrypt => run::<T>(
                #[inline(always)]
                || super::wide::blocks::<T::Word, true>(keys, sliced, halves, buf),
            ),
        }
    }

    fn powers(seed: HashSeed<'_>, blocks: usize, powers: &mut Powers) {
        first_power::<Self>(seed, powers);
        T::extend_powers(blocks, powers);
    }

    fn hash<O: ByteOrder>(powers: &Powers, hash: u128, data: &[u8]) -> u128 {
        T::hash::<O>(powers, hash, data)
    }
}

/// Runs a kernel, and then overwrites the stack that it used. The circuits need more registers than
/// the CPU has, so they spill the state of late rounds, from which the key can be derived.
/// Overwriting is quick, because all large buffers belong to the callers.
#[inline(always)]
pub(super) fn run<T: Target>(kernel: impl FnOnce()) {
    T::enter(kernel);
    // These are the sizes of the largest kernel's stack frame, with a margin. The wiping tests fail if a frame outgrows them.
    if cfg!(vectors) && size_of::<T::Word>() <= 16 {
        wipe::below_caller::<1536>();
    } else {
        wipe::below_caller::<3072>();
    }
}

/// This is not inlined, so that all the bit-sliced engines share one copy.
#[inline(never)]
fn expand(key: AesKey<'_>) -> RoundKeys {
    RoundKeys::expand(key, sub_word)
}

/// The S-box on four bytes, by the same circuit.
fn sub_word(word: u32) -> u32 {
    const LOW_BITS: u32 = 0x0101_0101;
    let planes = sbox::forward(core::array::from_fn(|k| word >> k));
    (0..8).fold(0x63 * LOW_BITS, |bytes, k| bytes ^ (planes[k] & LOW_BITS) << k)
}

/// InvMixColumns, as γ⁻¹ = (z²x² + z² + 1)·γ.
fn inverse_mix(block: &Block) -> Block {
    let times_z = |a: u32| {
        let overflow = a >> 7 & 0x0101_0101;
        (a & 0x7f7f_7f7f) << 1 ^ overflow ^ overflow << 1 ^ overflow << 3 ^ overflow << 4
    };
    let mut mixed = *block;
    for column in mixed.as_chunks_mut().0 {
        let a = u32::from_le_bytes(*column);
        let a = a ^ times_z(times_z(a ^ a.rotate_right(16)));
        let sums = a ^ a.rotate_right(8);
        *column = (times_z(sums) ^ a.rotate_right(8) ^ sums.rotate_right(16)).to_le_bytes();
    }
    mixed
}

/// Room for the widest batch.
type Spare = [Block; 16];

/// Calls `transform` on each batch. A partial one goes through `spare`.
#[inline(always)]
fn each_batch<W: Word>(mut buf: Buf<'_>, spare: &mut Spare, mut transform: impl FnMut(Buf<'_>)) {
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
fn blocks<W: Word, const DECRYPT: bool>(
    keys: &RoundKeys,
    sliced_keys: &mut Scratch<[W; 8]>,
    mut masks: Option<&mut MaskSequence<'_>>,
    [spare, current, next]: &mut [Spare; 3],
    buf: Buf<'_>,
) {
    let cipher = SlicedCipher::new::<DECRYPT>(keys, sliced_keys);
    let (mut current, mut next, mut left) = (current, next, buf.len());
    let mut prepare = |room: &mut Spare| {
        let len = left.min(W::BATCH);
        left -= len;
        if let Some(masks) = &mut masks {
            masks.fill(&mut room[..len / 16]);
        }
    };
    prepare(next);
    each_batch::<W>(
        buf,
        spare,
        #[inline(always)]
        |mut batch| {
            // Masks are made a batch ahead, since a wide load would stall behind their narrow stores.
            core::mem::swap(&mut current, &mut next);
            prepare(next);
            let state =
                unslice(add(W::load_batch(batch.input()), &W::load_batch(current.as_flattened())));
            let state =
                if DECRYPT { cipher.decrypt(state) } else { cipher.finish(cipher.start(state), 1) };
            W::store_batch(
                add(unslice(state), &W::load_batch(current.as_flattened())),
                batch.output(),
            );
        },
    );
}

/// The range is hidden from the compiler, which would otherwise unroll the loop and take much
/// longer to compile for no gain.
#[inline(always)]
fn two_rounds() -> core::ops::Range<usize> {
    1..core::hint::black_box(3)
}

impl<W: Word> TwoRounds<W, 8> for SlicedCipher<'_, W> {
    #[inline(always)]
    fn offset(&self, block: u128) -> [W; 8] {
        self.rounds(self.start(W::spread(&block.to_be_bytes(), 0, 0)), two_rounds())
    }

    #[inline(always)]
    fn arrange(bytes: &[u8]) -> [W; 8] {
        slice(bytes)
    }
}

#[inline(always)]
fn ctr<W: Word>(
    keys: &RoundKeys,
    sliced_keys: &mut Scratch<[W; 8]>,
    first: Counter,
    table: Option<&mut CounterTable>,
    spare: &mut Spare,
    buf: Buf<'_>,
) {
    let (cipher, blocks) = (SlicedCipher::new::<false>(keys, sliced_keys), (W::BATCH / 16) as u32);
    let (mut offset, mut next, mut cache) = ([W::repeat_byte(0); 8], first, None);
    let (mut shared, mut left) = (SharedSboxes::new(), buf.len());
    if let Some(table) = table {
        let mut low = first.block as u8;
        cache = Some(CounterCache::new(
            table,
            &mut offset,
            first,
            &cipher,
            #[inline(always)]
            || {
                let counters = W::counters(first.block >> 8 << 8 | u128::from(low), 0xff);
                low = low.wrapping_add(blocks as u8);
                cipher.rounds(cipher.start(unslice(counters)), two_rounds())
            },
        ));
    }
    each_batch::<W>(
        buf,
        spare,
        #[inline(always)]
        |mut batch| {
            let (state, round) = match &mut cache {
                Some(cache) => (cache.next_batch(&cipher), 3),
                None => match shared.next_batch(&keys.keys[0], next, left) {
                    Some(state) => (cipher.after_sbox(state, 1), 2),
                    None => (cipher.start(unslice(W::counters(next.block, u32::MAX))), 1),
                },
            };
            (next, left) = (next.plus(blocks), left.saturating_sub(W::BATCH));
            let keystream = unslice(cipher.finish(state, round));
            W::store_batch(add(keystream, &W::load_batch(batch.input())), batch.output());
        },
    );
}
