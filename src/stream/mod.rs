//! Authenticated files and streams of any size, in the Cobblestone format
//! (<https://c2sp.org/chunked-encryption>).
//!
//! Data is cut into chunks of 16 KiB, each under AES-GCM. Any change, reordering or truncation is
//! detected, no byte is released before it is verified, and any part can be read alone. Each stream
//! has a random salt, so a key can be used again and again.
//!
//! ```
//! use std::io::{Cursor, Read, Seek, SeekFrom, Write};
//! use rondel::stream::{Decryptor, Encryptor, Secret};
//!
//! let secret = Secret::key(&[7; 32])?.with_context(b"backups");
//! let mut encryptor = Encryptor::new(Vec::new(), &secret)?;
//! encryptor.write_all(b"attack at dawn")?;
//! let file = encryptor.finish()?;
//!
//! let mut decryptor = Decryptor::new(Cursor::new(file), &secret)?;
//! decryptor.seek(SeekFrom::End(-4))?;
//! assert_eq!(std::io::read_to_string(decryptor)?, "dawn");
//! # Ok::<(), std::io::Error>(())
//! ```
//!
//! A wrong secret or bad data gives an `io::Error` of kind `InvalidData`, from which
//! [`downcast`](std::io::Error::downcast) recovers the [`Error`](crate::Error).

pub(crate) mod chunks;
mod decryptor;
mod encryptor;
#[cfg(feature = "parallel")]
pub(crate) mod parallel;
pub(crate) mod passphrase;
mod secret;
mod support;

pub use decryptor::Decryptor;
pub use encryptor::Encryptor;
#[cfg(feature = "parallel")]
pub use parallel::{par_decrypt, par_encrypt};
pub use secret::Secret;
