//! The block cipher traits of `cipher`.

use cipher::consts::{U16, U24, U32, U256};
use cipher::{
    AlgorithmName, Block, BlockCipherDecBackend, BlockCipherDecClosure, BlockCipherDecrypt,
    BlockCipherEncBackend, BlockCipherEncClosure, BlockCipherEncrypt, BlockSizeUser, InOut,
    InOutBuf, Key, KeyInit, ParBlocks, ParBlocksSizeUser,
};

use super::{KEY_FITS, keyed_type};
use crate::backend::Buf;
use crate::backend::Direction::{Decrypt, Encrypt};
use crate::mode::Aes;

/// What `cipher` calls a backend.
struct Blocks<'a>(&'a Aes);

impl BlockSizeUser for Blocks<'_> {
    type BlockSize = U16;
}

impl ParBlocksSizeUser for Blocks<'_> {
    /// Enough to hide the cost of a call into the kernel.
    type ParBlocksSize = U256;
}

impl BlockCipherEncBackend for Blocks<'_> {
    #[inline]
    fn encrypt_block(&self, block: InOut<'_, '_, Block<Self>>) {
        self.0.run(Encrypt, Buf::from_bytes(block.into_buf()));
    }

    #[inline]
    fn encrypt_par_blocks(&self, blocks: InOut<'_, '_, ParBlocks<Self>>) {
        self.encrypt_tail_blocks(blocks.into_buf());
    }

    #[inline]
    fn encrypt_tail_blocks(&self, blocks: InOutBuf<'_, '_, Block<Self>>) {
        self.0.run(Encrypt, Buf::from_blocks(blocks));
    }
}

impl BlockCipherDecBackend for Blocks<'_> {
    #[inline]
    fn decrypt_block(&self, block: InOut<'_, '_, Block<Self>>) {
        self.0.run(Decrypt, Buf::from_bytes(block.into_buf()));
    }

    #[inline]
    fn decrypt_par_blocks(&self, blocks: InOut<'_, '_, ParBlocks<Self>>) {
        self.decrypt_tail_blocks(blocks.into_buf());
    }

    #[inline]
    fn decrypt_tail_blocks(&self, blocks: InOutBuf<'_, '_, Block<Self>>) {
        self.0.run(Decrypt, Buf::from_blocks(blocks));
    }
}

macro_rules! block_cipher {
    ($(#[$doc:meta])* $name:ident, $key_size:ty) => {
        keyed_type!($(#[$doc])* $name(Aes), $key_size);

        impl KeyInit for $name {
            fn new(key: &Key<Self>) -> Self {
                Self(Aes::new(key).expect(KEY_FITS))
            }
        }

        impl BlockSizeUser for $name {
            type BlockSize = U16;
        }

        impl BlockCipherEncrypt for $name {
            #[inline]
            fn encrypt_with_backend(&self, work: impl BlockCipherEncClosure<BlockSize = U16>) {
                work.call(&Blocks(&self.0));
            }
        }

        impl BlockCipherDecrypt for $name {
            #[inline]
            fn decrypt_with_backend(&self, work: impl BlockCipherDecClosure<BlockSize = U16>) {
                work.call(&Blocks(&self.0));
            }
        }

        impl AlgorithmName for $name {
            fn write_alg_name(f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                f.write_str(stringify!($name))
            }
        }
    };
}

block_cipher!(
    /// AES-128 with the `cipher` traits, in place of `aes::Aes128`.
    ///
    /// ```
    /// use cmac::{Cmac, KeyInit, Mac};
    ///
    /// let mac = Cmac::<rondel::Aes128>::new(&[7; 16].into()).chain_update(b"message").finalize();
    /// let same = Cmac::<aes::Aes128>::new(&[7; 16].into()).chain_update(b"message").finalize();
    /// assert_eq!(mac.into_bytes(), same.into_bytes());
    /// ```
    Aes128, U16
);
block_cipher!(
    /// AES-192 with the `cipher` traits, in place of `aes::Aes192`.
    Aes192, U24
);
block_cipher!(
    /// AES-256 with the `cipher` traits, in place of `aes::Aes256`.
    Aes256, U32
);
