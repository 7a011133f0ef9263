//! Random access to the payload of an unlocked disk.

mod as_storage;
mod image_watch;
mod range_lock;

use std::fmt;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::atomic::AtomicBool;

use super::layout::Layout;
use crate::backend::Direction::Encrypt;
use crate::storage::Seekable;
use crate::storage::lost_writes::LostWrites;
use crate::support::buffer::Buffer;
use crate::support::seek;
use image_watch::ImageWatch;
use range_lock::RangeLock;

/// The maximum number of bytes that one write accepts.
const ROOM: usize = 64 << 10;

/// The plaintext of a disk, at any position and length.
///
/// On a file it is `Read + Seek`, and `Write` when its file is. On a storage, as from an [`Opening`](super::Opening), it is
/// itself a [`Storage`](crate::storage::Storage), which many threads can use at once, and which a
/// [`Reader`](crate::storage::Reader) makes `Read + Seek`.
///
/// It is a disk, so it does not grow: at the end, a write takes 0 bytes. Writes go straight through
/// to the file, as whole sectors. The header is never written. Only a LUKS disk without an unfinished job
/// can be written.
pub struct Volume<F> {
    file: F,
    layout: Layout,
    len: u64,
    position: u64,
    /// The last sector that was used in part, and where it starts. File systems make many small reads.
    sector: Buffer,
    held: Option<u64>,
    room: Buffer,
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
    /// `size` is that of `file`.
    pub(crate) fn of_size(file: F, size: u64, layout: Layout) -> io::Result<Self> {
        Ok(Self {
            sector: Buffer::new(layout.main.sector_size()),
            len: layout.len_on(size, &(0..u64::MAX))?,
            file,
            layout,
            position: 0,
            held: None,
            room: Buffer::new(ROOM),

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
            self.layout.read(&Seekable::read_only(&mut self.file), start, &mut self.sector)?;
        }
        self.held = Some(start);
        Ok((start, within as usize))
    }
}

impl<F: Read + Seek + Send> Read for Volume<F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = match self.extent(buffer.len()) {
            (0, _) => 0,
            (len, 0) => self
                .hold()
                .and_then(|(_, within)| (&self.sector[within..]).read(&mut buffer[..len]))?,
            (_, whole) => self
                .layout
                .read(&Seekable::read_only(&mut self.file), self.position, &mut buffer[..whole])
                .map(|()| whole)?,
        };
        self.position += count as u64;
        Ok(count)
    }
}

impl<F: Read + Write + Seek + Send> Write for Volume<F> {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        self.layout.check_writable()?;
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
        self.layout.main.apply(Encrypt, start, room)?;
        self.file.seek(SeekFrom::Start(self.layout.main.offset + start))?;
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
