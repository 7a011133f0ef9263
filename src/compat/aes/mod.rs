//! A replacement for the `aes` crate: the block cipher, for modes that are built on the `cipher` traits.
//!
//! ```
//! use cmac::{Cmac, KeyInit, Mac};
//!
//! let ours = Cmac::<rondel::compat::aes::Aes128>::new(&[7; 16].into()).chain_update(b"message");
//! let theirs = Cmac::<aes::Aes128>::new(&[7; 16].into()).chain_update(b"message");
//! assert_eq!(ours.finalize().into_bytes(), theirs.finalize().into_bytes());
//! ```

mod blocks;

use core::fmt;

pub use cipher;
use cipher::consts::{U16, U24, U32};
use cipher::inout::NotEqualError;
use cipher::{
    AlgorithmName, BlockCipherDecClosure, BlockCipherDecrypt, BlockCipherEncClosure,
    BlockCipherEncrypt, BlockSizeUser, InOutBuf, Key, KeyInit, KeySizeUser,
};

use super::sealed::Sealed;
use super::{AesCipher, KEY_FITS};
use crate::backend::{Backend, Buf, Wiped, concrete, downcast, set_up};
use crate::mode::{Schedule, describe};

/// Sixteen bytes.
pub type Block = cipher::Array<u8, U16>;

/// Whether this CPU has AES instructions, which these types then use.
pub fn hardware_accelerated() -> bool {
    #[cfg(vectors)]
    return crate::backend::Chained::detect().is_some();
    #[cfg(not(vectors))]
    false
}

/// Defines a cipher type with one key schedule for each direction that it supports. The schedule
/// for encryption comes first.
macro_rules! cipher {
    ($doc:expr, $name:ident, $key_size:ty, [$($direction:ident),+], |$forward:ident| $schedules:expr) => {
        concrete! {
            #[doc = $doc]
            pub struct $name(Wiped<[Schedule; [$(stringify!($direction)),+].len()]>);
        }

        impl Clone for $name {
            fn clone(&self) -> Self {
                self.0.clone_as(Self)
            }
        }

        impl $name {
            #[inline(always)]
            fn from_schedule($forward: Schedule) -> Self {
                Self(Wiped::new($schedules))
            }
        }

        impl KeySizeUser for $name {
            type KeySize = $key_size;
        }

        impl KeyInit for $name {
            fn new(key: &Key<Self>) -> Self {
                set_up!(Self::from_schedule(Schedule::new(key, Backend::best()).expect(KEY_FITS)))
            }
        }

        impl BlockSizeUser for $name {
            type BlockSize = U16;
        }

        impl AlgorithmName for $name {
            fn write_alg_name(f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(stringify!($name))
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                describe(f, stringify!($name), self.0[0].backend, &self.0[0].keys)
            }
        }

        impl zeroize::ZeroizeOnDrop for $name {}

        $($direction!($name);)+
    };
}

macro_rules! encrypts {
    ($name:ident) => {
        impl BlockCipherEncrypt for $name {
            #[inline]
            fn encrypt_with_backend(&self, work: impl BlockCipherEncClosure<BlockSize = U16>) {
                blocks::encrypt(&self.0[0], work);
            }
        }

        impl Sealed for $name {}
        impl AesCipher for $name {}
    };
}

macro_rules! decrypts {
    ($name:ident) => {
        impl BlockCipherDecrypt for $name {
            #[inline]
            fn decrypt_with_backend(&self, work: impl BlockCipherDecClosure<BlockSize = U16>) {
                blocks::decrypt(&self.0[self.0.len() - 1], work);
            }

            // These methods pass all blocks to the kernel at once, instead of in the short batches that suit
            // a mode.

            #[inline]
            fn decrypt_blocks_inout(&self, blocks: InOutBuf<'_, '_, Block>) {
                blocks::many::<true>(&self.0[self.0.len() - 1], Buf::from_blocks(blocks));
            }

            #[inline]
            fn decrypt_blocks(&self, blocks: &mut [Block]) {
                self.decrypt_blocks_inout(blocks.into());
            }

            #[inline]
            fn decrypt_blocks_b2b(
                &self,
                input: &[Block],
                output: &mut [Block],
            ) -> Result<(), NotEqualError> {
                InOutBuf::new(input, output).map(|blocks| self.decrypt_blocks_inout(blocks))
            }
        }
    };
}

macro_rules! made_from {
    ($source:ident: $($name:ident),+) => {$(
        impl From<&$source> for $name {
            fn from(cipher: &$source) -> Self {
                set_up!(Self::from_schedule(cipher.0[0].clone()))
            }
        }

        impl From<$source> for $name {
            fn from(cipher: $source) -> Self {
                Self::from(&cipher)
            }
        }
    )+};
}

/// The three types for one key size.
macro_rules! family {
    ($title:literal, $key_size:ty, $both:ident, $encrypt:ident, $decrypt:ident) => {
        cipher!(concat!($title, "."), $both, $key_size, [encrypts, decrypts], |forward| {
            let backward = forward.inverted();
            [forward, backward]
        });
        cipher!(concat!($title, ", for encryption only."), $encrypt, $key_size, [encrypts], |forward| [forward]);
        cipher!(concat!($title, ", for decryption only."), $decrypt, $key_size, [decrypts], |forward| [Wiped::new(forward).inverted()]);
        made_from!($encrypt: $both, $decrypt);
    };
}

family!("AES-128", U16, Aes128, Aes128Enc, Aes128Dec);
family!("AES-192", U24, Aes192, Aes192Enc, Aes192Dec);
family!("AES-256", U32, Aes256, Aes256Enc, Aes256Dec);

/// The key schedule for encryption, if `cipher` is one of this module's types or a reference to one.
#[inline(always)]
pub(super) fn schedule_of<C>(cipher: &C) -> Option<&Schedule> {
    macro_rules! any_of {
        ($($name:ident),+) => {
            None$(.or(downcast::<C, $name>(cipher).map(|ours| &ours.0[0])))+
        };
    }
    any_of!(Aes128, Aes192, Aes256, Aes128Enc, Aes192Enc, Aes256Enc)
}

/// The key schedules for both directions, if `cipher` is one of this module's types that has both, or a
/// reference to one.
#[cfg(feature = "ocb")]
#[inline(always)]
pub(super) fn schedules_of<C>(cipher: &C) -> Option<&[Schedule; 2]> {
    (downcast::<C, Aes128>(cipher).map(|ours| &*ours.0))
        .or(downcast::<C, Aes192>(cipher).map(|ours| &*ours.0))
        .or(downcast::<C, Aes256>(cipher).map(|ours| &*ours.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// If this lookup failed, the modes would still be correct but slow, so no other test would notice.
    #[test]
    fn generic_code_finds_the_keys_of_our_types_only() {
        fn rounds<C: KeyInit>() -> [Option<usize>; 2] {
            let cipher = C::new(&Default::default());
            [schedule_of(&cipher), schedule_of(&&cipher)].map(|found| Some(found?.keys.rounds()))
        }
        assert_eq!([rounds::<Aes128>(), rounds::<Aes128Enc>()], [[Some(10); 2]; 2]);
        assert_eq!([rounds::<Aes192>(), rounds::<Aes192Enc>()], [[Some(12); 2]; 2]);
        assert_eq!([rounds::<Aes256>(), rounds::<Aes256Enc>()], [[Some(14); 2]; 2]);
        assert_eq!([rounds::<Aes128Dec>(), rounds::<::aes::Aes128>()], [[None; 2]; 2]);
    }
}
