//! BitLocker volumes, for reading only.
//!
//! A [`Header`] can be read without a secret. A [`Secret`] is the format for an [`Opening`](crate::disk::Opening).
//!
//! ```no_run
//! use rondel::bitlocker::Secret;
//! use rondel::disk::Opening;
//! use rondel::pipeline::Source;
//!
//! let secret = Secret::text("042647-302313-590458-071500-554323-116567-412181-516978");
//! let job = Opening::default().export(Source::open("laptop.img")?, &secret, ..)?;
//! job.run(std::fs::File::create("windows.ntfs")?)?;
//! # Ok::<(), std::io::Error>(())
//! ```
//!
//! **BitLocker does not detect tampering** with the data.

mod chunk_map;
mod entries;
mod header;
mod layout;
mod protector;
mod secret;
mod unlock;

pub use header::{Cipher, Header, State};
pub use protector::{Protector, ProtectorKind};
pub use secret::{Secret, SecretError};
