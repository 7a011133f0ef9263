//! One direction of a cipher whose backend is already set up.
//!
//! `xts-mode` transforms one block at a time. On a CPU with VAES, `aes` spreads all its round keys over
//! vectors for each such call, which takes several times as long as the block.

use aes::Block;
use aes::cipher::consts::{U1, U16};
use aes::cipher::{
    BlockCipherDecBackend, BlockCipherDecClosure, BlockCipherDecrypt, BlockCipherEncBackend,
    BlockCipherEncClosure, BlockCipherEncrypt, BlockSizeUser, InOut, ParBlocksSizeUser,
};

/// A cipher that calls the same function to encrypt and to decrypt.
pub struct BlockFunction<'a>(pub &'a dyn Fn(InOut<'_, '_, Block>));

/// Give this to `encrypt_with_backend` or `decrypt_with_backend`. It passes the backend on to the closure.
pub struct WithBlockFunction<'a>(pub &'a mut dyn FnMut(BlockFunction<'_>));

impl BlockSizeUser for BlockFunction<'_> {
    type BlockSize = U16;
}

impl ParBlocksSizeUser for BlockFunction<'_> {
    type ParBlocksSize = U1;
}

impl BlockSizeUser for WithBlockFunction<'_> {
    type BlockSize = U16;
}

macro_rules! direction {
    ($cipher:ident::$with_backend:ident, $backend:ident::$block:ident, $closure:ident) => {
        impl $cipher for BlockFunction<'_> {
            fn $with_backend(&self, closure: impl $closure<BlockSize = U16>) {
                closure.call(self);
            }
        }

        impl $backend for BlockFunction<'_> {
            fn $block(&self, block: InOut<'_, '_, Block>) {
                self.0(block);
            }
        }

        impl $closure for WithBlockFunction<'_> {
            fn call<B: $backend<BlockSize = U16>>(self, backend: &B) {
                self.0(BlockFunction(&|block| backend.$block(block)));
            }
        }
    };
}

direction!(
    BlockCipherEncrypt::encrypt_with_backend,
    BlockCipherEncBackend::encrypt_block,
    BlockCipherEncClosure
);
direction!(
    BlockCipherDecrypt::decrypt_with_backend,
    BlockCipherDecBackend::decrypt_block,
    BlockCipherDecClosure
);
