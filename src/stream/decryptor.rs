//! Decryption as a `Read` and a `Seek`.

use std::fmt;
use std::io::{self, BufRead, ErrorKind, Read, Seek, SeekFrom};

use super::Secret;
use super::chunks::{Chunks, PLAIN, SEALED};
use super::support::{Fuse, fill};
use crate::buffer::Buffer;

/// Reads a stream, and releases only what it has verified.
///
/// It reports the end, or a position from the end, only once the last chunk has verified. After an
/// error in the data or from the reader, every call fails in the same way, seeks included.
pub struct Decryptor<R: Read> {
    reader: R,
    chunks: Chunks,
    /// The index and the length of the verified chunk in `plain`.
    held: Option<(u64, usize)>,
    plain: Buffer,
    sealed: Buffer,
    /// In the plaintext. It is in the held chunk or at its end, or past it if that is the last.
    position: u64,
    /// The reader's position, from the start of the stream.
    reader_offset: u64,
    fuse: Fuse,
}

impl<R: Read> Decryptor<R> {
    /// Reads the header, from the reader's current position, and checks the secret against it.
    pub fn new(mut reader: R, secret: &Secret<'_>) -> io::Result<Self> {
        let chunks = Chunks::open(secret, &mut reader)?;
        let (plain, sealed) = (Buffer::new(PLAIN), Buffer::new(SEALED));
        let (reader_offset, fuse) = (chunks.offset_of(0), Fuse::default());
        Ok(Self { reader, chunks, held: None, plain, sealed, position: 0, reader_offset, fuse })
    }

    /// Reads and verifies the chunk at which the reader stands.
    fn load(&mut self, index: u64) -> io::Result<(u64, usize)> {
        let length = fill(&mut self.reader, &mut self.sealed)?;
        self.reader_offset += length as u64;
        let len = self.chunks.unseal(index, &self.sealed[..length], &mut self.plain)?;
        Ok(*self.held.insert((index, len)))
    }
}

impl<R: Read> BufRead for Decryptor<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.fuse.check()?;
        let wanted = self.position / PLAIN as u64;
        let (index, len) = match self.held {
            Some((index, len)) if index == wanted || len < PLAIN => (index, len),
            _ => {
                let loaded = self.load(wanted);
                self.fuse.watch(loaded)?
            }
        };
        let start = (self.position - index * PLAIN as u64).min(len as u64);
        Ok(&self.plain[start as usize..len])
    }

    fn consume(&mut self, count: usize) {
        let end = self.held.map_or(0, |(index, len)| index * PLAIN as u64 + len as u64);
        self.position += end.saturating_sub(self.position).min(count as u64);
    }
}

impl<R: Read> Read for Decryptor<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}

impl<R: Read + Seek> Decryptor<R> {
    /// Holds the chunk with `position` in it, or else the last. Returns where that chunk ends.
    fn hold(&mut self, position: u64) -> io::Result<u64> {
        let (index, len) = match self.held {
            Some((index, len)) if index == position / PLAIN as u64 => (index, len),
            _ => {
                let start = self.reader.stream_position()?.saturating_sub(self.reader_offset);
                let length = self.reader.seek(SeekFrom::End(0))?.saturating_sub(start);
                let index = self.chunks.index_for(position, length);
                self.reader_offset = self.chunks.offset_of(index);
                self.reader.seek(SeekFrom::Start(start + self.reader_offset))?;
                self.load(index)?
            }
        };
        Ok(index * PLAIN as u64 + len as u64)
    }

    /// Moves to `target`. A target outside the range of positions gives `None`, and no move.
    fn try_seek(&mut self, target: SeekFrom) -> io::Result<Option<u64>> {
        let target = match target {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::Current(delta) => self.position.checked_add_signed(delta),
            SeekFrom::End(delta) => self.hold(u64::MAX)?.checked_add_signed(delta),
        };
        self.position = target.unwrap_or(self.position);
        self.hold(self.position)?;
        Ok(target)
    }
}

impl<R: Read + Seek> Seek for Decryptor<R> {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        self.fuse.check()?;
        let moved = self.try_seek(target);
        let outside = || {
            io::Error::new(ErrorKind::InvalidInput, "seek to a negative or overflowing position")
        };
        self.fuse.watch(moved)?.ok_or_else(outside)
    }

    fn stream_position(&mut self) -> io::Result<u64> {
        self.fuse.check().map(|()| self.position)
    }
}

impl<R: Read> fmt::Debug for Decryptor<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Decryptor").field("position", &self.position).finish_non_exhaustive()
    }
}
