//! What a plain disk holds, and how much of it that takes.

use std::io;

use super::format::read::ReadBytesAt;
use super::partitions::PartitionTable;

/// As far as any superblock below goes.
pub(super) const SAMPLE: usize = 68 << 10;

/// A file system or a partition table, as its superblock describes it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Contents {
    /// Such as `an ext2/3/4 file system`.
    pub name: &'static str,
    /// How many bytes of the disk it takes.
    pub len: u64,
    /// The largest sector on which it mounts.
    pub largest_sector: u64,
}

impl Contents {
    /// Where a disk has the marks of several, the one that reaches furthest counts.
    pub(super) fn of(
        at: &mut ReadBytesAt<'_>,
        disk_len: u64,
        sector_size: Option<u32>,
    ) -> io::Result<Option<Self>> {
        let start = at(0, SAMPLE)?;
        // A boot sector's code can pass for a table.
        let table = match boot_sector(&start) {
            Some(_) => None,
            None => PartitionTable::read_at(at, Some(disk_len), sector_size).or_else(|error| {
                match error.kind() {
                    io::ErrorKind::InvalidInput => {
                        PartitionTable::read_at(at, Some(disk_len), Some(4096))
                    }
                    io::ErrorKind::InvalidData => Ok(None),
                    _ => Err(error),
                }
            })?,
        };
        let table = table.map(|table| Self {
            name: "a partition table",
            len: table.end(),
            largest_sector: 4096,
        });
        Ok(Self::file_system(&start).into_iter().chain(table).max_by_key(|contents| contents.len))
    }

    pub(super) fn file_system(start: &[u8]) -> Option<Self> {
        [ext, xfs, btrfs, boot_sector]
            .iter()
            .filter_map(|read| read(start))
            .max_by_key(|contents| contents.len)
    }
}

fn little(bytes: &[u8], at: usize, len: usize) -> Option<u64> {
    Some(
        bytes
            .get(at..at + len)?
            .iter()
            .rev()
            .fold(0, |number, &byte| number << 8 | u64::from(byte)),
    )
}

fn big(bytes: &[u8], at: usize, len: usize) -> Option<u64> {
    Some(little(bytes, at, len)?.swap_bytes() >> (64 - 8 * len))
}

fn has(bytes: &[u8], at: usize, mark: &[u8]) -> Option<()> {
    bytes.get(at..)?.starts_with(mark).then_some(())
}

fn contents(name: &'static str, count: u64, size: u64, largest_sector: u64) -> Option<Contents> {
    (size.is_power_of_two() && size >= 512 && count > 0).then(|| Contents {
        name,
        len: count.saturating_mul(size),
        largest_sector,
    })
}

fn ext(disk: &[u8]) -> Option<Contents> {
    const HAS_64_BITS: u64 = 0x80;
    let superblock = disk.get(1024..)?;
    has(superblock, 56, &[0x53, 0xef])?;
    let size = 1024 << little(superblock, 24, 4).filter(|&power| power <= 6)?;
    let high = if little(superblock, 96, 4)? & HAS_64_BITS == 0 {
        0
    } else {
        little(superblock, 0x150, 4)?
    };
    contents("an ext2/3/4 file system", high << 32 | little(superblock, 4, 4)?, size, size)
}

fn xfs(disk: &[u8]) -> Option<Contents> {
    has(disk, 0, b"XFSB")?;
    contents("an XFS file system", big(disk, 8, 8)?, big(disk, 4, 4)?, big(disk, 102, 2)?)
}

/// By this device's own size, since the file system may span several.
fn btrfs(disk: &[u8]) -> Option<Contents> {
    let superblock = disk.get(64 << 10..)?;
    has(superblock, 64, b"_BHRfS_M")?;
    contents(
        "a btrfs file system",
        little(superblock, 0xd1, 8)?.div_ceil(512),
        512,
        little(superblock, 0x90, 4)?,
    )
}

/// NTFS, exFAT or FAT.
fn boot_sector(disk: &[u8]) -> Option<Contents> {
    has(disk, 510, &[0x55, 0xaa])?;
    let size = little(disk, 11, 2)?;
    if has(disk, 3, b"NTFS    ").is_some() {
        // A copy of the boot sector follows those that it counts.
        return contents("an NTFS file system", little(disk, 40, 8)?.saturating_add(1), size, size);
    }
    if has(disk, 3, b"EXFAT   ").is_some() {
        let size = 1 << little(disk, 108, 1).filter(|&power| power <= 12)?;
        return contents("an exFAT file system", little(disk, 72, 8)?, size, size);
    }
    let is_fat = matches!(disk[0], 0xeb | 0xe9)
        && disk[13].is_power_of_two()
        && little(disk, 14, 2)? > 0
        && matches!(disk[16], 1 | 2)
        && disk[21] >= 0xf0;
    let count = little(disk, 19, 2).filter(|&count| count > 0).or(little(disk, 32, 4))?;
    contents("a FAT file system", count, size, size).filter(|_| is_fat)
}
