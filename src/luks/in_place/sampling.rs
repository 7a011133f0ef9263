//! Reading samples of a disk, to judge what it is.

use std::ops::Range;
use std::vec::Vec;
use std::{io, vec};

use crate::disk::probe;
use crate::disk::salvage::Salvage;
use crate::disk::stored::Stored;
use crate::storage::Storage;

const SPREAD_WINDOWS: u64 = 12;
const WINDOW_LEN: u64 = 16 << 10;

/// The parts of `range` to look at: its start, and then short windows that are spread over the rest.
/// They do not overlap, and each begins a multiple of 4 KiB after the start of `range`.
pub fn windows(range: &Range<u64>) -> impl Iterator<Item = Range<u64>> + use<> {
    let Range { start, end } = *range;
    let rest = end.min(start.saturating_add(probe::START_LEN as u64));
    let last_start = end.saturating_sub(rest + WINDOW_LEN);
    let step = (last_start / (SPREAD_WINDOWS - 1) / 4096 * 4096).max(WINDOW_LEN);
    let spread = (0..SPREAD_WINDOWS)
        .map(move |index| rest + index * step..end.min(rest + index * step + WINDOW_LEN));
    std::iter::once(start..rest).chain(spread).filter(|window| !window.is_empty())
}

/// A disk whose bad sectors read as zeros, so that one of them cannot keep a job from being judged.
#[derive(Clone, Copy)]
pub struct Readable<'a>(pub &'a dyn Storage);

impl Readable<'_> {
    /// Fills `buffer` from `offset`, and returns which parts of the buffer stand for bad sectors.
    pub fn read_and_list(self, buffer: &mut [u8], offset: u64) -> io::Result<Salvage> {
        let bad_sectors = Salvage::default();
        let (whole, rest) = buffer.split_at_mut(buffer.len() / 512 * 512);
        if !whole.is_empty() {
            Stored::new(offset, None).read(self.0, Some(&bad_sectors), 0, whole)?;
        }
        if !rest.is_empty() {
            self.0.read_at(rest, offset + whole.len() as u64)?;
        }
        Ok(bad_sectors)
    }

    /// Returns `len` bytes from `offset`, or fewer if the disk ends first.
    pub fn bytes(self, offset: u64, len: usize) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; self.0.size()?.saturating_sub(offset).min(len as u64) as usize];
        self.read_and_list(&mut bytes, offset).map(|_| bytes)
    }
}

impl Storage for Readable<'_> {
    fn size(&self) -> io::Result<u64> {
        self.0.size()
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.read_and_list(buffer, offset).map(drop)
    }

    fn write_at(&self, _: &[u8], _: u64) -> io::Result<()> {
        Err(io::ErrorKind::ReadOnlyFilesystem.into())
    }

    fn sync(&self) -> io::Result<()> {
        Ok(())
    }
}
