//! Where a job's input comes from.

use std::boxed::Box;
use std::fmt;
use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;
use std::vec::Vec;

use super::workers::{Supply, Totals};
use crate::caution::Caution;
use crate::storage::adapters::read_some;
use crate::storage::positioned::Positioned;
use crate::storage::records::{MAX_PACKET_LEN, MAX_RECORD_LEN, Records};
use crate::storage::{Cache, Section, Seekable, Storage, system};
use crate::support::seek;

/// The input of a [`Job`](super::Job).
///
/// Workers read a file or a disk in parallel, and skip its holes. It is an error if the file
/// becomes shorter than it was when it was opened. Any other input is read sequentially and in
/// whole records, so more may be read than the job uses.
pub struct Source<'a> {
    access: Access<'a>,
    /// The bytes read or skipped so far.
    position: u64,
}

enum Access<'a> {
    ByPosition(Positioned),
    /// With its size.
    Storage(Box<dyn Storage + 'a>, u64),
    InOrder(Records<'a>),
}

impl<'a> Source<'a> {
    /// The file, device or FIFO at `path`.
    ///
    /// # Errors
    ///
    /// If the file cannot be opened or examined.
    pub fn open(path: impl AsRef<Path>) -> io::Result<Self> {
        #[cfg(windows)]
        {
            let mut source = Self::file(system::Handles::open(path.as_ref())?)?;
            if let Access::ByPosition(file) = &mut source.access {
                file.handles.reopen_from(path.as_ref());
            }
            Ok(source)
        }
        #[cfg(not(windows))]
        Self::file(File::open(path)?)
    }

    /// An open file, from its position on. The position ends up after the last byte that was used.
    ///
    /// # Errors
    ///
    /// If the file cannot be examined.
    pub fn file(file: File) -> io::Result<Self> {
        Ok(match Positioned::new(file)? {
            Ok(file) => Self { access: Access::ByPosition(file), position: 0 },
            Err(file) if system::may_have_long_records(&file) => Self::records(file),
            Err(file) => Self::reader(file),
        })
    }

    /// All of a storage, such as the plaintext of a disk.
    ///
    /// # Errors
    ///
    /// If the storage cannot report its size.
    pub fn storage(storage: impl Storage + 'a) -> io::Result<Self> {
        let size = storage.size()?;
        Ok(Self { access: Access::Storage(Box::new(storage), size), position: 0 })
    }

    /// Any reader. One that may stall for long can return `Interrupted` now and then, so that a job
    /// that has failed need not wait for it.
    ///
    /// Each read has room for 128 KiB, so nothing is lost from a pipe of packets.
    pub fn reader(reader: impl Read + Send + 'a) -> Self {
        Self { access: Access::InOrder(Records::new(reader, MAX_PACKET_LEN)), position: 0 }
    }

    /// [`reader`](Self::reader) for a tape or a socket: each read has room for a record of 4 MiB.
    pub fn records(reader: impl Read + Send + 'a) -> Self {
        Self { access: Access::InOrder(Records::new(reader, MAX_RECORD_LEN)), position: 0 }
    }

    /// A reader whose end counts only if `confirm_end` then succeeds, such as the output of a child
    /// process that must exit with 0. Otherwise the job fails with that error. A stream that was being
    /// encrypted then gets no last chunk, and so reads as truncated.
    ///
    /// ```no_run
    /// use std::process::{Command, Stdio};
    /// use rondel::pipeline::Source;
    ///
    /// let mut tar = Command::new("tar").args(["c", "docs"]).stdout(Stdio::piped()).spawn()?;
    /// let source = Source::confirmed(tar.stdout.take().unwrap(), move || match tar.wait()? {
    ///     status if status.success() => Ok(()),
    ///     status => Err(std::io::Error::other(format!("tar failed: {status}"))),
    /// });
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn confirmed(
        reader: impl Read + Send + 'a,
        confirm_end: impl FnMut() -> io::Result<()> + Send + 'a,
    ) -> Self {
        Self::reader(reader.chain(ConfirmedEnd(confirm_end)))
    }

    /// How many bytes are left, if that is known.
    pub fn remaining(&self) -> Option<u64> {
        self.by_position().map(|(_, size)| size.saturating_sub(self.position))
    }

    /// The whole input and its size, whatever has been read of it, unless it can only be read in order.
    pub(crate) fn by_position(&self) -> Option<(&dyn Storage, u64)> {
        match &self.access {
            Access::ByPosition(file) => Some((file, file.len)),
            Access::Storage(storage, size) => Some((storage, *size)),
            Access::InOrder(_) => None,
        }
    }

    /// Returns the next `len` bytes, or as many as there are, without consuming them.
    ///
    /// # Errors
    ///
    /// Any error from reading.
    pub fn peek(&mut self, len: usize) -> io::Result<Vec<u8>> {
        if let Access::InOrder(records) = &mut self.access {
            return records.peek(len).map(<[u8]>::to_vec);
        }
        let left = self.remaining().unwrap_or(0).min(len as u64);
        let mut bytes = Vec::with_capacity(left as usize);
        let outcome = self.by_ref().take(len as u64).read_to_end(&mut bytes);
        self.position -= bytes.len() as u64;
        outcome.map(|_| bytes)
    }

    /// Like [`peek`](Self::peek), but from `offset` bytes ahead. A sequential input keeps all the
    /// bytes before them in memory too.
    #[cfg(feature = "disk")]
    pub(crate) fn peek_at(&mut self, offset: u64, len: usize) -> io::Result<Vec<u8>> {
        if let Access::InOrder(records) = &mut self.access {
            let offset = usize::try_from(offset).ok().filter(|&offset| offset <= 8 << 20);
            let offset = offset.ok_or(io::Error::new(
                ErrorKind::NotSeekable,
                "this takes a file or a device, not a pipe",
            ))?;
            return Ok(records.peek(offset + len)?.get(offset..).unwrap_or_default().to_vec());
        }
        let here = self.position;
        self.position = here.saturating_add(offset);
        let bytes = if self.remaining() == Some(0) { Ok(Vec::new()) } else { self.peek(len) };
        self.position = here;
        bytes
    }

    /// Narrows the input to this range of the remaining bytes, such as a partition. It is an error
    /// if the input ends before the range does.
    ///
    /// # Errors
    ///
    /// If the input is known to end before the range does, and any error from reading.
    pub fn section(mut self, range: Range<u64>) -> io::Result<Self> {
        let len = range.end.saturating_sub(range.start);
        if self.skip(range.start)? < range.start || self.remaining().is_some_and(|left| left < len)
        {
            return Err(ends_early());
        }
        let start = self.position;
        match &mut self.access {
            Access::ByPosition(file) => file.narrow(start, len),
            Access::Storage(storage, size) => {
                let whole = std::mem::replace(storage, Box::new(Seekable::read_only(io::empty())));
                (*storage, *size) = (Box::new(Section::new(whole, start..start + len)?), len);
            }
            Access::InOrder(_) => return Ok(Self::reader(Exactly(self.take(len)))),
        }
        self.position = 0;
        Ok(self)
    }

    /// The logical sector size, if the input is a device that reports one.
    #[cfg(feature = "disk")]
    pub(crate) fn logical_sector_size(&self) -> Option<u32> {
        match &self.access {
            Access::ByPosition(file) => file.logical_sector_size(),
            Access::Storage(storage, _) => system::logical_sector_size(&storage.as_disk()?.file),
            Access::InOrder(_) => None,
        }
    }

    /// Whether the input is a file that another program has locked.
    #[cfg(feature = "luks")]
    pub(crate) fn is_locked(&self) -> bool {
        matches!(&self.access, Access::ByPosition(file) if file.is_locked())
    }

    /// Skips `count` bytes, or as many as there are, and returns the number skipped.
    ///
    /// # Errors
    ///
    /// Any error from reading.
    pub fn skip(&mut self, count: u64) -> io::Result<u64> {
        let Some(remaining) = self.remaining() else {
            return io::copy(&mut self.by_ref().take(count), &mut io::sink());
        };
        self.position += count.min(remaining);
        Ok(count.min(remaining))
    }

    /// The bytes read or skipped so far.
    #[cfg(feature = "disk")]
    pub(crate) fn position(&self) -> u64 {
        self.position
    }

    /// Sets how the cache is treated when this is read as a `Read`. A job does so itself.
    pub fn plan(&mut self, cache: Cache) {
        self.choose(cache, u64::MAX, false);
    }

    /// Decides how the next `limit` bytes are read, for output that is `synced` or not.
    pub(super) fn choose(&mut self, cache: Cache, limit: u64, synced: bool) {
        if let Access::ByPosition(file) = &mut self.access {
            let start = self.position.min(file.len);
            file.choose(cache, start..file.len.min(start.saturating_add(limit)), synced);
        }
    }

    pub(super) fn caution_if_changed(&self) -> Option<Caution> {
        let Access::ByPosition(file) = &self.access else { return None };
        file.caution_if_changed()
    }

    /// Whether reads go around the cache.
    pub(super) fn is_direct(&self) -> bool {
        matches!(&self.access, Access::ByPosition(file) if file.is_direct())
    }

    /// Passes at most `limit` bytes of the input to the workers.
    pub(super) fn supply(
        &mut self,
        limit: u64,
        run: impl FnOnce(Supply<'_>) -> (Totals, io::Result<()>),
    ) -> (Totals, io::Result<()>) {
        let Access::ByPosition(file) = &self.access else {
            return run(Supply::InOrder(&mut self.take(limit)));
        };
        let read = |buffer: &mut [u8], offset: u64, len: usize| {
            let len = limit.saturating_sub(offset).min(len as u64) as usize;
            let offset = self.position + offset;
            file.read_span(buffer, offset, len)
                .map_err(|error| file.locate_bad_sector(error, offset, len))
        };
        let (totals, outcome) = run(Supply::ByPosition {
            read: &read,
            direct: self.is_direct(),
            expected: file.len.saturating_sub(self.position).min(limit),
        });
        self.position += totals.read;
        (totals, outcome)
    }
}

/// An empty reader that calls a function before it reports its end.
struct ConfirmedEnd<F>(F);

impl<F: FnMut() -> io::Result<()>> Read for ConfirmedEnd<F> {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        (self.0)().map(|()| 0)
    }
}

/// A reader that fails if its input ends before the limit.
struct Exactly<R>(io::Take<R>);

impl<R: Read> Read for Exactly<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.0.read(buffer)? {
            0 if self.0.limit() > 0 && !buffer.is_empty() => Err(ends_early()),
            count => Ok(count),
        }
    }
}

fn ends_early() -> io::Error {
    io::Error::new(
        ErrorKind::UnexpectedEof,
        "the input ends before the section that was asked for does",
    )
}

impl Read for Source<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = match &mut self.access {
            Access::ByPosition(file) => file.read_alone(buffer, self.position)?,
            Access::Storage(storage, size) => read_some(storage, *size, buffer, self.position)?,
            Access::InOrder(records) => records.read(buffer)?,
        };
        self.position += count as u64;
        Ok(count)
    }
}

/// Positions count from where the file stood at first. Unless [`remaining`](Self::remaining) is
/// known, a seek fails with `NotSeekable`.
impl Seek for Source<'_> {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        let (_, size) = self.by_position().ok_or(ErrorKind::NotSeekable)?;
        self.position = seek::target(target, self.position, size)?;
        Ok(self.position)
    }
}

impl Drop for Source<'_> {
    fn drop(&mut self) {
        if let Access::ByPosition(file) = &self.access {
            file.leave_after(self.position);
        }
    }
}

impl fmt::Debug for Source<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Source").field("remaining", &self.remaining()).finish_non_exhaustive()
    }
}
