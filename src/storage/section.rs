//! A range of a storage, as a storage of its own.

use std::format;
use std::io::{self, ErrorKind};
use std::ops::Range;

use super::disk::Disk;
use super::interface::Storage;

/// A range of another storage, such as a partition. Nothing outside the range is read or written.
///
/// For changing a LUKS header or converting a disk in place, use [`Disk::section`] instead, which also
/// narrows the disk's locks to the partition.
#[derive(Debug)]
pub struct Section<S> {
    whole: S,
    bytes: Range<u64>,
}

impl<S: Storage> Section<S> {
    /// These `bytes` of `whole`.
    ///
    /// # Errors
    ///
    /// If the range reaches past the end of `whole`.
    pub fn new(whole: S, bytes: Range<u64>) -> io::Result<Self> {
        check_within(&bytes, whole.size()?).map(|()| Self { whole, bytes })
    }

    /// Returns the whole storage.
    pub fn into_inner(self) -> S {
        self.whole
    }
}

impl<S: Storage> Storage for Section<S> {
    fn size(&self) -> io::Result<u64> {
        Ok(self.bytes.end - self.bytes.start)
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.whole.read_at(buffer, locate(&self.bytes, offset, buffer.len())?)
    }

    fn write_at(&self, data: &[u8], offset: u64) -> io::Result<()> {
        self.whole.write_at(data, locate(&self.bytes, offset, data.len())?)
    }

    fn sync(&self) -> io::Result<()> {
        self.whole.sync()
    }

    fn as_disk(&self) -> Option<&Disk> {
        self.whole.as_disk()
    }
}

pub(super) fn check_within(bytes: &Range<u64>, size: u64) -> io::Result<()> {
    if bytes.start <= bytes.end && bytes.end <= size { Ok(()) } else { Err(outside(bytes.end)) }
}

/// Where in the whole storage `len` bytes at `offset` of the `section` are.
pub(super) fn locate(section: &Range<u64>, offset: u64, len: usize) -> io::Result<u64> {
    match offset.checked_add(len as u64) {
        Some(end) if end <= section.end - section.start => Ok(section.start + offset),
        _ => Err(outside(offset.saturating_add(len as u64))),
    }
}

pub(super) fn outside(offset: u64) -> io::Error {
    io::Error::new(ErrorKind::UnexpectedEof, format!("the disk ends before byte {offset}"))
}
