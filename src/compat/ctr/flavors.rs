//! Where the counter lies in its block, and how it counts.

use core::fmt;

use cipher::array::ArraySize;
use cipher::consts::U16;
use cipher::{Array, StreamCipherCounter};

use crate::backend::Wiped;
use crate::mode::bytes_before_carry;

/// A way to make counter blocks of `B` bytes.
pub trait CtrFlavor<B: ArraySize> {
    /// The IV, and the position.
    type CtrNonce: Clone;
    /// The integer that holds a position, in blocks.
    type Backend: StreamCipherCounter;
    /// What follows "Ctr" in the algorithm's name.
    const NAME: &'static str;

    /// The number of blocks that are left, if it fits a `usize`.
    fn remaining(state: &Self::CtrNonce) -> Option<usize>;
    /// Returns the current counter block, and advances the position by one block.
    fn next_block(state: &mut Self::CtrNonce) -> Array<u8, B>;
    /// The current counter block.
    fn current_block(state: &Self::CtrNonce) -> Array<u8, B>;
    /// Position 0 for this IV.
    fn from_nonce(block: &Array<u8, B>) -> Self::CtrNonce;
    /// Moves to a position.
    fn set_from_backend(state: &mut Self::CtrNonce, position: Self::Backend);
    /// The position.
    fn as_backend(state: &Self::CtrNonce) -> Self::Backend;

    /// Advances over a run of at least one and at most `blocks` counter blocks that are consecutive
    /// big-endian integers. Returns the first block and the length of the run, which rondel's CTR
    /// kernel then processes. `None` means that the flavour has no such runs. The `ctr` crate does
    /// not have this method.
    fn next_run(_state: &mut Self::CtrNonce, _blocks: usize) -> Option<(u128, usize)> {
        None
    }
}

/// The state of each of the six flavours.
#[derive(Clone)]
pub struct CtrNonce(Wiped<State>);

#[derive(Clone)]
struct State {
    /// In the flavour's byte order, which puts the counter in the low bits.
    iv: u128,
    position: u128,
}

impl State {
    /// The current counter block. Only the bits of `mask` count.
    #[inline(always)]
    fn block(&self, mask: u128) -> u128 {
        self.iv & !mask | self.iv.wrapping_add(self.position) & mask
    }

    #[inline(always)]
    fn advance(&mut self, blocks: usize, mask: u128) {
        self.position = self.position.wrapping_add(blocks as u128) & mask;
    }

    #[inline(always)]
    fn run(&mut self, blocks: usize, mask: u128) -> (u128, usize) {
        let first = self.block(mask);
        // All flavours produce the same blocks until the low 32 bits wrap.
        let (room, mut count) = (bytes_before_carry(first), blocks);
        if (blocks as u64).saturating_mul(16) > room {
            core::hint::cold_path();
            count = (room / 16) as usize;
        }
        self.advance(count, mask);
        (first, count)
    }
}

impl fmt::Debug for CtrNonce {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CtrNonce").finish_non_exhaustive()
    }
}

impl zeroize::ZeroizeOnDrop for CtrNonce {}

macro_rules! flavors {
    ($($name:ident $label:literal $counter:ty, $read:ident $write:ident $runs:literal $doc:literal;)+) => {$(
        #[doc = $doc]
        #[derive(Clone, Copy, Debug)]
        pub enum $name {}

        impl $name {
            const MASK: u128 = <$counter>::MAX as u128;
        }

        impl CtrFlavor<U16> for $name {
            type CtrNonce = CtrNonce;
            type Backend = $counter;
            const NAME: &'static str = $label;

            #[inline]
            fn remaining(state: &CtrNonce) -> Option<usize> {
                (Self::MASK - state.0.position).try_into().ok()
            }

            #[inline]
            fn next_block(state: &mut CtrNonce) -> Array<u8, U16> {
                let block = Self::current_block(state);
                state.0.advance(1, Self::MASK);
                block
            }

            #[inline]
            fn current_block(state: &CtrNonce) -> Array<u8, U16> {
                state.0.block(Self::MASK).$write().into()
            }

            #[inline]
            fn from_nonce(block: &Array<u8, U16>) -> CtrNonce {
                CtrNonce(Wiped::new(State { iv: u128::$read(block.0), position: 0 }))
            }

            #[inline]
            fn set_from_backend(state: &mut CtrNonce, position: $counter) {
                state.0.position = position.into();
            }

            #[inline]
            fn as_backend(state: &CtrNonce) -> $counter {
                state.0.position as $counter
            }

            #[inline]
            fn next_run(state: &mut CtrNonce, blocks: usize) -> Option<(u128, usize)> {
                $runs.then(|| state.0.run(blocks, Self::MASK))
            }
        }
    )+};
}

flavors! {
    Ctr32BE "32BE" u32, from_be_bytes to_be_bytes true "The last 4 bytes count, big-endian.";
    Ctr64BE "64BE" u64, from_be_bytes to_be_bytes true "The last 8 bytes count, big-endian.";
    Ctr128BE "128BE" u128, from_be_bytes to_be_bytes true "The whole block counts, big-endian.";
    Ctr32LE "32LE" u32, from_le_bytes to_le_bytes false "The first 4 bytes count, little-endian.";
    Ctr64LE "64LE" u64, from_le_bytes to_le_bytes false "The first 8 bytes count, little-endian.";
    Ctr128LE "128LE" u128, from_le_bytes to_le_bytes false "The whole block counts, little-endian.";
}
