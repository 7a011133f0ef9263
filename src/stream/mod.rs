//! Authenticated files and streams of any size, in the Cobblestone format
//! (<https://c2sp.org/chunked-encryption>).
//!
//! Data is cut into chunks of 16 KiB, each under AES-GCM. Any change, reordering or truncation is
//! detected, no byte is released before it is verified, and any part can be read alone. Each stream
//! has a random salt, so one key serves for 2⁵⁵ streams of 32 MiB, 2⁴⁵ of 1 GiB or 2²⁵ of 1 TiB.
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

mod chunks;
mod decryptor;
mod detached;
mod encryptor;
mod file_key;
#[cfg(all(feature = "parallel", any(unix, windows)))]
mod files;
mod layout;
#[cfg(feature = "parallel")]
mod padding;
#[cfg(feature = "parallel")]
mod parallel;
mod passphrase;
mod prefix;
mod range;
#[cfg(feature = "parallel")]
mod rekey;
mod salvage;
mod secret;
#[cfg(feature = "parallel")]
mod shared;
mod support;
mod update;
mod wrapped;

pub use decryptor::Decryptor;
pub use detached::{ChunkDecryptor, ChunkEncryptor};
pub use encryptor::Encryptor;
pub use file_key::FileKey;
#[cfg(all(feature = "parallel", any(unix, windows)))]
pub use files::{Direction, FileJob, decrypt_file, encrypt_file};
#[cfg(feature = "parallel")]
pub use padding::decrypt_padded;
#[cfg(feature = "parallel")]
pub use parallel::{decrypt, encrypt, par_decrypt, par_encrypt};
pub use prefix::Prefix;
pub use range::RangeDecryptor;
#[cfg(feature = "parallel")]
pub use rekey::rekey;
pub use salvage::Salvager;
pub use secret::Secret;
#[cfg(feature = "parallel")]
pub use shared::SharedDecryptor;
pub use update::EarlierCopy;
