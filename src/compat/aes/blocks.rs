//! The types that give `cipher` access to the kernels. `cipher` calls them backends, which is not
//! rondel's meaning of the word.

use cipher::consts::{U16, U64, U256};
use cipher::{
    Block, BlockCipherDecBackend, BlockCipherDecClosure, BlockCipherEncBackend,
    BlockCipherEncClosure, BlockSizeUser, InOut, InOutBuf, ParBlocks, ParBlocksSizeUser,
};

use crate::backend::Buf;
#[cfg(vectors)]
use crate::backend::Chained;
use crate::backend::Direction::{Decrypt, Encrypt};
use crate::mode::Schedule;

/// A way to transform a single block.
trait Single: Copy {
    fn one<const DECRYPT: bool>(self, schedule: &Schedule, block: [u8; 16]) -> [u8; 16];
}

#[derive(Clone, Copy)]
struct ByEngine;

impl Single for ByEngine {
    #[inline]
    fn one<const DECRYPT: bool>(self, schedule: &Schedule, mut block: [u8; 16]) -> [u8; 16] {
        many::<DECRYPT>(schedule, Buf::in_place(&mut block));
        block
    }
}

#[cfg(vectors)]
impl Single for Chained {
    #[inline(always)]
    fn one<const DECRYPT: bool>(self, schedule: &Schedule, block: [u8; 16]) -> [u8; 16] {
        self.block::<DECRYPT>(&schedule.keys, block)
    }
}

#[inline]
pub(super) fn many<const DECRYPT: bool>(schedule: &Schedule, buf: Buf<'_>) {
    schedule.backend.blocks(&schedule.keys, if DECRYPT { Decrypt } else { Encrypt }, buf);
}

struct Blocks<'a, S, const DECRYPT: bool>(&'a Schedule, S);

impl<S, const DECRYPT: bool> BlockSizeUser for Blocks<'_, S, DECRYPT> {
    type BlockSize = U16;
}

impl<S> ParBlocksSizeUser for Blocks<'_, S, false> {
    /// A batch of this many blocks hides the cost of a call into the kernel.
    type ParBlocksSize = U256;
}

impl<S> ParBlocksSizeUser for Blocks<'_, S, true> {
    /// Two batches of the widest kernel. It is no larger because the `cbc` crate processes the
    /// remainder one block at a time.
    type ParBlocksSize = U64;
}

/// `cipher` has the same traits for each direction, under different names.
macro_rules! direction {
    ($run:ident, $decrypt:literal, $closure:ident, $backend:ident, $one:ident, $par:ident, $tail:ident) => {
        #[inline]
        pub(super) fn $run(schedule: &Schedule, work: impl $closure<BlockSize = U16>) {
            #[cfg(vectors)]
            if let Some(chained) = Chained::detect() {
                return chained.enter(
                    #[inline(always)]
                    move || work.call(&Blocks::<_, $decrypt>(schedule, chained)),
                );
            }
            work.call(&Blocks::<_, $decrypt>(schedule, ByEngine));
        }

        impl<S: Single> $backend for Blocks<'_, S, $decrypt> {
            #[inline(always)]
            fn $one(&self, mut block: InOut<'_, '_, Block<Self>>) {
                block.get_out().0 = self.1.one::<$decrypt>(self.0, block.get_in().0);
            }

            #[inline]
            fn $par(&self, blocks: InOut<'_, '_, ParBlocks<Self>>) {
                self.$tail(blocks.into_buf());
            }

            #[inline]
            fn $tail(&self, blocks: InOutBuf<'_, '_, Block<Self>>) {
                many::<$decrypt>(self.0, Buf::from_blocks(blocks));
            }
        }
    };
}

direction!(
    encrypt,
    false,
    BlockCipherEncClosure,
    BlockCipherEncBackend,
    encrypt_block,
    encrypt_par_blocks,
    encrypt_tail_blocks
);
direction!(
    decrypt,
    true,
    BlockCipherDecClosure,
    BlockCipherDecBackend,
    decrypt_block,
    decrypt_par_blocks,
    decrypt_tail_blocks
);
