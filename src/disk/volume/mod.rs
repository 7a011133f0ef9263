//! Random access to the payload of an unlocked disk.

mod as_storage;
mod image_watch;
mod range_lock;

use std::fmt;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::atomic::AtomicBool;
use std::sync::{Mutex, PoisonError};

use super::error::{Error, require};
use crate::backend::Direction::Encrypt;
use crate::luks::format::header::Header;
use crate::luks::unfinished::window::{PayloadWindow, by_position};
use crate::luks::unlocked::Unlocked;
use crate::luks::unlocking::Unlocking;
use crate::pipeline::Source;
use crate::storage::interface::ReadOnly;
use crate::storage::lost_writes::LostWrites;
use crate::support::buffer::Buffer;
use crate::support::seek;
use image_watch::ImageWatch;
use range_lock::RangeLock;

/// The maximum number of bytes that one write accepts.
const ROOM: usize = 64 << 10;

/// The plaintext of a disk, at any position and length.
///
/// On a file it is `Read + Seek`, and `Write` when its file is. [On a storage](Self::on_storage) it is
/// itself a [`Storage`](crate::storage::Storage), which many threads can use at once.
///
/// It is a disk, so it does not grow: at the end, a write takes 0 bytes. Writes go straight through
/// to the file, as whole sectors. The header is never written. A disk with an unfinished job is only read.
pub struct Volume<F> {
    file: F,
    disk: Unlocked,
    len: u64,
    position: u64,
    /// The last sector that was used in part, and where it starts. File systems make many small reads.
    sector: Buffer,
    held: Option<u64>,
    room: Buffer,
    /// For a disk with an unfinished job.
    window: Option<Mutex<PayloadWindow>>,
    /// The sectors that calls by position are working on.
    busy: RangeLock,
    /// Set by a write by position, after which `sector` may be out of date.
    was_written: AtomicBool,
    lost_writes: LostWrites,
    /// For a claimed image file.
    watch: Option<ImageWatch>,
    /// For a claimed disk: a handle that outlives the claim. It is opened early, since it is told only of later errors.
    last_sync: Option<std::fs::File>,
}

impl<F> Volume<F> {
    /// `end` is the size of `file`.
    fn of_size(file: F, end: u64, disk: Unlocked) -> io::Result<Self> {
        let window = disk
            .unlocked_job
            .as_ref()
            .map(|unlocked_job| PayloadWindow::new(unlocked_job, end))
            .transpose()?;
        let len = match &window {
            Some(window) => window.len,
            None => {
                require(end >= disk.offset, "the image ends before its payload starts")?;
                let len = disk.len.unwrap_or(end - disk.offset);
                disk.check_end(end - disk.offset, &(0..len)).map(|()| len)?
            }
        };
        Ok(Self {
            sector: Buffer::new(disk.cipher.sector_size),
            file,
            disk,
            len,
            position: 0,
            held: None,
            room: Buffer::new(ROOM),
            window: window.map(Mutex::new),
            busy: RangeLock::default(),
            was_written: AtomicBool::new(false),
            lost_writes: LostWrites::default(),
            watch: None,
            last_sync: None,
        })
    }

    /// The underlying file.
    pub fn get_ref(&self) -> &F {
        &self.file
    }

    /// Returns the underlying file, and wipes the keys.
    pub fn into_inner(self) -> F {
        self.file
    }
}

impl<F: Read + Seek + Send> Volume<F> {
    /// Unlocks an image that starts with its header.
    ///
    /// # Errors
    ///
    /// [`Error::WrongSecret`] if the passphrase opens no slot, `ResourceBusy` if another process is seen to be
    /// converting the disk, any error of
    /// [`Header::read`](crate::luks::Header::read), and as [`new`](Self::new).
    pub fn open(mut file: F, passphrase: &[u8]) -> io::Result<Self> {
        file.rewind()?;
        let mut source = Source::reader(&mut file);
        let header = Header::read(&mut source)?;
        header.check_supported()?;
        if header.unfinished().is_some() {
            // The lock is released at once, but taking it fails while a conversion runs.
            crate::luks::locks::job_by_name(header.uuid())?;
        }
        if header.data_offset() == 0 {
            return Err(Error::Invalid(
                "the header is detached, and the payload is in another file".into(),
            )
            .into());
        }
        let disk = header.key_slots(&mut source, Unlocking::default())?.unlock(passphrase)?;
        drop(source);
        Self::new(file, disk.trusting_the_header(true))
    }

    /// The payload in `file`, which is the image or, for a detached header, the data. The file must pass
    /// [`Unlocked::check_data`] with no finding, unless the header is [trusted](Unlocked::trusting_the_header).
    ///
    /// # Errors
    ///
    /// If the file is too short for its payload or may belong to another header, and any error of the file.
    pub fn new(mut file: F, disk: Unlocked) -> io::Result<Self> {
        let end = file.seek(SeekFrom::End(0))?;
        disk.require_own_data(|| {
            disk.check_data(&ReadOnly::new(end, |offset, len| {
                let mut bytes = std::vec![0; len];
                by_position(&mut file)(&mut bytes, offset).map(|()| bytes)
            }))
        })?;
        Self::of_size(file, end, disk)
    }
}

impl<F: Read + Seek> Volume<F> {
    /// Of `len` bytes from the position, how many lie before the end, and how many of those are whole
    /// sectors that start there.
    fn extent(&self, len: usize) -> (usize, usize) {
        let (len, size) =
            (self.len.saturating_sub(self.position).min(len as u64) as usize, self.sector.len());
        (len, if self.position.is_multiple_of(size as u64) { len / size * size } else { 0 })
    }

    /// Loads the sector that contains the current position. Returns the sector's start, and the
    /// position within the sector.
    fn hold(&mut self) -> io::Result<(u64, usize)> {
        let within = self.position % self.sector.len() as u64;
        let start = self.position - within;
        let is_stale = std::mem::take(self.was_written.get_mut());
        if self.held.take() != Some(start) || is_stale {
            self.disk.read_sectors(&mut by_position(&mut self.file), start, &mut self.sector)?;
        }
        self.held = Some(start);
        Ok((start, within as usize))
    }
}

impl<F: Read + Seek> Read for Volume<F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if let Some((window, unlocked_job)) =
            self.window.as_mut().zip(self.disk.unlocked_job.as_ref())
        {
            let window = window.get_mut().unwrap_or_else(PoisonError::into_inner);
            return window
                .read(unlocked_job, &mut by_position(&mut self.file), self.position, buffer)
                .inspect(|&count| self.position += count as u64);
        }
        let count = match self.extent(buffer.len()) {
            (0, _) => 0,
            (len, 0) => self
                .hold()
                .and_then(|(_, within)| (&self.sector[within..]).read(&mut buffer[..len]))?,
            (_, whole) => self
                .disk
                .read_sectors(&mut by_position(&mut self.file), self.position, &mut buffer[..whole])
                .map(|()| whole)?,
        };
        self.position += count as u64;
        Ok(count)
    }
}

impl<F: Read + Write + Seek> Write for Volume<F> {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        self.disk.refuse_unfinished()?;
        let (start, count, sectors) = match self.extent(data.len().min(ROOM)) {
            (0, _) => return Ok(0),
            (len, 0) => {
                let (start, within) = self.hold()?;
                let count = (&mut self.sector[within..]).write(&data[..len])?;
                (start, count, &self.sector[..])
            }
            (_, whole) => (self.position, whole, &data[..whole]),
        };
        // If the write fails, the file's contents are unknown, so the cached sector is dropped first.
        let held = self.held.take().filter(|_| count < sectors.len());
        let room = &mut self.room[..sectors.len()];
        room.copy_from_slice(sectors);
        self.disk.cipher.apply(Encrypt, start, room)?;
        self.file.seek(SeekFrom::Start(self.disk.offset + start))?;
        self.file.write_all(room)?;
        (self.held, self.position) = (held, self.position + count as u64);
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

impl<F> Seek for Volume<F> {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        self.position = seek::target(target, self.position, self.len)?;
        Ok(self.position)
    }
}

impl<F> fmt::Debug for Volume<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Volume")
            .field("len", &self.len)
            .field("position", &self.position)
            .finish_non_exhaustive()
    }
}
