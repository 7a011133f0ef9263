//! The part of a disk that holds a volume.

use std::io;
use std::ops::Range;
use std::vec::Vec;

use super::error::Error;
use super::partitions::PartitionTable;
use super::probe::Encryption;
use crate::pipeline::Source;
use crate::storage::Storage;

/// A disk in which a [`DiskFormat`](super::DiskFormat) looks for its volume: first all of the disk, and then the
/// partition that was chosen. [`Opening::place`](super::Opening::place) makes one.
#[derive(Debug)]
pub struct Place<'a> {
    /// The disk or the partition. Nothing has been read from it until it is unlocked.
    pub source: Source<'a>,
    pub(crate) table: Option<PartitionTable>,
    /// The partition that the caller has named. The table has it.
    pub(crate) named: Option<u32>,
    pub(crate) write: bool,
    /// Whether a partition may reach past the end of the disk.
    pub(super) accepts_cut: bool,
    /// The length that the table states for the entered partition, if the disk ends before that.
    pub(super) uncut_len: Option<u64>,
    entered: Option<(u32, Range<u64>)>,
}

impl<'a> Place<'a> {
    /// All of `source`, whatever partitions it may have.
    pub(crate) fn whole(source: Source<'a>, write: bool) -> Self {
        Self {
            source,
            table: None,
            named: None,
            write,
            accepts_cut: false,
            uncut_len: None,
            entered: None,
        }
    }

    /// Reads the partition table. Unless a partition is `named`, a table that cannot be read counts as none.
    pub(super) fn with_table(
        mut self,
        named: Option<u32>,
        sector_size: Option<u32>,
    ) -> io::Result<Self> {
        let table = self.source.peek(512).and_then(|start| match Encryption::of(&start) {
            Some(_) => Ok(None),
            None => PartitionTable::read(&mut self.source, sector_size),
        });
        let Some(number) = named else { return Ok(Self { table: table.unwrap_or(None), ..self }) };
        let table = table?.ok_or(Error::NoPartitionTable)?;
        if self.accepts_cut { table.stated_bytes_of(number) } else { table.bytes_of(number) }?;
        Ok(Self { table: Some(table), named, ..self })
    }

    /// All of the disk or partition, and its size, for a format that must read it by position.
    pub(crate) fn storage(&self, format: Encryption) -> Result<(&dyn Storage, u64), Error> {
        let from_pipe = || {
            Error::Unsupported(std::format!(
                "a {format} volume that is empty or is read from a pipe"
            ))
        };
        self.source.by_position().ok_or_else(from_pipe)
    }

    /// The partition table of the whole disk, if it has one.
    pub fn table(&self) -> Option<&PartitionTable> {
        self.table.as_ref()
    }

    /// The numbers of the partitions that hold this format.
    pub fn partitions_with(&self, encryption: Encryption) -> Vec<u32> {
        let all = self.table.iter().flat_map(PartitionTable::partitions);
        all.filter(|partition| partition.holds == Some(encryption))
            .map(|partition| partition.number)
            .collect()
    }

    /// The partition that was named, or else the only one that holds this format. `None` stands for all of the disk.
    ///
    /// # Errors
    ///
    /// [`Error::WhichPartition`] if there are several. A partition that is to be written is never guessed.
    pub fn only_partition_with(&self, encryption: Encryption) -> Result<Option<u32>, Error> {
        let holders = self.partitions_with(encryption);
        match holders[..] {
            _ if self.named.is_some() => Ok(self.named),
            [] => Ok(None),
            [only] if !self.write => Ok(Some(only)),
            _ => Err(Error::WhichPartition(encryption, holders)),
        }
    }

    /// Narrows the disk to this partition, if there is one.
    ///
    /// # Errors
    ///
    /// As [`PartitionTable::bytes_of`], and any error of the source.
    pub fn enter(self, partition: Option<u32>) -> io::Result<Self> {
        let Some(number) = partition else { return Ok(self) };
        let table = self.table.as_ref().ok_or(Error::NoPartitionTable)?;
        let stated =
            if self.accepts_cut { table.stated_bytes_of(number) } else { table.bytes_of(number) }?;
        let bytes = table.present_part(&stated);
        Ok(Self {
            source: self.source.section(bytes.clone())?,
            uncut_len: (bytes != stated).then_some(stated.end - stated.start),
            entered: Some((number, bytes)),
            ..self
        })
    }

    /// The number and the bytes of the partition that has been [entered](Self::enter).
    pub fn partition(&self) -> Option<(u32, Range<u64>)> {
        self.entered.clone()
    }
}
