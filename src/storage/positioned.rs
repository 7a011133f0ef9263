//! A file or a disk that several threads read at once.

use std::format;
use std::fs::File;
use std::io::{self, ErrorKind, Seek, SeekFrom};

use super::system;

/// The bytes of a file from where it stood when we got it.
pub(crate) struct Positioned {
    file: File,
    start: u64,
    pub len: u64,
    /// Whether to stop at `len` even if there is more.
    bounded: bool,
    regular: bool,
    sparse: bool,
    #[cfg(windows)]
    pub handles: system::Handles,
}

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
            file,
            start,
            len,
            bounded: false,
            regular,
            sparse,
            #[cfg(windows)]
            handles: Default::default(),
        }))
    }

    /// From now on it is only the `len` bytes from `offset`.
    pub fn narrow(&mut self, offset: u64, len: u64) {
        (self.start, self.len, self.bounded) = (self.start + offset, len, true);
    }

    #[cfg(feature = "luks")]
    pub fn logical_sector_size(&self) -> Option<u32> {
        (!self.regular).then(|| system::logical_sector_size(&self.file)).flatten()
    }

    pub fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let most = if self.bounded { self.len.saturating_sub(offset) } else { u64::MAX };
        let len = most.min(buffer.len() as u64) as usize;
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
        // A backup of an input that was cut meanwhile must not pass for the whole.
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
