//! Opening a disk that is to be converted.

use std::fmt;
use std::io::{self, Read};
use std::sync::Arc;

use super::conversion::Progress;
use super::locked_disk::LockedDisk;
use super::sampling::Readable;
use super::staging::{self, Growth, Remains, Staged};
use crate::caution::Accepted;
use crate::disk::error::Error;
use crate::luks::format::binary::POINTER;
use crate::luks::format::document::Document;
use crate::luks::format::header::{Header, NOT_LUKS};
use crate::luks::format::step_token::Step;
use crate::luks::locks::{self, Lock};
use crate::luks::refusal::Refusal;
use crate::luks::slots::KeySlots;
use crate::luks::unlocked::Unlocked;
use crate::luks::unlocking::Unlocking;
use crate::pipeline::Source;
use crate::storage::Storage;
use crate::storage::interface::bytes_at;
use crate::storage::lineage::ALL;

/// A disk that is to be encrypted, decrypted or re-keyed in place, as LUKS2.
///
/// Opening a disk only reads it. Each method that begins a job first runs the
/// [`preflight`](Self::preflight), and writes nothing if that finds a refusal, or a caution that has not been
/// [accepted](Self::accepting). Otherwise it returns a [`Conversion`](super::Conversion) to run.
///
/// After a power cut at any moment, the disk is either as it was,
/// or [`resume`](Self::resume) finishes the job with no byte lost. The metadata is cryptsetup's, so each
/// tool can finish the other's job.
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
    /// Set if the document is a header that has been staged, and not yet installed.
    pub(super) staged: Option<Staged>,
    pub(super) growth: Option<Growth>,
    pub(super) trusting: bool,
    pub(super) accepted: Accepted,
    pub(super) lock: Option<Lock>,
}

impl<'a> InPlace<'a> {
    /// Opens a disk that has a header of its own, or no header at all. It writes nothing.
    ///
    /// # Errors
    ///
    /// [`Error::Damaged`] if the header is invalid, `ResourceBusy` if another process is converting the
    /// disk, and any error of the storage.
    pub fn open(disk: impl Storage + 'a) -> io::Result<Self> {
        let mut this = Self::new(disk);
        let error = match Document::load(Arc::clone(&this.disk)) {
            Ok(document) => return this.with_document(document),
            Err(error) => error,
        };
        let Some(cause) = error.get_ref().and_then(|cause| cause.downcast_ref::<Error>()) else {
            return Err(error);
        };
        match staging::find(&*this.disk)? {
            Remains::Staged(staged) => {
                let document = Document::in_memory(staged.header.clone())?;
                this.staged = Some(staged);
                this.with_document(document)
            }
            _ if *cause != NOT_LUKS => Err(error),
            Remains::Growth(growth) => Ok(Self { growth: Some(growth), ..this }),
            Remains::Nothing => Ok(this),
        }
    }

    /// Opens a disk whose header is on another storage. It writes nothing.
    ///
    /// # Errors
    ///
    /// As for [`open`](Self::open). [`Error::NoHeader`] if `header` has no header, and a [`Refusal`] if
    /// it lies on the disk itself.
    pub fn with_header(disk: impl Storage + 'a, header: impl Storage + 'a) -> io::Result<Self> {
        if let Some((disk, header)) = disk.as_disk().zip(header.as_disk())
            && disk.overlaps(&header.file.metadata()?, header.section.clone().unwrap_or(ALL))?
        {
            return Err(Refusal::HeaderOnItsDisk.into());
        }
        Self { detached: true, ..Self::new(disk) }.with_document(Document::load(Arc::new(header))?)
    }

    fn new(disk: impl Storage + 'a) -> Self {
        Self {
            disk: Arc::new(disk),
            document: None,
            detached: false,
            staged: None,
            growth: None,
            trusting: false,
            accepted: Accepted::NONE,
            lock: None,
        }
    }

    /// Takes the job's lock, and reads the header again: whoever had the lock before may have changed it.
    fn with_document(self, document: Document<'a>) -> io::Result<Self> {
        let lock = locks::job(&*self.disk, &document.header().uuid)?;
        Ok(Self { lock, document: Some(Document::load(document.storage)?), ..self })
    }

    /// Overrides the refusals that say that the header does not belong to this disk as it now is. These
    /// are the findings for which [`Finding::can_be_overridden`](super::Finding::can_be_overridden) is true.
    /// It also accepts the caution that the disk decrypts to noise.
    #[must_use]
    pub fn trusting_the_header(self, trusting: bool) -> Self {
        Self { trusting, ..self }
    }

    /// Lets a job start despite cautions of these kinds.
    #[must_use]
    pub fn accepting(self, accepted: Accepted) -> Self {
        Self { accepted, ..self }
    }

    /// If an encryption was interrupted just after it had enlarged this image, this is the image's old
    /// size. The user's data is then unchanged, and there is no job to resume.
    pub fn size_before_growth(&self) -> Option<u64> {
        self.growth.filter(|growth| growth.is_proven).map(|growth| growth.old_size)
    }

    /// Truncates the image to its [`size_before_growth`](Self::size_before_growth), if it has one. Beginning
    /// to encrypt does this too.
    ///
    /// # Errors
    ///
    /// Any error of the storage.
    pub fn undo_growth(&mut self) -> io::Result<()> {
        let Some(size) = self.size_before_growth() else { return Ok(()) };
        self.disk.resize(size)?;
        self.growth = None;
        self.disk.sync()
    }

    /// The size of the disk, without anything that an interrupted encryption has added.
    pub(super) fn size(&self) -> io::Result<u64> {
        self.size_before_growth().map_or_else(|| self.disk.size(), Ok)
    }

    /// The header, unless the disk has none.
    pub fn header(&self) -> Option<&Header> {
        self.document.as_ref().map(Document::header)
    }

    /// Reads the key slots, as [`Header::key_slots`] does.
    ///
    /// # Errors
    ///
    /// As for that method, and [`Error::NoHeader`] if the disk has no header.
    pub fn key_slots(&self, how: Unlocking) -> io::Result<KeySlots<'_>> {
        let document = self.document.as_ref().ok_or(NOT_LUKS)?;
        let at = &mut |offset, len| bytes_at(&*document.storage, offset, len);
        document.header().key_slots_at(at, how)
    }

    /// Like [`Header::with_volume_key`], but it also unlocks an unfinished job that has only one key.
    ///
    /// # Errors
    ///
    /// As for that method. [`Error::Unsupported`] for an unfinished re-key, which has two keys.
    pub fn with_volume_key(&self, key: &[u8], how: Unlocking) -> io::Result<Unlocked> {
        let document = self.document.as_ref().ok_or(NOT_LUKS)?;
        let at = &mut |offset, len| bytes_at(&*document.storage, offset, len);
        document.header().with_volume_key_at(key, at, how)
    }

    /// The bytes of the LUKS2 header as it now is, key slots included, to save as a backup.
    ///
    /// # Errors
    ///
    /// [`Error::NoHeader`] if the disk has no header, and any error of the storage.
    pub fn header_backup(&self) -> io::Result<impl Read + use<'_, 'a>> {
        self.document.as_ref().ok_or(NOT_LUKS)?.export(None)
    }

    /// Whether a source that has no header is a disk whose encryption was interrupted while it was installing
    /// one. [`open`](Self::open) finds the job of such a disk.
    ///
    /// # Errors
    ///
    /// Any error of the source.
    pub fn has_begun(source: &mut Source<'_>) -> io::Result<bool> {
        Ok(source.peek(POINTER.len())? == POINTER)
    }

    /// The header at the start of the disk, when the header in use is a detached one.
    pub(super) fn own_header(&self) -> io::Result<Option<Header>> {
        Header::if_any(&mut |offset, len| Readable(&*self.disk).bytes(offset, len))
    }

    pub(super) fn into_locked_disk(self) -> io::Result<LockedDisk<'a>> {
        let Self { disk, document, detached, lock, .. } = self;
        Ok(LockedDisk { disk, document: document.ok_or(NOT_LUKS)?, detached, _lock: lock })
    }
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

    /// Whether another process holds cryptsetup's lock on its job. Only root can see that lock.
    pub(in crate::luks) fn is_being_converted(&self) -> bool {
        self.unfinished().is_some() && locks::job_by_name(&self.uuid).is_err()
    }
}

impl fmt::Debug for InPlace<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("InPlace").field("header", &self.header()).finish_non_exhaustive()
    }
}
