//! Finds out what a plain disk holds, and how far into the disk that reaches.
//!
//! Everything that is read here is untrusted input. Nothing here writes, or knows a cipher.

mod contents;
pub(crate) mod encryption;
pub(crate) mod fields;
mod file_systems;
pub(crate) mod noise;
pub(crate) mod partitions;
mod vm_images;
mod volumes;
mod xfs_log;

use std::cmp::Reverse;
use std::io;
use std::vec::Vec;

pub use contents::Contents;
#[cfg(feature = "luks")]
pub(crate) use contents::{Class, Log};
pub use encryption::Encryption;

use crate::storage::interface::ReadBytesAt;

/// How much of a disk's start holds the superblocks that are recognised here. That of btrfs is last.
pub(crate) const START_LEN: usize = 68 << 10;

/// Everything that is recognised at either end of a disk, with whatever reaches furthest first.
///
/// `sector_size` is that of the device, if the disk is one.
pub(crate) fn scan(
    at: &mut ReadBytesAt<'_>,
    disk_len: u64,
    sector_size: Option<u32>,
) -> io::Result<Vec<Contents>> {
    let start = at(0, START_LEN)?;
    let mut found: Vec<Contents> = file_systems::find(&start).collect();
    for contents in found.iter_mut().filter(|contents| contents.name == file_systems::XFS) {
        contents.log = xfs_log::state(at, &start)?;
    }
    found.extend(partitions::as_contents(at, disk_len, sector_size)?);
    found.extend(volumes::find(at, &start, disk_len)?);
    found.extend(vm_images::find(at, &start, disk_len)?);
    found.sort_by_key(|contents| Reverse(contents.len));
    Ok(found)
}

/// The file systems whose superblocks are in `start`, for a disk of which no more can be read.
pub(crate) fn scan_start(start: &[u8]) -> Vec<Contents> {
    file_systems::find(start).collect()
}
