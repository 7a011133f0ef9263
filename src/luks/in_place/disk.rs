//! A disk that is to be converted, and what is on it now.

use std::sync::Arc;
use std::{fmt, format, io};

use super::conversion::Progress;
use super::locked_disk::LockedDisk;
use super::staging::{self, InMemory, Staged};
use crate::luks::error::Error;
use crate::luks::format::document::Document;
use crate::luks::format::header::{Header, POINTER};
use crate::luks::format::step_token::Step;
use crate::luks::locks::{self, Lock};
use crate::luks::slots::{KeySlots, Unlocking};
use crate::pipeline::Source;
use crate::storage::Storage;
use crate::storage::interface::bytes_at;
use crate::storage::lineage::ALL;

/// A disk to encrypt, decrypt or re-key where it lies, as LUKS2.
///
/// Each way of beginning checks all that it can before its first write, and gives a
/// [`Conversion`](super::Conversion) to run. After a power cut at any moment, the disk is either as it was,
/// or [`resume`](Self::resume) finishes the job with no byte lost. The metadata is cryptsetup's, so that
/// either tool finishes the other's job.
///
/// ```no_run
/// use rondel::luks::{Format, InPlace, Room, Unlocking, Version};
/// use rondel::storage::Disk;
///
/// let disk = InPlace::open(Disk::claim("disk.img")?)?;
/// let conversion = if disk.header().is_some_and(|header| header.unfinished().is_some()) {
///     let keys = disk.key_slots(Unlocking::default())?.unlock(b"a passphrase")?;
///     disk.resume(Some(keys))?
/// } else {
///     disk.encrypt(&Format::new(Version::Luks2), b"a passphrase", Room::Grow(16 << 20))?
/// };
/// conversion.run()?;
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct InPlace<'a> {
    pub(super) disk: Arc<dyn Storage + 'a>,
    pub(super) document: Option<Document<'a>>,
    pub(super) detached: bool,
    /// Set if the document is a header that has been staged, and is not in its place yet.
    pub(super) staged: Option<Staged>,
    pub(super) trusting: bool,
    pub(super) lock: Option<Lock>,
}

impl<'a> InPlace<'a> {
    /// A disk with a header of its own, or with none.
    ///
    /// An image whose encryption was cut off just after it had grown is given its old length back.
    pub fn open(disk: impl Storage + 'a) -> io::Result<Self> {
        let disk: Arc<dyn Storage + 'a> = Arc::new(disk);
        let is_ours = |error: &io::Error| error.get_ref().is_some_and(|cause| cause.is::<Error>());
        let (document, staged) = match Document::load(Arc::clone(&disk)) {
            Ok(document) => (Some(document), None),
            Err(error) if !is_ours(&error) => return Err(error),
            Err(error) => match staging::find(&*disk)? {
                Some(staged) => {
                    (Some(Document::load(Arc::new(InMemory(staged.header.clone())))?), Some(staged))
                }
                None if error.get_ref().and_then(|cause| cause.downcast_ref())
                    == Some(&Error::NotLuks) =>
                {
                    (None, None)
                }
                None => return Err(error),
            },
        };
        Self { disk, document, detached: false, staged, trusting: false, lock: None }.locked()
    }

    /// A disk whose header is on another storage.
    pub fn with_header(disk: impl Storage + 'a, header: impl Storage + 'a) -> io::Result<Self> {
        if let Some((disk, header)) = disk.as_disk().zip(header.as_disk())
            && disk.overlaps(&header.file.metadata()?, header.section.clone().unwrap_or(ALL))?
        {
            return Err(Error::Invalid("the header is on the disk that it describes".into()).into());
        }
        let document = Some(Document::load(Arc::new(header))?);
        Self {
            disk: Arc::new(disk),
            document,
            detached: true,
            staged: None,
            trusting: false,
            lock: None,
        }
        .locked()
    }

    fn locked(mut self) -> io::Result<Self> {
        if let Some(document) = &self.document {
            self.lock = locks::job(&*self.disk, &document.header().uuid)?;
            // Whoever had the lock before may have gone on since the header was read.
            self.document = Some(Document::load(Arc::clone(&document.storage))?);
        }
        Ok(self)
    }

    /// Skips the checks that the disk is the one that a detached header belongs to, as far as they can be
    /// wrong: that it has no header of its own, and has not been written to since the job stopped.
    #[must_use]
    pub fn trusting_the_header(self, trusting: bool) -> Self {
        Self { trusting, ..self }
    }

    /// `None` if the disk has none.
    pub fn header(&self) -> Option<&Header> {
        self.document.as_ref().map(Document::header)
    }

    /// [`Header::key_slots`], from the storage.
    pub fn key_slots(&self, how: Unlocking) -> io::Result<KeySlots<'_>> {
        let document = self.document.as_ref().ok_or(Error::NotLuks)?;
        document
            .header()
            .key_slots_at(&mut |offset, len| bytes_at(&*document.storage, offset, len), how)
    }

    /// Whether a source with no header is a disk whose encryption was cut off before it got one.
    pub fn has_begun(source: &mut Source<'_>) -> io::Result<bool> {
        Ok(source.peek(POINTER.len())? == POINTER)
    }

    /// The disk's own header, where another was given.
    pub(super) fn own_header(&self) -> io::Result<Option<Header>> {
        Header::if_any(&mut |offset, len| bytes_at(&*self.disk, offset, len))
    }

    pub(super) fn into_locked_disk(self) -> io::Result<LockedDisk<'a>> {
        let Self { disk, document, detached, lock, .. } = self;
        Ok(LockedDisk { disk, document: document.ok_or(Error::NotLuks)?, detached, _lock: lock })
    }
}

pub(super) fn invalid<T>(cause: impl fmt::Display) -> io::Result<T> {
    Err(Error::Invalid(format!("{cause}")).into())
}

impl Header {
    /// How far its [unfinished](Self::unfinished) job has got, on a disk of this size. `None` if there is
    /// none, or if it does not fit that disk.
    pub fn progress(&self, disk_size: u64) -> Option<Progress> {
        if let Some(job) = &self.job {
            return job
                .state(disk_size)
                .ok()
                .map(|state| Progress { done: state.done(job), total: state.len });
        }
        let total = self.data_len.unwrap_or(disk_size.saturating_sub(self.data_offset));
        Some(Progress {
            done: if let Step::Cleanup { .. } = self.step_token.as_ref()?.step { total } else { 0 },
            total,
        })
    }

    /// Whether another process has cryptsetup's lock on its job. Only root can tell.
    pub fn is_being_converted(&self) -> bool {
        self.unfinished().is_some() && locks::job_by_name(&self.uuid).is_err()
    }
}

impl fmt::Debug for InPlace<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("InPlace").field("header", &self.header()).finish_non_exhaustive()
    }
}
