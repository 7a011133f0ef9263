//! A file or a disk that several threads read at once.

use std::format;
use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::ops::Range;

use super::cache::{self, Cache};
use super::direct::{BLOCK, Direct};
use super::interface::Storage;
use super::section::locate;
use super::stamp::Stamp;
use super::system;
use super::unreadable::{self, Unreadable};
use crate::caution::Caution;
use crate::support::buffer::{Buffer, HUGE_PAGE};
use crate::support::retry::uninterrupted;

/// The bytes of a file, from the position that it had when it was handed over.
pub(crate) struct Positioned {
    file: File,
    opened: Stamp,
    start: u64,
    pub len: u64,
    /// Whether to stop at `len` even if there is more.
    bounded: bool,
    regular: bool,
    sparse: bool,
    /// Set while reads are to go around the cache.
    direct: Option<Direct>,
    ahead: Option<Ahead>,
    #[cfg(windows)]
    pub handles: system::Handles,
}

/// The read-ahead buffer of a single reader. The system does not read ahead for direct I/O.
struct Ahead {
    buffer: Buffer,
    /// The offset of the bytes `span` of the buffer.
    offset: u64,
    span: Range<usize>,
}

const READ_AHEAD: usize = HUGE_PAGE - 2 * BLOCK;

impl Positioned {
    /// Gives the file back if it can only be read in order.
    pub fn new(file: File) -> io::Result<Result<Self, File>> {
        // On Windows, pipes and consoles have no metadata, or claim to be files.
        let (Ok(metadata), true) = (file.metadata(), system::may_be_a_file(&file)) else {
            return Ok(Err(file));
        };
        if metadata.is_dir() {
            return Err(io::Error::new(ErrorKind::IsADirectory, "is a directory"));
        }
        let regular = metadata.is_file();
        if !regular && !system::is_disk(&metadata) {
            return Ok(Err(file));
        }
        let opened = Stamp::of(&file);
        // The metadata of a device has no size.
        let Ok(start) = (&file).stream_position() else { return Ok(Err(file)) };
        let end = (&file).seek(SeekFrom::End(0)).unwrap_or(0);
        // Files under /proc and /sys state a size that they do not have. A disk whose last sector
        // cannot be read still has its size.
        let has_last_byte = || match system::read_at(&file, &mut [0], end - 1) {
            Ok(count) => count == 1,
            Err(error) => !matches!(error.kind(), ErrorKind::NotSeekable | ErrorKind::Unsupported),
        };
        let sized = end > 0 && (!regular || has_last_byte());
        if (&file).seek(SeekFrom::Start(start)).is_err() || !sized {
            return Ok(Err(file));
        }
        let (len, sparse) = (end.saturating_sub(start), regular && system::has_holes(&metadata));
        Ok(Ok(Self {
            opened,
            file,
            start,
            len,
            bounded: false,
            regular,
            sparse,
            direct: None,
            ahead: None,
            #[cfg(windows)]
            handles: Default::default(),
        }))
    }

    pub fn caution_if_changed(&self) -> Option<Caution> {
        self.opened.caution_if_changed(&self.file)
    }

    /// Narrows the input to the `len` bytes from `offset`.
    pub fn narrow(&mut self, offset: u64, len: u64) {
        (self.start, self.len, self.bounded) = (self.start + offset, len, true);
        self.ahead = None;
    }

    #[cfg(feature = "disk")]
    pub fn logical_sector_size(&self) -> Option<u32> {
        (!self.regular).then(|| system::logical_sector_size(&self.file)).flatten()
    }

    #[cfg(feature = "luks")]
    pub fn is_locked(&self) -> bool {
        self.regular && super::lineage::is_locked(&self.file)
    }

    /// Decides how the bytes in `wanted` are read, for output that is `synced` or not.
    pub fn choose(&mut self, cache: Cache, wanted: Range<u64>, synced: bool) {
        let len = wanted.end - wanted.start;
        let is_cached =
            || system::is_cached(&self.file, self.start + wanted.start..self.start + wanted.end);
        let bypass = match cache {
            Cache::Auto => {
                !self.regular
                    || (len > cache::SMALL && len > cache::max_cached_len(synced) && !is_cached())
            }
            _ => cache == Cache::Bypass,
        };
        self.direct = bypass.then(|| Direct::open(&self.file, false)).flatten();
    }

    pub fn is_direct(&self) -> bool {
        self.direct.is_some()
    }

    /// How many of `len` bytes at `offset` may be read.
    fn within(&self, offset: u64, len: usize) -> usize {
        if self.bounded { self.len.saturating_sub(offset).min(len as u64) as usize } else { len }
    }

    /// Reads `len` bytes, or as many as there are, and returns where in `buffer` they are. If the reads
    /// [are direct](Self::is_direct), that comes from [`span_buffer`].
    pub fn read_span(
        &self,
        buffer: &mut [u8],
        offset: u64,
        len: usize,
    ) -> io::Result<Range<usize>> {
        let len = self.within(offset, len);
        let at = self.start.saturating_add(offset);
        let is_hole = || {
            self.sparse && system::hole_at(&self.file, at).is_some_and(|hole| hole >= len as u64)
        };
        let direct = self.direct.as_ref().filter(|_| len > 0 && !is_hole());
        let mut span =
            direct.and_then(|direct| read_around(direct, buffer, at, len)).unwrap_or(Ok(0..0))?;
        // Whatever is left is at the end of the file, or was refused.
        while span.len() < len {
            let (rest, offset) =
                (&mut buffer[span.end..span.start + len], offset + span.len() as u64);
            match uninterrupted(|| self.read_some(rest, offset))? {
                0 => break,
                count => span.end += count,
            }
        }
        Ok(span)
    }

    /// Adds the offset of the first bad sector to the error of a read of `len` bytes at `offset`.
    pub fn locate_bad_sector(&self, error: io::Error, offset: u64, len: usize) -> io::Error {
        if !unreadable::is_bad_sector(&error) {
            return error;
        }
        let is_bad = |&offset: &u64| {
            self.read_narrowly(&mut [0], offset).is_none()
                && self.read_some(&mut [0], offset).is_err()
        };
        let mut sectors = (offset / 512 * 512..offset + len as u64).step_by(512);
        Unreadable::wrap(error, sectors.find(is_bad).unwrap_or(offset))
    }

    /// Reads any number of bytes, for a single reader. An error means that the requested bytes
    /// themselves are unreadable, not just bytes that were read ahead.
    pub fn read_alone(&mut self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        if self.direct.is_some() {
            let new = || Ahead { buffer: span_buffer(READ_AHEAD), offset: u64::MAX, span: 0..0 };
            let mut ahead = self.ahead.take().unwrap_or_else(new);
            // After a failure the window is empty, and is not tried again for each read within it.
            if offset.checked_sub(ahead.offset).is_none_or(|past| past >= READ_AHEAD as u64) {
                let span = self.read_span(&mut ahead.buffer, offset, READ_AHEAD);
                (ahead.offset, ahead.span) = (offset, span.unwrap_or(0..0));
            }
            let held = ahead.buffer[ahead.span.clone()].get((offset - ahead.offset) as usize..);
            let count = held.unwrap_or_default().read(buffer)?;
            self.ahead = Some(ahead);
            if let Some(count) = Some(count)
                .filter(|&count| count > 0)
                .or_else(|| self.read_narrowly(buffer, offset))
            {
                return Ok(count);
            }
        }
        self.read_some(buffer, offset)
            .or_else(|error| self.read_narrowly(buffer, offset).ok_or(error))
    }

    /// Touches no sector but those that are wanted. The cache would fail a read for any bad sector on
    /// one of its pages, which can be large.
    fn read_narrowly(&self, buffer: &mut [u8], offset: u64) -> Option<usize> {
        let (direct, len) = (Direct::open(&self.file, false)?, self.within(offset, buffer.len()));
        let mut room = span_buffer(len);
        let span = read_around(&direct, &mut room, self.start.saturating_add(offset), len)?.ok()?;
        buffer[..span.len()].copy_from_slice(&room[span.clone()]);
        Some(span.len()).filter(|&count| count > 0)
    }

    fn read_some(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let len = self.within(offset, buffer.len());
        let buffer = &mut buffer[..len];
        let at = self.start.saturating_add(offset);
        // Reading a hole would have the kernel fill its cache with zeros.
        if self.sparse
            && let Some(hole @ 1..) = system::hole_at(&self.file, at)
        {
            let count = hole.min(buffer.len() as u64) as usize;
            buffer[..count].fill(0);
            return Ok(count);
        }
        #[cfg(windows)]
        let count = self.handles.with_one(&self.file, |file| system::read_at(file, buffer, at))?;
        #[cfg(not(windows))]
        let count = system::read_at(&self.file, buffer, at)?;
        // The input was truncated while it was read. A backup of it must not be taken as complete.
        if count == 0 && !buffer.is_empty() && offset < self.len {
            let what = if self.regular { "file" } else { "device" };
            return Err(io::Error::other(format!(
                "the {what} shrank while it was being read, and no longer has {} bytes",
                self.start + self.len
            )));
        }
        Ok(count)
    }

    /// Leaves the file where a reader that took `count` bytes in order would have. The position may
    /// be shared, as that of a redirected standard input is.
    pub fn leave_after(&self, count: u64) {
        _ = (&self.file).seek(SeekFrom::Start(self.start.saturating_add(count)));
    }
}

/// For a job whose workers read parts of the file in any order.
impl Storage for Positioned {
    fn size(&self) -> io::Result<u64> {
        Ok(self.len)
    }

    fn read_at(&self, mut buffer: &mut [u8], mut offset: u64) -> io::Result<()> {
        let at = self.start + locate(&(0..self.len), offset, buffer.len())?;
        if self.direct.as_ref().is_some_and(|direct| direct.takes(buffer, at).is_some()) {
            let len = buffer.len();
            return self.read_span(buffer, offset, len).map(drop);
        }
        while !buffer.is_empty() {
            let count = uninterrupted(|| self.read_some(buffer, offset))
                .or_else(|error| self.read_narrowly(buffer, offset).ok_or(error))?;
            (buffer, offset) = (&mut buffer[count..], offset + count as u64);
        }
        Ok(())
    }

    fn write_at(&self, _: &[u8], _: u64) -> io::Result<()> {
        Err(ErrorKind::ReadOnlyFilesystem.into())
    }

    fn sync(&self) -> io::Result<()> {
        Ok(())
    }
}

/// Room for `len` bytes from any offset, and for the rest of their first and last blocks.
pub(crate) fn span_buffer(len: usize) -> Buffer {
    Buffer::for_device(len + 2 * BLOCK)
}

/// Reads the whole sectors that hold `len` bytes at `at`. `None` if that is refused.
fn read_around(
    direct: &Direct,
    buffer: &mut [u8],
    at: u64,
    len: usize,
) -> Option<io::Result<Range<usize>>> {
    let skew = (at % direct.alignment() as u64) as usize;
    let sectors = &mut buffer[..(skew + len).next_multiple_of(direct.alignment())];
    match direct.read_at(sectors, at - skew as u64)? {
        Err(error) if error.kind() == ErrorKind::Interrupted => None,
        read => Some(read.map(|count| skew..count.clamp(skew, skew + len))),
    }
}
