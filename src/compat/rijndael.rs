//! The `cipher` traits for [`Rijndael`].

use core::fmt;

use cipher::consts::{U24, U32};
use cipher::{
    AlgorithmName, Array, Block, BlockCipherDecBackend, BlockCipherDecClosure, BlockCipherDecrypt,
    BlockCipherEncBackend, BlockCipherEncClosure, BlockCipherEncrypt, BlockSizeUser, InOut,
    InOutBuf, InvalidLength, Key, KeyInit, KeySizeUser, ParBlocks, ParBlocksSizeUser,
};

use super::KEY_FITS;
use crate::backend::Buf;
use crate::backend::Direction::{Decrypt, Encrypt};
use crate::mode::Rijndael;

/// The longest key. `new_from_slice` takes those of 16 and 24 bytes too.
impl<const N: usize> KeySizeUser for Rijndael<N> {
    type KeySize = U32;
}

impl<const N: usize> KeyInit for Rijndael<N> {
    fn new(key: &Key<Self>) -> Self {
        Self::new(key).expect(KEY_FITS)
    }

    fn new_from_slice(key: &[u8]) -> Result<Self, InvalidLength> {
        Self::new(key).or(Err(InvalidLength))
    }
}

impl<const N: usize> AlgorithmName for Rijndael<N> {
    fn write_alg_name(f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Rijndael<{N}>")
    }
}

impl<const N: usize> zeroize::ZeroizeOnDrop for Rijndael<N> {}

/// The block processor that `cipher`'s traits call. `cipher` calls it a backend.
struct Blocks<'a, const N: usize>(&'a Rijndael<N>);

macro_rules! direction {
    ($bytes:literal, $direction:ident, $cipher:ident::$with:ident, $closure:ident, $backend:ident, $one:ident, $par:ident, $tail:ident) => {
        impl $cipher for Rijndael<$bytes> {
            fn $with(&self, work: impl $closure<BlockSize = Self::BlockSize>) {
                work.call(&Blocks(self));
            }
        }

        impl $backend for Blocks<'_, $bytes> {
            fn $one(&self, block: InOut<'_, '_, Block<Self>>) {
                self.0.run($direction, Buf::from_bytes(block.into_buf()));
            }

            fn $par(&self, blocks: InOut<'_, '_, ParBlocks<Self>>) {
                self.$tail(blocks.into_buf());
            }

            fn $tail(&self, blocks: InOutBuf<'_, '_, Block<Self>>) {
                let blocks = Array::slice_as_flattened_mut(blocks.into_out_with_copied_in());
                self.0.run($direction, Buf::in_place(blocks));
            }
        }
    };
}

macro_rules! width {
    ($bytes:literal, $size:ty) => {
        impl BlockSizeUser for Rijndael<$bytes> {
            type BlockSize = $size;
        }

        impl BlockSizeUser for Blocks<'_, $bytes> {
            type BlockSize = $size;
        }

        impl ParBlocksSizeUser for Blocks<'_, $bytes> {
            type ParBlocksSize = U32;
        }

        direction!(
            $bytes,
            Encrypt,
            BlockCipherEncrypt::encrypt_with_backend,
            BlockCipherEncClosure,
            BlockCipherEncBackend,
            encrypt_block,
            encrypt_par_blocks,
            encrypt_tail_blocks
        );
        direction!(
            $bytes,
            Decrypt,
            BlockCipherDecrypt::decrypt_with_backend,
            BlockCipherDecClosure,
            BlockCipherDecBackend,
            decrypt_block,
            decrypt_par_blocks,
            decrypt_tail_blocks
        );
    };
}

width!(24, U24);
width!(32, U32);
