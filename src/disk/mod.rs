//! What all encrypted disks share. This module knows no header.
//!
//! An [`Opening`] claims a disk, finds its partition, has a [`DiskFormat`] unlock it, and checks it. The result is
//! a [`Volume`] for random access, or a job that copies the plaintext out. Each format's module has an example.

// Each format uses only some of what is here.
#![cfg_attr(not(all(feature = "luks", feature = "bitlocker")), allow(dead_code))]

pub(crate) mod cipher;
mod contents;
pub(crate) mod crc32;
#[cfg(feature = "bitlocker")]
mod elephant;
pub(crate) mod error;
mod export;
pub(crate) mod layout;
mod open;
mod partitions;
mod place;
pub(crate) mod probe;
pub(crate) mod salvage;
pub(crate) mod stored;
mod volume;

pub use error::Error;
pub use layout::Layout;
pub use open::{DiskFormat, Opening};
pub use partitions::PartitionTable;
pub use place::Place;
pub use probe::partitions::Partition;
pub use probe::{Contents, Encryption};
pub use salvage::Salvage;
pub use volume::Volume;
