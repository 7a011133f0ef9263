//! Decryption as a `Read` and a `Seek`.

use std::fmt;
use std::io::{self, BufRead, Read, Seek, SeekFrom};

use super::chunks::StreamKeys;
use super::layout::{CHUNK_LEN, ENCRYPTED_CHUNK_LEN};
use super::secret::Secret;
use super::support::{Fuse, fill_on};
use crate::backend::Wiped;
use crate::support::buffer::Buffer;
use crate::support::retry::uninterrupted;
use crate::support::seek;

/// Decrypts a stream as it is read. It returns only bytes that it has verified.
///
/// The length of the plaintext is trusted only after the last chunk has verified. Seeking from the end
/// therefore verifies that chunk first.
///
/// A read or a seek that fails with the reader's `WouldBlock` or `TimedOut` has had no effect, and
/// can be tried again. After any other error, every call fails in the same way, seeks included.
pub struct Decryptor<R: Read> {
    reader: R,
    /// Set while a seek is incomplete, because the reader's position is then unknown.
    reposition: Option<Hold<R>>,
    state: Wiped<State>,
}

type Hold<R> = fn(&mut State, &mut R, u64) -> io::Result<u64>;

struct State {
    chunks: StreamKeys,
    /// The index and the length of the verified chunk in `plain`.
    held: Option<(u64, usize)>,
    plain: Buffer,
    /// The chunk that the reader stands in, and how much of it is in `sealed`.
    next: u64,
    filled: usize,
    sealed: Buffer,
    /// The position in the plaintext. It is within the loaded chunk or at its end, or past its end
    /// if that is the last chunk.
    position: u64,
    /// The plaintext's length, once the last chunk has verified.
    end: Option<u64>,
    fuse: Fuse,
}

impl<R: Read> Decryptor<R> {
    /// Reads the header, from the reader's current position, and checks the secret against it.
    ///
    /// This cannot be resumed, so wait until a non-blocking reader has
    /// [`header_len`](Secret::header_len) bytes.
    ///
    /// # Errors
    ///
    /// [`Error::WrongKey`](crate::Error::WrongKey) if the secret or the context is wrong, or
    /// another variant if the header is truncated, invalid or needs another kind of secret. Also
    /// any error of the reader.
    pub fn new(mut reader: R, secret: &Secret<'_>) -> io::Result<Self> {
        let state = State {
            chunks: StreamKeys::open(secret, &mut reader)?,
            held: None,
            plain: Buffer::new(CHUNK_LEN),
            next: 0,
            filled: 0,
            sealed: Buffer::new(ENCRYPTED_CHUNK_LEN),
            position: 0,
            end: None,
            fuse: Fuse::default(),
        };
        Ok(Self { reader, reposition: None, state: Wiped::new(state) })
    }

    /// The underlying reader.
    pub fn get_ref(&self) -> &R {
        &self.reader
    }

    /// The underlying reader. Reading from it or seeking it makes the stream look damaged.
    pub fn get_mut(&mut self) -> &mut R {
        &mut self.reader
    }

    /// Returns the underlying reader. Its position is up to one chunk past the data that has been read.
    pub fn into_inner(self) -> R {
        self.reader
    }

    /// Loads the chunk that contains the current position, or the last chunk if the position is past the end.
    fn current(&mut self) -> io::Result<(u64, usize)> {
        let state = &mut *self.state;
        if let Some(hold) = self.reposition {
            hold(state, &mut self.reader, state.position)?;
            self.reposition = None;
        }
        state.held_for(state.position).map_or_else(|| state.load(&mut self.reader), Ok)
    }
}

impl State {
    /// The held chunk, if it has `position` in it, or is the last and comes before it.
    fn held_for(&self, position: u64) -> Option<(u64, usize)> {
        let wanted = position / CHUNK_LEN as u64;
        self.held.filter(|&(index, len)| index == wanted || (index < wanted && len < CHUNK_LEN))
    }

    /// Reads and verifies the chunk in which the reader stands.
    fn load(&mut self, reader: &mut impl Read) -> io::Result<(u64, usize)> {
        fill_on(reader, &mut self.sealed, &mut self.filled)?;
        let index = self.next;
        let len = self.chunks.one().unseal(index, &self.sealed[..self.filled], &mut self.plain)?;
        if len == CHUNK_LEN {
            (self.next, self.filled) = (index + 1, 0);
        } else {
            self.end = Some(index * CHUNK_LEN as u64 + len as u64);
        }
        Ok(*self.held.insert((index, len)))
    }

    /// Loads the chunk that contains `position`, or the last chunk if the position is past the end.
    /// Returns where that chunk ends.
    fn hold<R: Read + Seek>(&mut self, reader: &mut R, position: u64) -> io::Result<u64> {
        if self.held_for(position).is_none() {
            self.held = None;
            let here = uninterrupted(|| reader.stream_position())?;
            let start = here.saturating_sub(self.chunks.offset_of(self.next) + self.filled as u64);
            let moved = uninterrupted(|| self.move_to(reader, start, position));
            // A failed seek leaves the reader at an unknown position, so this step cannot be retried.
            self.fuse.watch(moved).or_else(|error| self.fuse.check().and(Err(error)))?;
        }
        // The reader's length is only a hint. If the chunk that it leads to is whole, more follow.
        loop {
            if let Some((index, len)) = self.held_for(position) {
                return Ok(index * CHUNK_LEN as u64 + len as u64);
            }
            self.load(reader)?;
        }
    }

    /// Puts the reader, whose stream begins at `start`, where the chunk for `position` goes on.
    fn move_to(&mut self, reader: &mut impl Seek, start: u64, position: u64) -> io::Result<()> {
        let length = reader.seek(SeekFrom::End(0))?.saturating_sub(start);
        // The chunks before `next` are known to be whole, whatever the length says.
        let known = self.next.min(position / CHUNK_LEN as u64);
        let index = self.chunks.index_for(position, length).max(known);
        if index != self.next {
            (self.next, self.filled) = (index, 0);
        }
        let offset = self.chunks.offset_of(index) + self.filled as u64;
        reader.seek(SeekFrom::Start(start + offset)).map(drop)
    }
}

impl<R: Read> BufRead for Decryptor<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.state.fuse.check()?;
        let current = self.current();
        let (index, len) = self.state.fuse.watch_resumable(current)?;
        let start = (self.state.position - index * CHUNK_LEN as u64).min(len as u64);
        Ok(&self.state.plain[start as usize..len])
    }

    fn consume(&mut self, count: usize) {
        let state = &mut *self.state;
        let end = state
            .held_for(state.position)
            .map_or(0, |(index, len)| index * CHUNK_LEN as u64 + len as u64);
        state.position += end.saturating_sub(state.position).min(count as u64);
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
    /// Moves to `target`. A target outside the range of positions gives `None`, and no move.
    fn try_seek(&mut self, target: SeekFrom) -> io::Result<Option<u64>> {
        let (state, reader) = (&mut *self.state, &mut self.reader);
        self.reposition = Some(State::hold);
        let target = match (target, state.end) {
            (SeekFrom::Start(position), _) => Some(position),
            (SeekFrom::Current(delta), _) => state.position.checked_add_signed(delta),
            (SeekFrom::End(delta), Some(end)) => end.checked_add_signed(delta),
            (SeekFrom::End(delta), None) => state.hold(reader, u64::MAX)?.checked_add_signed(delta),
        };
        let position = target.unwrap_or(state.position);
        state.hold(reader, position)?;
        (state.position, self.reposition) = (position, None);
        Ok(target)
    }
}

impl<R: Read + Seek> Seek for Decryptor<R> {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        self.state.fuse.check()?;
        let moved = self.try_seek(target);
        self.state.fuse.watch_resumable(moved)?.ok_or_else(seek::outside)
    }

    fn stream_position(&mut self) -> io::Result<u64> {
        self.state.fuse.check().map(|()| self.state.position)
    }
}

impl<R: Read> fmt::Debug for Decryptor<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Decryptor").field("position", &self.state.position).finish_non_exhaustive()
    }
}
