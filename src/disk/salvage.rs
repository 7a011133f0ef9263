//! The list of what could not be read.

use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::vec::Vec;

/// The list of the plaintext that was lost to bad sectors, or to an image that is cut short. Put it into an
/// [`Opening`](super::Opening), and read it during or after the job.
///
/// Clones share one list.
#[derive(Clone, Debug, Default)]
pub struct Salvage {
    lost: Arc<Mutex<Vec<Range<u64>>>>,
    missing: Arc<OnceLock<Range<u64>>>,
}

impl Salvage {
    /// The ranges of plaintext that have been replaced by zeros so far, in ascending order.
    pub fn lost(&self) -> Vec<Range<u64>> {
        self.ranges().clone()
    }

    /// The end of the plaintext that has been left out, because the image is cut short.
    pub fn missing(&self) -> Option<Range<u64>> {
        self.missing.get().cloned()
    }

    pub(super) fn set_missing(&self, missing: Range<u64>) {
        self.missing.get_or_init(|| missing);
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
        self.lost.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
