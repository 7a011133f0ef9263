//! A storage as a file, and a file as a storage.

use std::fmt;
use std::io::{self, ErrorKind, Read, Seek, SeekFrom, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::interface::Storage;
use super::lost_writes::LostWrites;
use crate::support::seek;

/// Makes a [`Storage`] `Read + Seek`.
#[derive(Debug)]
pub struct Reader<S> {
    storage: S,
    size: u64,
    position: u64,
}

impl<S: Storage> Reader<S> {
    /// Reads from the start of `storage`, up to the size that it has now.
    ///
    /// # Errors
    ///
    /// If the storage cannot report its size.
    pub fn new(storage: S) -> io::Result<Self> {
        Ok(Self { size: storage.size()?, storage, position: 0 })
    }
}

impl<S: Storage> Read for Reader<S> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = read_some(&self.storage, self.size, buffer, self.position)?;
        self.position += count as u64;
        Ok(count)
    }
}

impl<S> Seek for Reader<S> {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        self.position = seek::target(target, self.position, self.size)?;
        Ok(self.position)
    }
}

/// Fills as much of `buffer` as a storage of `size` bytes has from `offset`, and returns that number.
pub(crate) fn read_some(
    storage: &dyn Storage,
    size: u64,
    buffer: &mut [u8],
    offset: u64,
) -> io::Result<usize> {
    let count = size.saturating_sub(offset).min(buffer.len() as u64) as usize;
    if count > 0 {
        storage.read_at(&mut buffer[..count], offset)?;
    }
    Ok(count)
}

/// Makes a [`Storage`] of anything that is `Read + Seek`. Threads take turns with it. A sync only flushes the
/// file, and once a write or a flush has failed, every later sync fails too.
pub struct Seekable<F> {
    file: Mutex<F>,
    /// `None` if the file is only read.
    as_writer: Option<fn(&mut F) -> &mut dyn Write>,
    lost_writes: LostWrites,
}

impl<F: Read + Seek + Send> Seekable<F> {
    /// A storage that refuses writes.
    pub fn read_only(file: F) -> Self {
        Self { file: file.into(), as_writer: None, lost_writes: LostWrites::default() }
    }

    /// A storage that is read and written.
    pub fn new(file: F) -> Self
    where
        F: Write,
    {
        Self { as_writer: Some(|file| file), ..Self::read_only(file) }
    }

    fn lock(&self) -> MutexGuard<'_, F> {
        self.file.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<F: Read + Seek + Send> Storage for Seekable<F> {
    fn size(&self) -> io::Result<u64> {
        self.lock().seek(SeekFrom::End(0))
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let mut file = self.lock();
        file.seek(SeekFrom::Start(offset))?;
        file.read_exact(buffer)
    }

    fn write_at(&self, data: &[u8], offset: u64) -> io::Result<()> {
        let (as_writer, mut file) =
            (self.as_writer.ok_or(ErrorKind::ReadOnlyFilesystem)?, self.lock());
        let placed = file.seek(SeekFrom::Start(offset));
        self.lost_writes.note(placed.and_then(|_| as_writer(&mut file).write_all(data)))
    }

    fn sync(&self) -> io::Result<()> {
        self.lost_writes
            .sync(|| self.as_writer.map_or(Ok(()), |as_writer| as_writer(&mut self.lock()).flush()))
    }
}

impl<F> fmt::Debug for Seekable<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Seekable").finish_non_exhaustive()
    }
}
