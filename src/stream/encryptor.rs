//! Encryption as a `Write`.

use std::fmt;
use std::io::{self, Write};

use super::Secret;
use super::chunks::{Chunks, PLAIN, SEALED};
use super::support::Fuse;
use crate::buffer::Buffer;

/// Encrypts what is written to it.
///
/// **Call [`finish`](Self::finish).** A stream whose encryptor was dropped reads as truncated, so
/// that a job which failed half-way cannot pass for a whole one. After an error, every call fails.
#[must_use = "the stream is not valid until `finish` has been called"]
pub struct Encryptor<W: Write> {
    writer: W,
    chunks: Chunks,
    index: u64,
    plain: Buffer,
    filled: usize,
    sealed: Buffer,
    fuse: Fuse,
}

impl<W: Write> Encryptor<W> {
    /// Draws a salt, and writes the header.
    pub fn new(mut writer: W, secret: &Secret<'_>) -> io::Result<Self> {
        let (chunks, header) = Chunks::create(secret)?;
        writer.write_all(&header)?;
        let (plain, sealed) = (Buffer::new(PLAIN), Buffer::new(SEALED));
        Ok(Self { writer, chunks, index: 0, plain, filled: 0, sealed, fuse: Fuse::default() })
    }

    /// Writes the last chunk, flushes the writer, and returns it.
    pub fn finish(mut self) -> io::Result<W> {
        self.fuse.check()?;
        self.emit(None)?;
        self.writer.flush()?;
        Ok(self.writer)
    }

    /// Writes a chunk: the one given, or else the one held.
    fn emit(&mut self, chunk: Option<&[u8]>) -> io::Result<()> {
        let plain = chunk.unwrap_or(&self.plain[..self.filled]);
        let sealed = self.chunks.seal(self.index, plain, &mut self.sealed);
        self.index += 1;
        self.filled = 0;
        let written = sealed
            .map_err(io::Error::from)
            .and_then(|len| self.writer.write_all(&self.sealed[..len]));
        self.fuse.watch(written)
    }
}

impl<W: Write> Write for Encryptor<W> {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        self.fuse.check()?;
        let data = &data[..data.len().min(PLAIN - self.filled)];
        if data.len() == PLAIN {
            self.emit(Some(data))?;
        } else {
            self.plain[self.filled..][..data.len()].copy_from_slice(data);
            self.filled += data.len();
            if self.filled == PLAIN {
                self.emit(None)?;
            }
        }
        Ok(data.len())
    }

    /// Flushes the whole chunks. A short chunk ends the stream, so the rest waits for `finish`.
    fn flush(&mut self) -> io::Result<()> {
        self.fuse.check()?;
        self.fuse.watch(self.writer.flush())
    }
}

impl<W: Write> fmt::Debug for Encryptor<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Encryptor").field("chunks", &self.index).finish_non_exhaustive()
    }
}
