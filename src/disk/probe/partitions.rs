//! GPT and MBR partition tables, read and numbered as Linux does.

use std::ops::Range;
use std::vec::Vec;
use std::{io, vec};

use super::contents::{Class, Contents};
use super::fields::{has, little};
use super::{Encryption, START_LEN, file_systems};
use crate::disk::crc32::crc32;
use crate::storage::interface::ReadBytesAt;

/// Linux allows no more than this on one disk.
const MAX_PARTITIONS: usize = 256;
const MAX_GPT_ENTRIES: u64 = 4096;
const GPT_ENTRY_LEN: usize = 128;
const MIN_GPT_HEADER_LEN: usize = 92;
/// The type of the MBR entry that announces a GPT.
const PROTECTIVE: u8 = 0xee;
const SECTOR_SIZES: [u32; 2] = [512, 4096];

/// An entry of a [`PartitionTable`](crate::disk::PartitionTable).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Partition {
    /// Its number, from 1. The logical partitions of an MBR start at 5.
    pub number: u32,
    /// The encryption that its first bytes show, if any. In a pipe, only the first 8 MiB can be checked.
    pub holds: Option<Encryption>,
    pub(crate) bytes: Range<u64>,
}

#[derive(Clone, Debug)]
pub(crate) struct Table {
    /// Without extended partitions, which only hold other partitions.
    pub partitions: Vec<Partition>,
    /// The bytes that hold the table itself.
    pub own_bytes: Vec<Range<u64>>,
    sector_size: u64,
}

/// Why a disk that has a table gives no partitions.
pub(crate) enum TableError {
    Damaged(&'static str),
    /// An MBR makes as much sense with either sector size. This is the reading that reaches further.
    AmbiguousSectorSize(Table),
}

/// The table at the start of a disk, if there is one.
///
/// A GPT shows its own sector size. An MBR does not, so unless `sector_size` is given, both sizes
/// are tried and the more plausible reading is taken.
pub(crate) fn read(
    at: &mut ReadBytesAt<'_>,
    disk_len: Option<u64>,
    sector_size: Option<u32>,
) -> io::Result<Result<Option<Table>, TableError>> {
    let Some(entries) = MbrEntry::all_in(&at(0, 512)?) else { return Ok(Ok(None)) };
    let is_gpt = entries.iter().any(|entry| entry.kind == PROTECTIVE && entry.is_used());
    // The boot sector of a file system ends in the same two bytes, but has code in place of entries.
    let is_mbr = entries.iter().all(|entry| matches!(entry.boot_flag, 0 | 0x80))
        && entries.iter().any(MbrEntry::is_used);
    if !is_gpt && !is_mbr {
        return Ok(Ok(None));
    }
    let (mut readings, mut damage) = (Vec::new(), "both copies of the GPT are invalid");
    for size in SECTOR_SIZES {
        let table = match sector_size {
            _ if is_gpt => read_gpt(at, disk_len, size.into())?,
            Some(known) if known != size => None,
            _ => {
                damage = "the chain of logical partitions does not end";
                read_mbr(at, &entries, size.into())?
            }
        };
        if let Some(mut table) = table {
            readings.push((table.inspect_partitions(at, disk_len)?, table));
        }
    }
    readings.sort_by_key(|(plausibility, _)| *plausibility);
    Ok(match (readings.pop(), readings.pop()) {
        (Some((best, table)), Some((other, _))) if best == other => {
            Err(TableError::AmbiguousSectorSize(table))
        }
        (Some((_, table)), _) => Ok(Some(table)),
        (None, _) => Err(TableError::Damaged(damage)),
    })
}

/// The table as an item of [`scan`](super::scan). A damaged table may describe any part of the disk.
pub(super) fn as_contents(
    at: &mut ReadBytesAt<'_>,
    disk_len: u64,
    sector_size: Option<u32>,
) -> io::Result<Option<Contents>> {
    let class = Class::PartitionTable;
    Ok(match read(at, Some(disk_len), sector_size)? {
        Ok(None) => None,
        Ok(Some(table)) | Err(TableError::AmbiguousSectorSize(table)) => {
            // Some tools give a file system a table whose only partition is the file system itself.
            let is_decoy = matches!(&table.partitions[..], [only] if only.bytes.start == 0);
            Some(Contents {
                class: if is_decoy { Class::Other } else { class },
                largest_sector: table.sector_size,
                ..Contents::new("a partition table", table.end()).shrinkable()
            })
        }
        Err(TableError::Damaged(_)) => {
            Some(Contents { class, ..Contents::new("a damaged partition table", disk_len) })
        }
    })
}

impl Table {
    /// Where the last partition, or the last part of the table, ends.
    fn end(&self) -> u64 {
        let all = self.partitions.iter().map(|partition| &partition.bytes).chain(&self.own_bytes);
        all.map(|bytes| bytes.end).max().unwrap_or(0)
    }

    fn bytes(&self, first_sector: u64, count: u64) -> Range<u64> {
        let offset = |sector: u64| sector.saturating_mul(self.sector_size);
        offset(first_sector)..offset(first_sector.saturating_add(count))
    }

    fn add(&mut self, number: u32, first_sector: u64, count: u64) {
        let bytes = self.bytes(first_sector, count);
        self.partitions.push(Partition { number, holds: None, bytes });
    }

    /// Looks at the start of each partition and sets `holds`. Returns a score for how plausible
    /// this reading of the table is, with the most important criterion first.
    fn inspect_partitions(
        &mut self,
        at: &mut ReadBytesAt<'_>,
        disk_len: Option<u64>,
    ) -> io::Result<[usize; 5]> {
        let (mut recognised, mut written) = (0, 0);
        for partition in self.partitions.iter_mut().take(MAX_PARTITIONS) {
            let len = (partition.bytes.end - partition.bytes.start).min(START_LEN as u64);
            let start = match at(partition.bytes.start, len as usize) {
                Err(error) if error.kind() == io::ErrorKind::NotSeekable => Vec::new(),
                start => start?,
            };
            partition.holds = Encryption::of(&start);
            let has_file_system = file_systems::find(&start).next().is_some();
            recognised += usize::from(partition.holds.is_some() || has_file_system);
            written += usize::from(start.iter().any(|&byte| byte != 0));
        }
        let fits = disk_len.is_none_or(|len| self.end() <= len);
        let first = self.partitions.iter().map(|partition| partition.bytes.start).min();
        let starts_as_usual = matches!(first, Some(0x7e00 | 0x10_0000));
        Ok([fits.into(), recognised, self.own_bytes.len(), written, starts_as_usual.into()])
    }
}

/// `None` if neither copy of the GPT is valid with this sector size.
fn read_gpt(
    at: &mut ReadBytesAt<'_>,
    disk_len: Option<u64>,
    sector_size: u64,
) -> io::Result<Option<Table>> {
    let last = disk_len.and_then(|len| (len / sector_size).checked_sub(1));
    for sector in [Some(1), last].into_iter().flatten() {
        let bytes = at(sector * sector_size, sector_size as usize)?;
        let Some(header) = GptHeader::parse(bytes, sector) else { continue };
        let entries = at(header.entries_sector.saturating_mul(sector_size), header.entries_len)?;
        if entries.len() < header.entries_len || crc32(&entries) != header.entries_crc {
            continue;
        }
        let mut table = Table { partitions: Vec::new(), own_bytes: Vec::new(), sector_size };
        for (number, entry) in (1..).zip(entries.chunks(GPT_ENTRY_LEN)) {
            let [first, last] = [32, 40].map(|at| little(entry, at, 8).unwrap_or(0));
            // An entry is in use if it has a type.
            if entry[..16] != [0; 16] {
                table.add(number, first, last.saturating_add(1).saturating_sub(first));
            }
        }
        let after_usable = header.last_usable.saturating_add(1);
        let end = header.other_copy.max(sector).saturating_add(1);
        table.own_bytes = vec![
            table.bytes(0, header.first_usable.max(2)),
            table.bytes(after_usable, end.saturating_sub(after_usable)),
        ];
        return Ok(Some(table));
    }
    Ok(None)
}

/// Positions are in sectors.
struct GptHeader {
    other_copy: u64,
    first_usable: u64,
    last_usable: u64,
    entries_sector: u64,
    entries_len: usize,
    entries_crc: u64,
}

impl GptHeader {
    /// The header in `bytes`, which were read from this sector. It may be as long as the sector.
    fn parse(mut bytes: Vec<u8>, sector: u64) -> Option<Self> {
        let (len, crc) = (little(&bytes, 12, 4)? as usize, little(&bytes, 16, 4)?);
        bytes[16..20].fill(0);
        let bytes = bytes.get(..len).filter(|_| len >= MIN_GPT_HEADER_LEN)?;
        let count = little(bytes, 80, 4).filter(|&count| count <= MAX_GPT_ENTRIES)?;
        let is_valid = has(bytes, 0, b"EFI PART")
            && crc32(bytes) == crc
            && little(bytes, 24, 8)? == sector
            && little(bytes, 84, 4)? == GPT_ENTRY_LEN as u64;
        is_valid.then_some(Self {
            other_copy: little(bytes, 32, 8)?,
            first_usable: little(bytes, 40, 8)?,
            last_usable: little(bytes, 48, 8)?,
            entries_sector: little(bytes, 72, 8)?,
            entries_len: count as usize * GPT_ENTRY_LEN,
            entries_crc: little(bytes, 88, 4)?,
        })
    }
}

/// `None` if a chain of logical partitions does not end.
///
/// An extended partition holds a chain of extended boot records, or EBRs. Each EBR has a logical
/// partition, which counts from that EBR, and a link to the next, which counts from the first EBR.
fn read_mbr(
    at: &mut ReadBytesAt<'_>,
    primary: &[MbrEntry; 4],
    sector_size: u64,
) -> io::Result<Option<Table>> {
    let mut table = Table { partitions: Vec::new(), own_bytes: Vec::new(), sector_size };
    table.own_bytes.push(0..sector_size);
    for (number, entry) in (1..).zip(primary).filter(|(_, entry)| entry.holds_data()) {
        table.add(number, entry.first, entry.count);
    }
    let mut number = 5;
    for extended in primary.iter().filter(|entry| entry.is_extended()) {
        let mut next = Some((extended.first, extended.count));
        while let Some((ebr, ebr_count)) = next
            && let Some(entries) = MbrEntry::all_in(&at(ebr * sector_size, 512)?)
        {
            let bytes = table.bytes(ebr, 1);
            if table.own_bytes.contains(&bytes) || table.own_bytes.len() > MAX_PARTITIONS {
                return Ok(None);
            }
            table.own_bytes.push(bytes);
            for (index, entry) in entries.iter().enumerate() {
                // The last two entries often hold junk, so they count only if they are plausible.
                let end = entry.first + entry.count;
                let fits = end <= ebr_count && ebr + end <= extended.first + extended.count;
                if entry.holds_data() && (index < 2 || fits) {
                    table.add(number, ebr + entry.first, entry.count);
                    number += 1;
                }
            }
            let link = entries.iter().find(|entry| entry.is_extended());
            next = link.map(|link| (extended.first + link.first, link.count));
        }
    }
    Ok(Some(table))
}

struct MbrEntry {
    boot_flag: u8,
    kind: u8,
    /// The first sector, and how many there are.
    first: u64,
    count: u64,
}

impl MbrEntry {
    /// The entries of an MBR or an EBR, if `sector` has the signature of one.
    fn all_in(sector: &[u8]) -> Option<[Self; 4]> {
        let entry = |index: usize| {
            let bytes = &sector[446 + 16 * index..];
            let [first, count] = [8, 12].map(|at| little(bytes, at, 4).unwrap_or(0));
            Self { boot_flag: bytes[0], kind: bytes[4], first, count }
        };
        has(sector, 510, &[0x55, 0xaa]).then(|| std::array::from_fn(entry))
    }

    /// Linux goes by the length, whatever the type.
    fn is_used(&self) -> bool {
        self.count > 0
    }

    fn is_extended(&self) -> bool {
        self.is_used() && matches!(self.kind, 0x05 | 0x0f | 0x85)
    }

    fn holds_data(&self) -> bool {
        self.is_used() && !self.is_extended()
    }
}
