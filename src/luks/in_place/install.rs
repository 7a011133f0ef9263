//! Writing a whole header over whatever a disk starts with.

use std::io;
use std::vec::Vec;

use crate::luks::format::binary::MAGIC;
use crate::luks::format::v2;
use crate::storage::Storage;
use crate::storage::interface::bytes_at;

const SECTOR: usize = 512;

/// After a power cut the disk has its old header, no header, or the new one, and never a header with the key slots of
/// another. The caller holds the header's lock.
pub fn install(disk: &dyn Storage, header: &[u8]) -> io::Result<()> {
    let copies =
        || [0].into_iter().chain(v2::sizes()).filter(|offset| offset + SECTOR <= header.len());
    let is_a_copy =
        |start: &[u8]| start.starts_with(&MAGIC) || start.starts_with(&v2::SECOND_MAGIC);
    disk.reserve(header.len() as u64)?;
    for offset in copies() {
        // A sector that cannot be read is no header to any program, and writing it may heal it.
        if bytes_at(disk, offset as u64, SECTOR).is_ok_and(|start| is_a_copy(&start)) {
            disk.write_at(&[0; SECTOR], offset as u64)?;
        }
    }
    disk.sync()?;

    let (new_copies, mut body) =
        (Vec::from_iter(copies().filter(|&offset| is_a_copy(&header[offset..]))), header.to_vec());
    new_copies.iter().for_each(|&offset| body[offset..][..SECTOR].fill(0));
    disk.write_at(&body, 0)?;
    disk.sync()?;
    new_copies
        .into_iter()
        .try_for_each(|offset| disk.write_at(&header[offset..][..SECTOR], offset as u64))?;
    disk.sync()
}
