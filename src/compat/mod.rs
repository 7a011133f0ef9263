//! The public names of `aes` 0.9, `ctr` 0.10, `aes-gcm` 0.11 and, with the features `gcm-siv` and `ocb`,
//! `aes-gcm-siv` 0.12 and `ocb3` 0.2. A program switches by putting `rondel::compat::` before its paths.
//!
//! ```
//! use rondel::compat::aes_gcm::aead::{Aead, Generate, Key, KeyInit};
//! use rondel::compat::aes_gcm::{Aes256Gcm, Nonce};
//!
//! let cipher = Aes256Gcm::new(&Key::<Aes256Gcm>::generate());
//! let nonce = Nonce::generate();
//! let sealed = cipher.encrypt(&nonce, b"attack at dawn".as_ref())?;
//! assert_eq!(cipher.decrypt(&nonce, sealed.as_ref())?, b"attack at dawn");
//! # Ok::<(), rondel::compat::aes_gcm::Error>(())
//! ```
//!
//! Their `hazmat` parts are left out. The modes take any cipher with 16-byte blocks, and are fastest
//! on an [`AesCipher`].

pub mod aes;
pub mod aes_gcm;
#[cfg(feature = "gcm-siv")]
pub mod aes_gcm_siv;
pub mod ctr;
pub(crate) mod keystream;
#[cfg(feature = "ocb")]
pub mod ocb3;
#[cfg(feature = "wide")]
mod rijndael;

use cipher::consts::U16;
use cipher::{BlockCipherEncrypt, BlockSizeUser};

/// The types of [`aes`] that encrypt, and references to them. The modes run their fused kernels on
/// these, even in generic code that lacks this bound.
pub trait AesCipher: BlockCipherEncrypt + BlockSizeUser<BlockSize = U16> + sealed::Sealed {}

impl<T: AesCipher> AesCipher for &T {}

mod sealed {
    pub trait Sealed {}

    impl<T: Sealed> Sealed for &T {}
}

const KEY_FITS: &str = "the type fixes a valid key length";
