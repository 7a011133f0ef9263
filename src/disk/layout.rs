//! Where each part of a disk's plaintext is stored, and how.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;
use std::vec::Vec;
use std::{fmt, io};

use super::error::Error;
use super::probe;
use super::salvage::Salvage;
use super::stored::Stored;
use crate::caution::Caution;
use crate::storage::Storage;
use crate::support::buffer::Buffer;

/// What a header and a secret give: the map from a disk to its plaintext, with the keys. A
/// [`DiskFormat`](super::DiskFormat) makes one, and an [`Opening`](super::Opening) uses it.
pub struct Layout {
    /// How the plaintext is stored wherever no extent says otherwise.
    pub(super) main: Stored,
    /// The end and the contents of each extent, by its start. Extents do not overlap.
    extents: BTreeMap<u64, (u64, Extent)>,
    /// The length of the plaintext. `None` if it runs to the end of the disk.
    pub(crate) len: Option<u64>,
    /// What the disk is, if that rules out writing to it. It must be set if there are extents.
    pub(crate) read_only: Option<&'static str>,
    pub(crate) salvage: Option<Salvage>,
    pub(crate) cautions: Vec<Caution>,
}

/// The contents of a range of the plaintext.
#[derive(Clone)]
pub(crate) enum Extent {
    #[cfg(feature = "bitlocker")]
    Zeros,
    Stored(Stored),
    Computed(Arc<Compute>),
}

/// Fills a buffer with the plaintext at a position, as [`Stored::read`] does.
type Compute =
    dyn Fn(&dyn Storage, Option<&Salvage>, u64, &mut [u8]) -> io::Result<()> + Send + Sync;

impl Layout {
    pub(crate) fn new(main: Stored, len: Option<u64>) -> Self {
        Self {
            main,
            extents: BTreeMap::new(),
            len,
            read_only: None,
            salvage: None,
            cautions: Vec::new(),
        }
    }

    /// Removes and returns the doubts about this layout. A caller who takes them answers for them, for example by
    /// asking the user.
    pub fn take_cautions(&mut self) -> Vec<Caution> {
        std::mem::take(&mut self.cautions)
    }

    /// Gives `range` these contents, in the place of any that it had.
    pub(crate) fn set(&mut self, range: Range<u64>, extent: Extent) {
        if range.is_empty() {
            return;
        }
        self.split_at(range.start);
        self.split_at(range.end);
        while let Some((&covered, _)) = self.extents.range(range.clone()).next() {
            self.extents.remove(&covered);
        }
        self.extents.insert(range.start, (range.end, extent));
    }

    fn split_at(&mut self, position: u64) {
        if let Some((_, (end, extent))) = self.extents.range_mut(..position).next_back()
            && *end > position
        {
            let rest = (std::mem::replace(end, position), extent.clone());
            self.extents.insert(position, rest);
        }
    }

    pub(super) fn has_extents(&self) -> bool {
        !self.extents.is_empty()
    }

    pub(crate) fn check_writable(&self) -> Result<(), Error> {
        self.read_only
            .map_or(Ok(()), |what| Err(Error::Unsupported(std::format!("writing to {what}"))))
    }

    /// Fills `plain` from any `position` within the plaintext.
    pub(crate) fn read(
        &self,
        disk: &dyn Storage,
        mut position: u64,
        mut plain: &mut [u8],
    ) -> io::Result<()> {
        let salvage = self.salvage.as_ref();
        while !plain.is_empty() {
            let before = self.extents.range(..=position).next_back();
            let (end, extent) = match before {
                Some((_, (end, extent))) if *end > position => (*end, Some(extent)),
                _ => (
                    self.extents.range(position..).next().map_or(u64::MAX, |(&start, _)| start),
                    None,
                ),
            };
            let (part, rest) =
                plain.split_at_mut((end - position).min(plain.len() as u64) as usize);
            match extent {
                None => self.main.read(disk, salvage, position, part)?,

                #[cfg(feature = "bitlocker")]
                Some(Extent::Zeros) => part.fill(0),
                Some(Extent::Stored(stored)) => stored.read(disk, salvage, position, part)?,
                Some(Extent::Computed(compute)) => compute(disk, salvage, position, part)?,
            }
            (position, plain) = (position + part.len() as u64, rest);
        }
        Ok(())
    }

    /// The size of the file system in the plaintext, if one is recognised. What cannot be read counts as zeros.
    pub(crate) fn contents_len(&mut self, disk: &dyn Storage) -> io::Result<Option<u64>> {
        let (mut start, salvage) =
            (Buffer::new(probe::START_LEN), self.salvage.replace(Salvage::default()));
        let outcome = self.read(disk, 0, &mut start);
        self.salvage = salvage;
        outcome.map(|()| probe::scan_start(&start).iter().map(|contents| contents.len).max())
    }

    /// How much plaintext a disk of `disk_size` bytes has. It is an error if that is not enough for the `wanted`
    /// range, unless the rest is being salvaged.
    pub(crate) fn len_on(&self, disk_size: u64, wanted: &Range<u64>) -> Result<u64, Error> {
        let available = disk_size.checked_sub(self.main.offset).ok_or(Error::EndsBeforeData)?;
        let whole = available - available % self.main.sector_size() as u64;
        let len = self.len.unwrap_or(available);
        if wanted.start > len {
            return Err(Error::PastTheEnd { offset: wanted.start, len });
        }
        match (&self.salvage, self.len) {
            _ if wanted.end.min(len) <= whole => {}
            (Some(salvage), _) => salvage.set_missing(whole..len),
            (None, Some(_)) => return Err(Error::CutShort(whole)),
            (None, None) => return Err(Error::PartialSector(whole)),
        }
        Ok(len.min(whole))
    }
}

impl fmt::Debug for Layout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Layout").field("len", &self.len).finish_non_exhaustive()
    }
}
