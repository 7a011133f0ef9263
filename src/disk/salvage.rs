//! Reading a payload from a disk that has bad sectors.

use std::io;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::vec;
use std::vec::Vec;

use super::cipher::SectorCipher;
use crate::backend::Direction::Encrypt;
use crate::storage::unreadable::{self, Unreadable};

/// Fills a buffer from an offset of the disk.
pub(crate) type ReadAt<'a> = dyn FnMut(&mut [u8], u64) -> io::Result<()> + 'a;

/// The list of the plaintext that was lost to bad sectors. Give it to
/// [`Unlocked::salvaging`](super::Unlocked::salvaging), and read it during or after the job.
///
/// Clones share one list.
#[derive(Clone, Debug, Default)]
pub struct Salvage(Arc<Mutex<Vec<Range<u64>>>>);

impl Salvage {
    /// The ranges of plaintext that have been replaced by zeros so far, in ascending order.
    pub fn lost(&self) -> Vec<Range<u64>> {
        self.ranges().clone()
    }

    /// Adds a range, and merges it with any that it touches.
    pub(crate) fn add(&self, new: Range<u64>) {
        let mut ranges = self.ranges();
        let first = ranges.partition_point(|range| range.end < new.start);
        let end = ranges.partition_point(|range| range.start <= new.end);
        let merge =
            |all: Range<u64>, one: Range<u64>| all.start.min(one.start)..all.end.max(one.end);
        let merged = ranges.drain(first..end).fold(new, merge);
        ranges.insert(first, merged);
    }

    pub(crate) fn has_lost_any_of(&self, bytes: &Range<u64>) -> bool {
        self.ranges().iter().any(|range| range.start < bytes.end && bytes.start < range.end)
    }

    fn ranges(&self) -> MutexGuard<'_, Vec<Range<u64>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Reads a part of a payload as it is stored.
pub(crate) struct StoredReader<'a> {
    /// Where on the disk position 0 of the payload would be.
    pub offset: u64,
    /// `None` if that part is stored as plaintext.
    pub cipher: Option<&'a SectorCipher>,
    pub salvage: Option<&'a Salvage>,
}

impl StoredReader<'_> {
    /// Fills `stored` with whole sectors from `position` of the payload.
    ///
    /// A bad sector is an [`Unreadable`] error. When salvaging, it is replaced by bytes that decrypt
    /// to zeros, and added to the list.
    pub fn read(&self, disk: &mut ReadAt<'_>, position: u64, stored: &mut [u8]) -> io::Result<()> {
        let mut bad_sectors = Vec::new();
        self.read_by_halves(disk, position, stored, &mut bad_sectors)?;
        let Some(salvage) = self.salvage else { return Ok(()) };
        let sector_size = self.cipher.map_or(512, |cipher| cipher.sector_size as u64);
        for bad in bad_sectors {
            let start = bad - (bad - position) % sector_size;
            let mut zeros = vec![0; sector_size as usize];
            self.cipher.map_or(Ok(()), |cipher| cipher.apply(Encrypt, start, &mut zeros))?;
            // In XTS each block stands alone. In CBC it depends on the one before, so the whole sector goes.
            let is_chained = self.cipher.is_some_and(|cipher| cipher.spec.is_cbc());
            let lost = if is_chained { start..start + sector_size } else { bad..bad + 512 };
            let relative_to = |base: u64| (lost.start - base) as usize..(lost.end - base) as usize;
            stored[relative_to(position)].copy_from_slice(&zeros[relative_to(start)]);
            salvage.add(lost);
        }
        Ok(())
    }

    /// Repeats a failed read in halves, down to single sectors of 512 bytes.
    fn read_by_halves(
        &self,
        disk: &mut ReadAt<'_>,
        position: u64,
        stored: &mut [u8],
        bad_sectors: &mut Vec<u64>,
    ) -> io::Result<()> {
        match disk(stored, self.offset + position) {
            Err(error) if !unreadable::is_bad_sector(&error) => Err(error),
            Err(_) if stored.len() > 512 => {
                // Powers of two keep the halves aligned to the device's own sectors.
                let half = stored.len().next_power_of_two() / 2;
                let (first, second) = stored.split_at_mut(half);
                self.read_by_halves(disk, position, first, bad_sectors)?;
                self.read_by_halves(disk, position + half as u64, second, bad_sectors)
            }
            Err(error) if self.salvage.is_none() => {
                Err(Unreadable::wrap(error, self.offset + position))
            }
            Err(_) => {
                bad_sectors.push(position);
                Ok(())
            }
            Ok(()) => Ok(()),
        }
    }
}
