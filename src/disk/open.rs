//! The one way into an encrypted disk: claim it, find the partition, unlock it, and check it.

use std::boxed::Box;
use std::io;
use std::ops::{Range, RangeBounds};
use std::path::Path;

use super::layout::Layout;
use super::place::Place;
use super::salvage::Salvage;
use super::volume::Volume;
use crate::caution::Accepted;
use crate::pipeline::{Job, Source, byte_range};
use crate::storage::{Cache, Disk, Section, Storage};

/// A disk format together with a secret, such as `luks::Opener`. Implement it around one of those to ask the user
/// for the secret, or about a caution, once the partition is known.
pub trait DiskFormat {
    /// The partition to narrow the disk to, or `None` for all of it.
    ///
    /// # Errors
    ///
    /// [`Error::WhichPartition`](super::Error::WhichPartition) if the caller must name one.
    fn choose_partition(&mut self, disk: &Place<'_>) -> io::Result<Option<u32>>;

    /// Reads the header, and unlocks it.
    ///
    /// # Errors
    ///
    /// An [`Error`](super::Error) for a wrong secret or a header that cannot be used, and any error from reading.
    fn unlock(self, place: &mut Place<'_>) -> io::Result<Layout>;
}

/// How a disk is opened. The default is to read it, and to find its partition if it is a whole disk.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Opening {
    /// The partition of the disk's GPT or MBR, numbered as in Linux.
    pub partition: Option<u32>,
    /// The sector size that the MBR of an image file counts in. By default it is detected.
    pub logical_sector_size: Option<u32>,
    /// Whether the volume will be written.
    pub write: bool,
    /// If set, bad sectors read as zeros, and an image that is cut short gives what it has. This list says what was lost.
    pub salvage: Option<Salvage>,
    /// The cautions that do not keep the disk from opening.
    pub accepted: Accepted,
    /// A volume that is opened by its path uses the page cache unless this is `Bypass`.
    pub cache: Cache,
}

/// The number and the bytes of a partition.
type Entered = Option<(u32, Range<u64>)>;

impl Opening {
    /// Opens an image or a device for random access. Until the volume is dropped, the disk is
    /// [claimed](Disk::claim) against other writers, and with `write` against readers too.
    ///
    /// # Errors
    ///
    /// `ResourceBusy` if the disk is in use, and as [`on_storage`](Self::on_storage).
    pub fn open(
        &self,
        path: impl AsRef<Path>,
        format: impl DiskFormat,
    ) -> io::Result<Volume<Box<dyn Storage>>> {
        // The claim comes before any header is read, so that no job can change the key in between.
        let disk = if self.write { Disk::claim(path) } else { Disk::claim_read_only(path) }?;
        self.on_storage(if self.cache == Cache::Bypass { disk } else { disk.cached() }, format)
    }

    /// Opens any storage for random access.
    ///
    /// # Errors
    ///
    /// An [`Error`](super::Error) if the partition cannot be found, the secret is wrong, the header cannot be used or
    /// the image is cut short. [`Unaccepted`](crate::caution::Unaccepted) for a caution. Any error of the storage.
    pub fn on_storage<'a>(
        &self,
        storage: impl Storage + 'a,
        format: impl DiskFormat,
    ) -> io::Result<Volume<Box<dyn Storage + 'a>>> {
        let (source, entered, layout) = self.unlock(Source::storage(&storage)?, format)?;
        drop(source);
        let storage: Box<dyn Storage> = match entered {
            Some((_, bytes)) => Box::new(Section::new(storage, bytes)?),
            None => Box::new(storage),
        };
        Volume::with_layout(storage, layout)
    }

    /// Returns the job that copies out a range of the plaintext, or all of it for `..`, on all cores. The range
    /// need not be aligned. It may end past the end of the plaintext, but must not start there.
    ///
    /// # Errors
    ///
    /// As [`on_storage`](Self::on_storage). Only a LUKS disk without an unfinished job can come from a pipe.
    pub fn export<'a>(
        &self,
        source: Source<'a>,
        format: impl DiskFormat,
        range: impl RangeBounds<u64>,
    ) -> io::Result<Job<'a>> {
        let (source, _, layout) = self.unlock(source, format)?;
        Ok(layout.export(source, byte_range(range))?.accepting(self.accepted).cache(self.cache))
    }

    /// The first step alone, for a look at a header: reads the partition table, and checks the partition that is named.
    ///
    /// # Errors
    ///
    /// An [`Error`](super::Error) if a partition is named and cannot be found.
    pub fn place<'a>(&self, source: Source<'a>) -> io::Result<Place<'a>> {
        let mut place = Place::whole(source, self.write);
        place.accepts_cut = self.salvage.is_some() && !self.write;
        place.with_table(self.partition, self.logical_sector_size)
    }

    fn unlock<'a>(
        &self,
        source: Source<'a>,
        mut format: impl DiskFormat,
    ) -> io::Result<(Source<'a>, Entered, Layout)> {
        let disk = self.place(source)?;
        let partition = format.choose_partition(&disk)?;
        let mut place = disk.enter(partition)?;
        let mut layout = format.unlock(&mut place)?;
        if self.write {
            layout.check_writable()?;
        }
        self.accepted.check(layout.take_cautions())?;
        layout.salvage = self.salvage.clone().or(layout.salvage);
        layout.len =
            layout.len.or(place.uncut_len.map(|len| len.saturating_sub(layout.main.offset)));
        let entered = place.partition();
        Ok((place.source, entered, layout))
    }
}
