//! A fast AES engine, checked against AES written as arithmetic in one polynomial ring.
//!
//! | For | Use |
//! |---|---|
//! | Files and streams of any size, tamper-evident | the `stream` module |
//! | Single messages, tamper-evident | [`Gcm`] |
//! | Many short messages at once | [`Gcm::encrypt_batch`] |
//! | Single messages, faster than GCM and on all cores | `Ocb` |
//! | Single messages, where a nonce may repeat | `GcmSiv` |
//! | Encrypted disks | the `luks`, `bitlocker` and `veracrypt` modules |
//! | Disk sectors | [`Xts`], with [`Sectors`] |
//! | A bare keystream, chains, or bare blocks | [`Ctr`], [`Cbc`], [`Aes`] |
//! | Whole files and pipes on all cores | the `pipeline` module |
//! | Code written for `aes`, `ctr`, `aes-gcm`, `aes-gcm-siv` or `ocb3` | the `compat` module |
//! | Study | the [`algebra`] module |
//!
//! ```
//! let gcm = rondel::Gcm::new(&[7; 32])?;
//! let mut data = *b"attack at dawn";
//! let tag = gcm.encrypt(b"unique nonce", b"", &mut data)?;
//! gcm.decrypt(b"unique nonce", b"", &mut data, &tag)?;
//! # Ok::<(), rondel::Error>(())
//! ```
//!
//! The [`Backend`] is chosen at run time, when a key is set up, and needs no compiler flags. Keyed
//! types are `Send + Sync`, wipe their keys on drop, and never print them. The code has had no
//! outside audit.
//!
//! # Features
//!
//! With none, the crate is `no_std` and does not allocate. The default, `cli`, turns on all of them and
//! builds the `rondel` command. `docs/library.md`, in the crate's sources, says what each feature adds.
#![no_std]
#![deny(unsafe_code)]

#[cfg(any(feature = "std", test))]
extern crate std;

// The tests in `backend::checks` refer to the library by the name `rondel`. Where the library is not
// a dependency of its own tests, as in the packaged crate, that name means this test build.
#[cfg(all(test, unix, not(tests_link_library)))]
extern crate self as rondel;

pub mod algebra;
mod backend;
#[cfg(feature = "bitlocker")]
pub mod bitlocker;
#[cfg(feature = "std")]
pub mod caution;
#[cfg(feature = "rustcrypto")]
pub mod compat;
#[cfg(feature = "disk")]
pub mod disk;
mod error;
#[cfg(feature = "keyfile")]
pub mod keyfile;
#[cfg(feature = "luks")]
pub mod luks;
mod messages;
mod mode;
#[cfg(feature = "parallel")]
pub mod pipeline;
#[cfg(feature = "parallel")]
pub mod storage;
#[cfg(feature = "stream")]
pub mod stream;
mod support;
#[cfg(feature = "std")]
mod text;
#[cfg(feature = "veracrypt")]
pub mod veracrypt;

pub use backend::{Backend, BackendInfo, Buf, Packet};
pub use error::Error;
#[cfg(feature = "gcm-siv")]
pub use mode::GcmSiv;
#[cfg(feature = "ocb")]
pub use mode::Ocb;
#[cfg(feature = "wide")]
pub use mode::Rijndael;
pub use mode::{AeadMode, Aes, Cbc, Ctr, Gcm, GcmEncryptor, GcmUnverifiedDecryptor, Sectors, Xts};
#[cfg(feature = "std")]
pub use text::ParseError;
#[cfg(feature = "rustcrypto")]
pub use {
    aead, cipher,
    compat::aes::{Aes128, Aes192, Aes256},
    compat::aes_gcm::{Aes128Gcm, Aes192Gcm, Aes256Gcm},
    compat::keystream::{Aes128Ctr, Aes192Ctr, Aes256Ctr},
};

#[cfg(all(doctest, feature = "cli"))]
#[doc = include_str!("../docs/library.md")]
struct ExamplesInTheManual;
