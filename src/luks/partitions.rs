//! The partitions of a whole disk, as Linux numbers them. A table is hostile input.

use std::io::{self, Cursor};
use std::ops::Range;
use std::vec::Vec;
use std::{format, vec};

use gptman::{GPTHeader, GPTPartitionEntry};
use mbrman::{MBRHeader, MBRPartitionEntry};

use super::contents::{self, Contents};
use super::error::{Error, require};
use super::format::header::{MAGIC, POINTER};
use super::format::read::ReadBytesAt;
use super::format::v2::SECOND_MAGIC;
use crate::pipeline::Source;

/// Linux has no more than this on one disk.
const MOST_PARTITIONS: u32 = 256;
const MOST_GPT_ENTRIES: u32 = 4096;
const GPT_ENTRY: u32 = 128;
const PROTECTIVE: u8 = 0xee;
const SECTOR_SIZES: [u32; 2] = [512, 4096];

/// The GPT or the MBR of a disk.
///
/// ```no_run
/// use rondel::luks::{Header, PartitionTable};
/// use rondel::pipeline::Source;
///
/// let mut disk = Source::open("laptop.img")?;
/// let table = PartitionTable::read(&mut disk, None)?.expect("a partition table");
/// let header = Header::read(&mut disk.section(table.bytes_of(3)?)?)?;
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct PartitionTable {
    partitions: Vec<Partition>,
    /// The sectors that hold the table itself.
    own: Vec<Range<u64>>,
    disk_len: Option<u64>,
}

/// An entry of a [`PartitionTable`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Partition {
    /// From 1. The logical partitions of an MBR start at 5.
    pub number: u32,
    /// Whether it starts with the mark of a LUKS header. Of a pipe, only the first 8 MiB are seen.
    pub holds_luks: bool,
    bytes: Range<u64>,
}

impl PartitionTable {
    /// The table that `source` starts with, if any. It only peeks.
    ///
    /// A device tells its `sector_size`, and a GPT shows it. For the MBR of an image, `None` has it
    /// worked out from what the partitions would hold.
    pub fn read(source: &mut Source<'_>, sector_size: Option<u32>) -> io::Result<Option<Self>> {
        let (len, sector_size) = (source.remaining(), sector_size.or(source.logical_sector_size()));
        Self::read_at(&mut |offset, len| source.peek_at(offset, len), len, sector_size)
    }

    pub(super) fn read_at(
        at: &mut ReadBytesAt<'_>,
        disk_len: Option<u64>,
        sector_size: Option<u32>,
    ) -> io::Result<Option<Self>> {
        let Some(entries) = mbr_entries(at, 0)?.filter(|entries| entries.iter().any(is_used))
        else {
            return Ok(None);
        };
        let is_gpt = entries.iter().any(|entry| entry.sys == PROTECTIVE);
        let mut readings = Vec::new();
        let mut fault = Error::Damaged("both copies of the GPT are invalid".into());
        // A GPT says what its sectors are, even on a device that has others.
        for size in SECTOR_SIZES
            .into_iter()
            .filter(|&size| is_gpt || sector_size.is_none_or(|known| known == size))
        {
            let mut table = Self { partitions: Vec::new(), own: Vec::new(), disk_len };
            let read = if is_gpt {
                table.add_gpt(at, size.into())?
            } else {
                table.add_mbr(at, &entries, size.into())?
            };
            match read {
                Ok(()) => readings.push((table.weigh(at)?, table)),
                Err(Error::NotLuks) => {}
                Err(error) => fault = error,
            }
        }
        readings.sort_by_key(|(weight, _)| *weight);
        match (readings.pop(), readings.pop()) {
            (Some((best, _)), Some((other, _))) if best == other => Err(Error::Invalid(
                "its partition table may count sectors of 512 or of 4096 bytes (see --logical-sector-size)".into(),
            )
            .into()),
            (Some((_, table)), _) => Ok(Some(table)),
            (None, _) => Err(fault.into()),
        }
    }

    /// By number, without extended partitions, which only hold others.
    pub fn partitions(&self) -> &[Partition] {
        &self.partitions
    }

    /// Where a partition lies. One that reaches into another, into the table or past the end of the
    /// disk is refused.
    pub fn bytes_of(&self, number: u32) -> Result<Range<u64>, Error> {
        let found = self.partitions.iter().find(|partition| partition.number == number);
        let bytes =
            &found.ok_or_else(|| Error::Invalid(format!("there is no partition {number}")))?.bytes;
        let others = self.partitions.iter().filter(|other| other.number != number);
        let mut taken = others.map(|other| &other.bytes).chain(&self.own);
        require(
            taken.all(|other| other.end <= bytes.start || bytes.end <= other.start),
            format_args!("partition {number} overlaps another, or the table"),
        )?;
        require(
            self.disk_len.is_none_or(|len| bytes.end <= len),
            format_args!("partition {number} reaches past the end of the disk"),
        )?;
        Ok(bytes.clone())
    }

    /// Where the last partition, or the last part of the table, ends.
    pub(super) fn end(&self) -> u64 {
        let all = self.partitions.iter().map(|partition| &partition.bytes).chain(&self.own);
        all.map(|bytes| bytes.end).max().unwrap_or(0)
    }

    fn add(&mut self, number: u32, first: u64, count: u64, size: u64) {
        self.partitions.push(Partition {
            number,
            holds_luks: false,
            bytes: sectors(first, count, size),
        });
    }

    /// [`Error::NotLuks`] if neither copy is there in sectors of this size.
    fn add_gpt(&mut self, at: &mut ReadBytesAt<'_>, size: u64) -> io::Result<Result<(), Error>> {
        let last = self.disk_len.and_then(|len| (len / size).checked_sub(1));
        for sector in [Some(1), last].into_iter().flatten() {
            let Ok(mut header) = GPTHeader::read_from(&mut Cursor::new(at(sector * size, 512)?))
            else {
                continue;
            };
            let (count, array) = (header.number_of_partition_entries, header.partition_entry_lba);
            if header.primary_lba != sector
                || count > MOST_GPT_ENTRIES
                || header.size_of_partition_entry != GPT_ENTRY
            {
                continue;
            }
            let mut bytes = at(array.saturating_mul(size), (count * GPT_ENTRY) as usize)?;
            // `gptman` reads as many bytes as an entry has in memory, which is more than on the disk.
            bytes.extend([0; size_of::<GPTPartitionEntry>()]);
            header.partition_entry_lba = 0;
            let Ok(entries) = header.read_partitions(&mut Cursor::new(bytes), size) else {
                continue;
            };
            for (number, entry) in (1..).zip(entries).filter(|(_, entry)| entry.is_used()) {
                let count = entry.ending_lba.saturating_add(1).saturating_sub(entry.starting_lba);
                self.add(number, entry.starting_lba, count, size);
            }
            let (after, end) = (
                header.last_usable_lba.saturating_add(1),
                header.backup_lba.max(sector).saturating_add(1),
            );
            self.own = vec![
                sectors(0, header.first_usable_lba.max(2), size),
                sectors(after, end.saturating_sub(after), size),
            ];
            return Ok(Ok(()));
        }
        Ok(Err(Error::NotLuks))
    }

    fn add_mbr(
        &mut self,
        at: &mut ReadBytesAt<'_>,
        entries: &[MBRPartitionEntry],
        size: u64,
    ) -> io::Result<Result<(), Error>> {
        self.own.push(0..size);
        let holds_data = |entry: &MBRPartitionEntry| is_used(entry) && !is_extended(entry);
        for (number, entry) in (1..).zip(entries).filter(|(_, entry)| holds_data(entry)) {
            self.add(number, entry.starting_lba.into(), entry.sectors.into(), size);
        }
        let mut number = 5;
        for extended in entries.iter().filter(|entry| is_extended(entry)) {
            let first = u64::from(extended.starting_lba);
            let mut next = Some(first);
            // Each link is a table, with a partition that counts from it and a link that counts from the first.
            while let Some(link) = next
                && let Some(entries) = mbr_entries(at, link * size)?
            {
                let sector = sectors(link, 1, size);
                if self.own.contains(&sector) || self.own.len() > MOST_PARTITIONS as usize {
                    return Ok(Err(Error::Damaged(
                        "the chain of logical partitions does not end".into(),
                    )));
                }
                self.own.push(sector);
                for entry in entries[..2].iter().filter(|entry| holds_data(entry)) {
                    self.add(
                        number,
                        link + u64::from(entry.starting_lba),
                        entry.sectors.into(),
                        size,
                    );
                    number += 1;
                }
                next = entries
                    .iter()
                    .find(|entry| is_extended(entry))
                    .map(|entry| first + u64::from(entry.starting_lba));
            }
        }
        Ok(Ok(()))
    }

    /// Looks at the start of each partition, and says how likely this reading of the table is, by
    /// what counts most first.
    fn weigh(&mut self, at: &mut ReadBytesAt<'_>) -> io::Result<[usize; 5]> {
        let (mut known, mut written) = (0, 0);
        for partition in self.partitions.iter_mut().take(MOST_PARTITIONS as usize) {
            let len = (partition.bytes.end - partition.bytes.start).min(contents::SAMPLE as u64);
            let start = match at(partition.bytes.start, len as usize) {
                Err(error) if error.kind() == io::ErrorKind::NotSeekable => Vec::new(),
                start => start?,
            };
            let has =
                |at: usize, mark: &[u8]| start.get(at..).is_some_and(|rest| rest.starts_with(mark));
            partition.holds_luks =
                has(0, &MAGIC) || has(0, POINTER) || has(16 << 10, &SECOND_MAGIC);
            known += usize::from(partition.holds_luks || Contents::file_system(&start).is_some());
            written += usize::from(start.iter().any(|&byte| byte != 0));
        }
        let fits = self.disk_len.is_none_or(|len| self.end() <= len);
        let first = self.partitions.iter().map(|partition| partition.bytes.start).min();
        let usual = matches!(first, Some(0x7e00 | 0x10_0000));
        Ok([fits.into(), known, self.own.len(), written, usual.into()])
    }
}

fn sectors(first: u64, count: u64, size: u64) -> Range<u64> {
    first.saturating_mul(size)..first.saturating_add(count).saturating_mul(size)
}

fn mbr_entries(
    at: &mut ReadBytesAt<'_>,
    offset: u64,
) -> io::Result<Option<Vec<MBRPartitionEntry>>> {
    let table = MBRHeader::read_from(&mut Cursor::new(at(offset, 512)?)).ok();
    Ok(table.map(|table| table.iter().map(|(_, entry)| entry.clone()).collect()))
}

/// Linux goes by the length, whatever the type.
fn is_used(entry: &MBRPartitionEntry) -> bool {
    entry.sectors > 0
}

fn is_extended(entry: &MBRPartitionEntry) -> bool {
    is_used(entry) && matches!(entry.sys, 0x05 | 0x0f | 0x85)
}
