//! Finding a volume's partition on a whole disk.

use std::io;
use std::ops::Range;

use super::error::{Error, require};
use crate::disk::probe::partitions::{self, Partition, Table, TableError};
use crate::pipeline::Source;

/// The GPT or the MBR of a disk. Partitions are numbered as Linux numbers them.
///
/// ```no_run
/// use rondel::disk::PartitionTable;
/// use rondel::pipeline::Source;
///
/// let mut disk = Source::open("laptop.img")?;
/// let table = PartitionTable::read(&mut disk, None)?.expect("a partition table");
/// let third = disk.section(table.bytes_of(3)?)?;
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct PartitionTable {
    table: Table,
    disk_len: Option<u64>,
}

impl PartitionTable {
    /// Reads the table at the start of `source`, if there is one, without consuming any input.
    ///
    /// `sector_size` is needed only for the MBR of an image file, since a device reports its sector
    /// size and a GPT shows it. With `None`, the size is worked out from what the partitions hold.
    ///
    /// # Errors
    ///
    /// [`Error::Damaged`] if the table is invalid, [`Error::AmbiguousSectorSize`] if the sector size cannot be
    /// worked out, and any error of the source.
    pub fn read(source: &mut Source<'_>, sector_size: Option<u32>) -> io::Result<Option<Self>> {
        let disk_len = source.remaining();
        let sector_size = sector_size.or(source.logical_sector_size());
        let at = &mut |offset, len| source.peek_at(offset, len);
        match partitions::read(at, disk_len, sector_size)? {
            Ok(table) => Ok(table.map(|table| Self { table, disk_len })),
            Err(TableError::Damaged(how)) => Err(Error::Damaged(how.into()).into()),
            Err(TableError::AmbiguousSectorSize(_)) => Err(Error::AmbiguousSectorSize.into()),
        }
    }

    /// The partitions in order of their numbers. Extended partitions, which only hold other
    /// partitions, are left out.
    pub fn partitions(&self) -> &[Partition] {
        &self.table.partitions
    }

    /// The bytes of the disk that a partition covers.
    ///
    /// # Errors
    ///
    /// [`Error::NoSuchPartition`] if there is none with that number. [`Error::Damaged`] if the partition overlaps
    /// another one or the table, or reaches past the end of the disk.
    pub fn bytes_of(&self, number: u32) -> Result<Range<u64>, Error> {
        let bytes = self.stated_bytes_of(number)?;
        require(
            self.present_part(&bytes) == bytes,
            format_args!("partition {number} reaches past the end of the disk"),
        )?;
        Ok(bytes)
    }

    /// The part of these bytes that the disk has. An image that is cut short lacks the end.
    pub(crate) fn present_part(&self, bytes: &Range<u64>) -> Range<u64> {
        let end = self.disk_len.unwrap_or(u64::MAX);
        bytes.start.min(end)..bytes.end.min(end)
    }

    /// [`bytes_of`](Self::bytes_of), even if they reach past the end of the disk.
    pub(crate) fn stated_bytes_of(&self, number: u32) -> Result<Range<u64>, Error> {
        let found = self.partitions().iter().find(|partition| partition.number == number);
        let existing = self.partitions().iter().map(|partition| partition.number).collect();
        let bytes = &found.ok_or(Error::NoSuchPartition { number, existing })?.bytes;
        let others = self.partitions().iter().filter(|other| other.number != number);
        let mut taken = others.map(|other| &other.bytes).chain(&self.table.own_bytes);
        require(
            taken.all(|other| other.end <= bytes.start || bytes.end <= other.start),
            format_args!("partition {number} overlaps another partition or the table"),
        )?;
        Ok(bytes.clone())
    }
}
