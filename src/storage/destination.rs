//! Where a job's output goes.

use std::fmt;
use std::fs::File;
use std::io::{self, ErrorKind, Seek, SeekFrom, Write};
use std::ops::Range;

use super::cache::{self, Cache};
use super::sparse::SparseWriter;
use super::system;
use super::write_behind::WriteBehind;
use crate::support::buffer::Buffer;

/// A file or a device that is written in order from its position, through the cache or around it.
/// Anything else, such as a pipe, gets the bytes as they come.
///
/// **Call [`finish`](Self::finish)**, or [`Job::run_into`](crate::pipeline::Job::run_into), which
/// does. Until then the last few MiB may be unwritten. `flush` writes them too, but leaves the file's own
/// position unspecified.
pub struct Destination {
    file: File,
    /// Where the output began, if it can go by position.
    start: Option<u64>,
    is_device: bool,
    old_len: u64,
    pub(crate) synced: bool,
    holes: bool,
    sparse: SparseWriter,
    cache: Cache,
    expected: Option<u64>,
    /// The most bytes that go through the cache, once that has been worked out.
    max_cached_len: Option<u64>,
    written: u64,
    behind: Option<WriteBehind>,
    failed: bool,
}

impl Destination {
    /// With [`Cache::Auto`].
    pub fn new(mut file: File) -> Self {
        let metadata =
            file.metadata().ok().filter(|metadata| metadata.is_file() || system::is_disk(metadata));
        let start = metadata
            .as_ref()
            .filter(|_| system::can_write_behind(&file))
            .and_then(|_| file.stream_position().ok());
        Self {
            file,
            start,
            is_device: metadata.as_ref().is_some_and(system::is_disk),
            old_len: metadata.map_or(0, |metadata| metadata.len()),
            synced: false,
            holes: false,
            sparse: SparseWriter::default(),
            cache: Cache::Auto,
            expected: None,
            max_cached_len: None,
            written: 0,
            behind: None,
            failed: false,
        }
    }

    /// Declares whether the caller will sync the file afterwards. [`Cache::Auto`] takes that into account.
    #[must_use]
    pub fn to_be_synced(self, synced: bool) -> Self {
        Self { synced: synced && self.start.is_some(), ..self }
    }

    /// Turns blocks of zeros into holes, if the destination is an empty file.
    #[must_use]
    pub fn with_holes(self, holes: bool) -> Self {
        let is_empty =
            self.file.metadata().is_ok_and(|metadata| metadata.is_file() && metadata.len() == 0);
        Self { holes: holes && is_empty && (self.start.is_some() || cfg!(windows)), ..self }
    }

    /// Sets how the cache is treated, for output of this length if that is known. A job does this itself.
    pub fn plan(&mut self, cache: Cache, len: Option<u64>) {
        (self.cache, self.expected) = (cache, len);
    }

    /// The underlying file.
    pub fn get_ref(&self) -> &File {
        &self.file
    }

    /// Returns the underlying file.
    pub fn into_inner(self) -> File {
        self.file
    }

    /// Closes the file after [`finish`](Self::finish), and first syncs it if it is
    /// [to be synced](Self::to_be_synced).
    ///
    /// # Errors
    ///
    /// If a write may have been lost, which a network file system may report only now.
    pub fn close(self) -> io::Result<()> {
        let (synced, file) = (self.synced, self.into_inner());
        if synced {
            system::sync(&file)?;
        }
        system::close(file)
    }

    /// Whether a write has failed, and so whether a job's error is the output's.
    pub fn has_failed(&self) -> bool {
        self.failed
    }

    /// Writes all data that is still buffered, and moves the file's position to the end of the
    /// output. It does not sync.
    ///
    /// # Errors
    ///
    /// The first error of any write, including earlier writes that were still in flight.
    pub fn finish(&mut self) -> io::Result<()> {
        let outcome = self.write_rest();
        self.failed |= outcome.is_err();
        outcome
    }

    fn write_rest(&mut self) -> io::Result<()> {
        let (Some(mut behind), Some(start)) = (self.behind.take(), self.start) else {
            return if self.holes {
                self.file.stream_position().and_then(|end| self.file.set_len(end))
            } else {
                Ok(())
            };
        };
        let outcome = behind.finish();
        // Requests after one that failed may have got through, and the file may have been sized ahead.
        let end = behind.failed_at.unwrap_or(start + self.written);
        let cut = match self.is_device || self.file.metadata()?.len() == end.max(self.old_len) {
            true => Ok(()),
            false => self.file.set_len(end.max(self.old_len)),
        };
        outcome.and(cut).and(self.file.seek(SeekFrom::Start(end)).map(drop))
    }

    fn should_bypass(&mut self) -> bool {
        let len = self.expected.unwrap_or(0).max(self.written);
        match self.cache {
            Cache::Auto if !self.is_device => {
                len > cache::SMALL
                    && len
                        > *self
                            .max_cached_len
                            .get_or_insert_with(|| cache::max_cached_len(self.synced))
            }
            cache => cache != Cache::Use,
        }
    }

    /// Where in the file the next byte belongs.
    pub(crate) fn position(&self) -> u64 {
        self.start.unwrap_or(0) + self.written
    }

    /// Writes the bytes `span` of `buffer`. The destination may keep the buffer, and replace it
    /// with another of the same size.
    pub(crate) fn write_from(&mut self, buffer: &mut Buffer, span: Range<usize>) -> io::Result<()> {
        let taken = self.behind().and_then(|behind| {
            behind.map_or(Ok(false), |behind| behind.take(buffer, span.clone()))
        });
        if !taken.inspect_err(|_| self.failed = true)? {
            return self.write_all(&buffer[span]);
        }
        self.written += span.len() as u64;
        Ok(())
    }

    /// The writer that bypasses the cache. It is created when it is first needed.
    fn behind(&mut self) -> io::Result<Option<&mut WriteBehind>> {
        if self.failed && self.behind.is_some() {
            return Err(io::Error::other("an earlier write has failed"));
        }
        if let (Some(start), None) = (self.start, &self.behind)
            && self.should_bypass()
        {
            self.sparse.release(&self.file, start + self.written)?;
            // Writes that extend a file cannot run in parallel, so the file gets its full size
            // first. That is done only for a file without a name, which nobody can mistake for a
            // complete one.
            if let Some(len) = self
                .expected
                .filter(|&len| start + len > self.old_len && system::is_nameless(&self.file))
            {
                self.file.set_len(start + len)?;
            }
            self.behind =
                Some(WriteBehind::new(&self.file, start..start + self.written, self.holes)?);
        }
        Ok(self.behind.as_mut())
    }

    fn write_some(&mut self, data: &[u8]) -> io::Result<usize> {
        if let Some(behind) = self.behind()? {
            return behind.write(data);
        }
        if !self.holes {
            return self.file.write(data);
        }
        let end = self.start.unwrap_or(0).saturating_add(self.expected.unwrap_or(0));
        self.sparse.write(&self.file, self.position(), end, data)
    }
}

impl Write for Destination {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        let written = self.write_some(data);
        match &written {
            Ok(count) => self.written += *count as u64,
            Err(error) => {
                self.failed |=
                    !matches!(error.kind(), ErrorKind::Interrupted | ErrorKind::WouldBlock)
            }
        }
        written
    }

    fn flush(&mut self) -> io::Result<()> {
        let mut outcome = self.behind.as_mut().map_or(Ok(()), WriteBehind::flush);
        outcome = outcome.and_then(|()| self.sparse.release(&self.file, self.position()));
        // A hole at the end is not part of the file until the file has that length.
        if self.holes && outcome.is_ok() && self.file.metadata()?.len() < self.position() {
            outcome = self.file.set_len(self.position());
        }
        self.failed |= outcome.is_err();
        outcome
    }
}

impl fmt::Debug for Destination {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Destination").field("written", &self.written).finish_non_exhaustive()
    }
}
