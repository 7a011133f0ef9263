//! Whether an XFS log has been replayed. The superblock has no flag for that, so the log is read.
//!
//! The log is a ring of 512-byte sectors. Each sector carries the number of the pass, or cycle, that
//! wrote it, so the head of the log is where the cycle number drops. The log is clean if the last
//! record before the head is the one that unmounting writes.

use std::io;

use super::contents::Log;
use super::fields::{big, has};
use crate::storage::interface::ReadBytesAt;

const RECORD_MAGIC: [u8; 4] = 0xfeed_babeu32.to_be_bytes();
const UNMOUNT_FLAG: u64 = 0x20;
/// A record has at most 256 KiB of data, and a header sector for each 32 KiB of that.
const MAX_RECORD_SECTORS: u64 = 512 + 8;

/// A log that cannot be understood counts as one that needs replay.
pub(super) fn state(at: &mut ReadBytesAt<'_>, superblock: &[u8]) -> io::Result<Log> {
    if big(superblock, 48, 8) == Some(0) {
        return Ok(Log::External);
    }
    let Some((start, sectors)) = location(superblock) else { return Ok(Log::NeedsReplay) };
    let mut sector = |index: u64| at(start.saturating_add(index % sectors * 512), 512);
    let first_cycle = cycle(&sector(0)?);
    if first_cycle == Some(0) {
        return Ok(Log::Clean);
    }
    let (mut written, mut head) = (0, sectors);
    while head - written > 1 {
        let middle = written + (head - written) / 2;
        if cycle(&sector(middle)?) == first_cycle { written = middle } else { head = middle }
    }
    for distance in 1..=MAX_RECORD_SECTORS.min(sectors) {
        let index = head + sectors - distance;
        let header = sector(index)?;
        if has(&header, 0, &RECORD_MAGIC) {
            let Some((header_sectors, all_sectors)) = record_size(&header) else { break };
            let flags = big(&sector(index + header_sectors)?, 9, 1).unwrap_or(0);
            let is_unmount = big(&header, 40, 4) == Some(1) && flags & UNMOUNT_FLAG != 0;
            if is_unmount && all_sectors == distance {
                return Ok(Log::Clean);
            }
            break;
        }
    }
    Ok(Log::NeedsReplay)
}

/// The log's offset in bytes, and its length in sectors.
fn location(superblock: &[u8]) -> Option<(u64, u64)> {
    let (block_size, first) = (big(superblock, 4, 4)?, big(superblock, 48, 8)?);
    // The upper bits of a block number are its allocation group.
    let group_bits = big(superblock, 124, 1).filter(|&bits| bits < 32)?;
    let block = (first >> group_bits)
        .checked_mul(big(superblock, 84, 4)?)?
        .checked_add(first % (1 << group_bits))?;
    let sectors = big(superblock, 96, 4)? * block_size / 512;
    Some((block.checked_mul(block_size)?, sectors)).filter(|_| sectors > 0)
}

fn cycle(sector: &[u8]) -> Option<u64> {
    big(sector, if has(sector, 0, &RECORD_MAGIC) { 4 } else { 0 }, 4)
}

/// How many sectors a record's header has, and how many the whole record has.
fn record_size(header: &[u8]) -> Option<(u64, u64)> {
    let is_version_2 = big(header, 8, 4)? & 2 != 0;
    let header_sectors =
        if is_version_2 { big(header, 320, 4)?.div_ceil(32 << 10).max(1) } else { 1 };
    Some((header_sectors, header_sectors + big(header, 12, 4)?.div_ceil(512)))
}
