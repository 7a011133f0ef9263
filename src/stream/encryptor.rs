//! Encryption as a `Write`.

use std::fmt;
use std::io::{self, ErrorKind, Write};
use std::ops::Range;

use super::chunks::StreamKeys;
use super::layout::{CHUNK_LEN, ENCRYPTED_CHUNK_LEN};
use super::secret::Secret;
use super::support::{Fuse, is_a_pause};
use crate::backend::Wiped;
use crate::support::buffer::Buffer;
use crate::support::retry::uninterrupted;

/// Encrypts what is written to it.
///
/// **Call [`finish`](Self::finish).** A stream whose encryptor was dropped reads as truncated, so
/// that a job which failed half-way cannot pass for a whole one.
///
/// A call that fails with the writer's `WouldBlock` or `TimedOut` can be tried again. After any other
/// error, every call fails.
#[must_use = "the stream is not valid until `finish` has been called"]
pub struct Encryptor<W: Write> {
    writer: W,
    state: Wiped<State>,
}

struct State {
    chunks: StreamKeys,
    index: u64,
    plain: Buffer,
    filled: usize,
    sealed: Buffer,
    /// The part of `sealed` that the writer has yet to take.
    unwritten: Range<usize>,
    /// Whether the last chunk has been sealed.
    ended: bool,
    fuse: Fuse,
}

impl<W: Write> Encryptor<W> {
    /// Generates a random salt, and writes the header.
    ///
    /// # Errors
    ///
    /// If the system gives no random bytes, or too little memory for Argon2. Also any error of the
    /// writer.
    pub fn new(writer: W, secret: &Secret<'_>) -> io::Result<Self> {
        let (chunks, header) = StreamKeys::create(secret)?;
        let mut state = Wiped::new(State {
            chunks,
            index: 0,
            plain: Buffer::new(CHUNK_LEN),
            filled: 0,
            sealed: Buffer::new(ENCRYPTED_CHUNK_LEN.max(header.len())),
            unwritten: 0..header.len(),
            ended: false,
            fuse: Fuse::default(),
        });
        state.sealed[..header.len()].copy_from_slice(&header);
        let mut encryptor = Self { writer, state };
        encryptor.offer().map(|()| encryptor)
    }

    /// Writes the last chunk, flushes the writer, and returns it.
    ///
    /// # Errors
    ///
    /// Any error of the writer. The stream is then incomplete.
    pub fn finish(mut self) -> io::Result<W> {
        self.try_finish().map(|()| self.writer)
    }

    /// [`finish`](Self::finish) for a writer that may block: call it until it succeeds.
    ///
    /// # Errors
    ///
    /// Any error of the writer. After `WouldBlock` or `TimedOut`, call this again.
    pub fn try_finish(&mut self) -> io::Result<()> {
        self.drain()?;
        if !self.state.ended {
            self.seal(None)?;
            self.state.ended = true;
        }
        self.flush()
    }

    /// The underlying writer.
    pub fn get_ref(&self) -> &W {
        &self.writer
    }

    /// The underlying writer. Writing to it damages the stream.
    pub fn get_mut(&mut self) -> &mut W {
        &mut self.writer
    }

    /// Returns the underlying writer without finishing. Unless [`try_finish`](Self::try_finish) has
    /// succeeded, **the stream reads as truncated**.
    pub fn into_inner(self) -> W {
        self.writer
    }

    /// Encrypts the given chunk, or else the buffered one. All earlier output must have been written.
    fn seal(&mut self, chunk: Option<&[u8]>) -> io::Result<()> {
        let state = &mut *self.state;
        let plain = chunk.unwrap_or(&state.plain[..state.filled]);
        let sealed = state.chunks.one().seal(state.index, plain, &mut state.sealed);
        state.unwritten = 0..state.fuse.watch(sealed.map_err(io::Error::from))?;
        (state.index, state.filled) = (state.index + 1, 0);
        Ok(())
    }

    /// Writes all that is unwritten.
    fn drain(&mut self) -> io::Result<()> {
        let state = &mut *self.state;
        state.fuse.check()?;
        while !state.unwritten.is_empty() {
            let written = match self.writer.write(&state.sealed[state.unwritten.clone()]) {
                Ok(0) => Err(ErrorKind::WriteZero.into()),
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                written => written,
            };
            state.unwritten.start += state.fuse.watch_resumable(written)?;
        }
        Ok(())
    }

    /// [`drain`](Self::drain), as far as the writer takes it now.
    fn offer(&mut self) -> io::Result<()> {
        self.drain().or_else(|error| if is_a_pause(&error) { Ok(()) } else { Err(error) })
    }
}

impl<W: Write> Write for Encryptor<W> {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        self.drain()?;
        let state = &mut *self.state;
        if state.ended {
            return Err(io::Error::other("the stream has been finished"));
        }
        let data = &data[..data.len().min(CHUNK_LEN - state.filled)];
        if data.len() == CHUNK_LEN {
            self.seal(Some(data))?;
        } else {
            state.plain[state.filled..][..data.len()].copy_from_slice(data);
            state.filled += data.len();
            if state.filled == CHUNK_LEN {
                self.seal(None)?;
            }
        }
        self.offer().map(|()| data.len())
    }

    /// Flushes the whole chunks. A short chunk ends the stream, so the rest waits for `finish`.
    fn flush(&mut self) -> io::Result<()> {
        self.drain()?;
        self.state.fuse.watch_resumable(uninterrupted(|| self.writer.flush()))
    }
}

impl<W: Write> fmt::Debug for Encryptor<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Encryptor").field("chunks", &self.state.index).finish_non_exhaustive()
    }
}
