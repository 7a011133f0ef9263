//! An image file or a device that is read and changed by position.

use std::fs::{File, Metadata};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use std::{fmt, format, process, thread};

use super::direct::{Direct, write_all_at};
use super::interface::Storage;
use super::lost_writes::LostWrites;
use super::section::{check_within, locate, outside};
use super::{lineage, system, users};
use crate::support::buffer::Buffer;
use crate::support::retry::uninterrupted;

/// How long a claim waits for the disk's present user. A mount, for example, ends a moment after its unmounting.
const CLAIM_PATIENCE: Duration = Duration::from_secs(2);

/// An image file, a block device, or a section of either. It goes around the page cache where it can,
/// unless it is made [`cached`](Self::cached). Once a write or a sync has failed, every later sync fails too.
pub struct Disk {
    pub(crate) file: File,
    direct: Option<Direct>,
    pub(crate) regular: bool,
    /// The process that has claimed the disk, if it is claimed.
    claimed_by: Option<u32>,
    pub(crate) section: Option<Range<u64>>,
    /// The name that a regular file had when it was opened, without symbolic links.
    path: Option<PathBuf>,
    lost_writes: LostWrites,
}

/// What a disk is opened for.
#[derive(Clone, Copy)]
struct Use {
    write: bool,
    claim: bool,
}

impl Disk {
    /// Opens the disk without excluding other users, for example to change the header of a disk that is
    /// mounted.
    ///
    /// # Errors
    ///
    /// If the disk cannot be opened for reading and writing.
    pub fn open(path: impl AsRef<Path>) -> io::Result<Self> {
        Self::new(path.as_ref(), Use { write: true, claim: false })
    }

    /// Like [`open`](Self::open), but for reading only. Every write fails.
    ///
    /// # Errors
    ///
    /// If the disk cannot be opened.
    pub fn open_read_only(path: impl AsRef<Path>) -> io::Result<Self> {
        Self::new(path.as_ref(), Use { write: false, claim: false })
    }

    /// Opens the disk for this process alone. A disk that is mounted, mapped, locked, attached to a loop
    /// device or, on Linux, open for writing in another process is refused, after a wait of two seconds.
    ///
    /// # Errors
    ///
    /// `ResourceBusy` if the disk is in use, and as [`open`](Self::open).
    pub fn claim(path: impl AsRef<Path>) -> io::Result<Self> {
        Self::claimed(path.as_ref(), true)
    }

    /// Opens the disk for reading only, and keeps writers out. Other programs may still read an image
    /// file. A disk that is mounted, mapped, locked by a writer or attached to a loop device is refused.
    ///
    /// # Errors
    ///
    /// `ResourceBusy` if something else may change the disk, and as [`open_read_only`](Self::open_read_only).
    pub fn claim_read_only(path: impl AsRef<Path>) -> io::Result<Self> {
        Self::claimed(path.as_ref(), false)
    }

    fn claimed(path: &Path, write: bool) -> io::Result<Self> {
        let start = Instant::now();
        loop {
            match Self::try_to_claim(path, write) {
                Err(error)
                    if error.kind() == ErrorKind::ResourceBusy
                        && start.elapsed() < CLAIM_PATIENCE =>
                {
                    // Pauses of different lengths keep two rivals from meeting each time.
                    thread::sleep(Duration::from_millis(20 + u64::from(process::id() % 16)));
                }
                outcome => return outcome,
            }
        }
    }

    fn try_to_claim(path: &Path, write: bool) -> io::Result<Self> {
        let busy = |why: &str| io::Error::new(ErrorKind::ResourceBusy, format!("is busy: {why}"));
        let disk = Self::new(path, Use { write, claim: true }).map_err(|error| {
            match system::is_busy(&error) {
                true => busy("it is mounted, or another program has it open"),
                false => error,
            }
        })?;
        let lock = || match write {
            true => !lineage::is_locked(&disk.file) && system::lock_for_good(&disk.file),
            false => system::lock_against_writers(&disk.file),
        };
        // udev locks a device for a moment whenever it looks at one.
        if disk.regular && !lock() {
            return Err(busy("another program has locked it"));
        }
        let metadata = disk.file.metadata()?;
        if let Some(user) = write.then(|| users::other_user(&metadata)).flatten() {
            return Err(busy(&user));
        }
        match lineage::loop_device_sharing(&metadata) {
            Some(device) if disk.regular => Err(busy(&format!("it is attached to {device}"))),
            Some(device) => Err(busy(&format!("its data is also attached to {device}"))),
            None => Ok(disk),
        }
    }

    /// Saves `contents` as a new file, which only its owner can read, and opens that. It never
    /// replaces a file, and returns once the new one would survive a power cut.
    ///
    /// # Errors
    ///
    /// `AlreadyExists` if the name is taken, and any error from reading `contents` or writing the
    /// file.
    pub fn create(path: impl AsRef<Path>, contents: &mut dyn Read) -> io::Result<Self> {
        let path = path.as_ref();
        let mut file = system::private().create_new(true).open(path)?;
        let saved = io::copy(contents, &mut file).and_then(|_| file.sync_all());
        let saved = saved.and_then(|()| system::sync_name(&file, &path.canonicalize()?));
        drop(file);
        saved.inspect_err(|_| _ = std::fs::remove_file(path)).and_then(|()| Self::open(path))
    }

    fn new(path: &Path, Use { write, claim: claimed }: Use) -> io::Result<Self> {
        let metadata = std::fs::metadata(path)?;
        if !metadata.is_file() && !system::is_disk(&metadata) {
            return Err(io::Error::new(
                ErrorKind::InvalidInput,
                "is neither a file nor a block device",
            ));
        }
        let regular = metadata.is_file();
        let file = system::open_disk(path, write, claimed, regular)?;
        let has_name = regular && !system::is_deleted(&file);
        let path = has_name.then(|| path.canonicalize().ok()).flatten();
        let (direct, claimed_by) = (Direct::open(&file, write), claimed.then(process::id));
        Ok(Self {
            direct,
            file,
            regular,
            claimed_by,
            section: None,
            path,
            lost_writes: LostWrites::default(),
        })
    }

    /// Reads and writes through the page cache from now on. That suits small requests, and data that is
    /// used more than once.
    #[must_use]
    pub fn cached(mut self) -> Self {
        self.direct = None;
        self
    }

    #[cfg(feature = "disk")]
    pub(crate) fn is_claimed(&self) -> bool {
        self.claimed_by.is_some()
    }

    /// Makes the file's name survive a power cut.
    pub(super) fn sync_folder(&self) -> io::Result<()> {
        self.path.as_ref().map_or(Ok(()), |path| system::sync_name(&self.file, path))
    }

    /// The name that the file had, if it has been deleted since it was opened. Moving a file to another
    /// file system deletes it too.
    #[cfg(feature = "disk")]
    pub(crate) fn lost_name(&self) -> Option<&Path> {
        self.path.as_deref().filter(|_| system::is_deleted(&self.file))
    }

    /// Whether the file has been deleted since it was opened, or its name now belongs to another file.
    #[cfg(feature = "disk")]
    pub(crate) fn is_replaced(&self) -> bool {
        let identity = |metadata: io::Result<Metadata>| system::identity(&metadata.ok()?);
        let named = self.path.as_ref().and_then(|path| identity(path.metadata()));
        self.lost_name().is_some()
            || named.is_some_and(|named| Some(named) != identity(self.file.metadata()))
    }

    /// Whether it is a file that a power cut would lose, as on tmpfs.
    #[cfg(feature = "luks")]
    pub(crate) fn is_in_memory(&self) -> bool {
        self.path.as_deref().is_some_and(lineage::is_in_memory)
    }

    /// Narrows the disk to this range of bytes, such as a partition. Nothing outside the range is read or
    /// written.
    ///
    /// # Errors
    ///
    /// If the range reaches past the end of the disk.
    pub fn section(mut self, range: Range<u64>) -> io::Result<Self> {
        check_within(&range, self.size()?)?;
        let start = self.section.as_ref().map_or(0, |section| section.start);
        self.section = Some(start + range.start..start + range.end);
        Ok(self)
    }

    /// Whether writing to this disk could change these `bytes` of another file or device: if the two are one file, a
    /// partition and its disk, a loop device and its file, or a mapping and what lies under it. If the disk is a
    /// section, only that section counts. Always false on systems other than Unix.
    ///
    /// # Errors
    ///
    /// If the system cannot describe the disk.
    pub fn overlaps(&self, other: &Metadata, bytes: Range<u64>) -> io::Result<bool> {
        let own_bytes = self.section.clone().unwrap_or(lineage::ALL);
        Ok(lineage::parts_overlap((&self.file.metadata()?, own_bytes), (other, bytes)))
    }

    /// Where in the file `len` bytes at `offset` are.
    fn locate(&self, offset: u64, len: usize) -> io::Result<u64> {
        locate(self.section.as_ref().unwrap_or(&lineage::ALL), offset, len)
    }

    /// An aligned bounce buffer, if only the alignment of `memory` prevents direct I/O.
    fn bounce(&self, memory: &[u8], at: u64) -> Option<Buffer> {
        let alignment = self.direct.as_ref()?.alignment() as u64;
        ((at | memory.len() as u64).is_multiple_of(alignment)
            && !(memory.as_ptr().addr() as u64).is_multiple_of(alignment))
        .then(|| Buffer::for_device(memory.len()))
    }
}

impl Storage for Disk {
    fn size(&self) -> io::Result<u64> {
        match &self.section {
            Some(section) => Ok(section.end - section.start),
            // The metadata of a device has no size.
            None => (&self.file).seek(SeekFrom::End(0)),
        }
    }

    fn read_at(&self, mut buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let (mut at, end) = (self.locate(offset, buffer.len())?, offset + buffer.len() as u64);
        if let Some(mut aligned) = self.bounce(buffer, at) {
            return self.read_at(&mut aligned, offset).map(|()| buffer.copy_from_slice(&aligned));
        }
        while !buffer.is_empty() {
            let count = uninterrupted(|| {
                let read = self.direct.as_ref().and_then(|direct| direct.read_at(buffer, at));
                read.unwrap_or_else(|| system::read_at(&self.file, buffer, at))
            })?;
            if count == 0 {
                return Err(outside(end));
            }
            (buffer, at) = (&mut buffer[count..], at + count as u64);
        }
        Ok(())
    }

    fn write_at(&self, data: &[u8], offset: u64) -> io::Result<()> {
        let at = self.locate(offset, data.len())?;
        let mut aligned = self.bounce(data, at);
        aligned.iter_mut().for_each(|aligned| aligned.copy_from_slice(data));
        let data = aligned.as_deref().unwrap_or(data);
        self.lost_writes.note(write_all_at(&self.file, self.direct.as_ref(), data, at))
    }

    fn sync(&self) -> io::Result<()> {
        self.lost_writes.sync(|| self.file.sync_data())
    }

    fn can_resize(&self) -> bool {
        self.regular && self.section.is_none()
    }

    fn resize(&self, size: u64) -> io::Result<()> {
        if !self.can_resize() {
            return Err(ErrorKind::Unsupported.into());
        }
        self.file.set_len(size)
    }

    fn reserve(&self, size: u64) -> io::Result<()> {
        let start = self.locate(0, 0)?;
        if self.regular { system::reserve(&self.file, start..start + size) } else { Ok(()) }
    }

    fn as_disk(&self) -> Option<&Disk> {
        Some(self)
    }
}

/// A forked child shares the handle and its locks, so closing the handle would not end the claim. The child's
/// own copy of the value ends nothing.
impl Drop for Disk {
    fn drop(&mut self) {
        if self.claimed_by == Some(process::id()) && self.regular {
            _ = (&self.file).seek(SeekFrom::Start(users::RELEASED_POSITION));
            system::unlock(&self.file);
        }
    }
}

impl fmt::Debug for Disk {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Disk").field("section", &self.section).finish_non_exhaustive()
    }
}
