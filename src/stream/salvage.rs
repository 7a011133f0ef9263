//! Reading what is left of a damaged stream.

use std::fmt;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::vec::Vec;

use super::chunks::StreamKeys;
use super::layout::{CHUNK_LEN, ENCRYPTED_CHUNK_LEN};
use super::secret::Secret;
use super::support::{Fuse, fill_on};
use crate::error::Error;
use crate::support::buffer::Buffer;

/// Looking for the stream's end within a chunk is slow. While the secret may be wrong, it is done
/// only in this many chunks, and in the last.
const SEARCHED_IN_DOUBT: u64 = 4;

/// Reads a stream past its damage. Every byte is verified, or is a zero in a [`lost`](Self::lost)
/// range.
///
/// Zeros stand in for a chunk that fails, so that offsets hold. The output ends with the last chunk
/// that verifies. **Reaching its end proves nothing: ask [`is_whole`](Self::is_whole).**
///
/// ```
/// use std::io::{Read, Write};
/// use rondel::stream::{Encryptor, Salvager, Secret};
///
/// let secret = Secret::key(&[7; 32])?;
/// let mut encryptor = Encryptor::new(Vec::new(), &secret)?;
/// encryptor.write_all(&[1; 40_000])?;
/// let mut file = encryptor.finish()?;
/// file[20_000] ^= 1;
///
/// let (mut salvager, mut plain) = (Salvager::new(&file[..], &secret)?, Vec::new());
/// salvager.read_to_end(&mut plain)?;
/// assert_eq!((plain.len(), salvager.lost()), (40_000, &[16_384..32_768][..]));
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct Salvager<R: Read> {
    reader: R,
    /// How to get past what cannot be read, if the reader can seek.
    detour: Option<Detour<R>>,
    unreadable: u64,
    chunks: StreamKeys,
    next_index: u64,
    sealed: Buffer,
    plain: Buffer,
    /// Where in the plaintext the bytes of `plain` belong. Zeros fill any gap before them.
    held: Range<u64>,
    position: u64,
    lost: Vec<Range<u64>>,
    header_damaged: bool,
    /// Set at the end of the input, or of the stream.
    ending: Option<Result<(), Error>>,
    fuse: Fuse,
}

struct Detour<R> {
    seek: fn(&mut R, SeekFrom) -> io::Result<u64>,
    /// Where the stream starts and ends in the reader.
    stream: Range<u64>,
}

impl<R: Read + Seek> Salvager<R> {
    /// [`new`](Self::new) for a failing disk: a chunk that cannot be read counts as damaged, and the
    /// reader seeks to the next. A reader whose seeks fail is read as by `new`.
    ///
    /// # Errors
    ///
    /// As [`new`](Self::new).
    pub fn seeking(mut reader: R, secret: &Secret<'_>) -> io::Result<Self> {
        let mut detour = None;
        if let Ok(start) = reader.stream_position()
            && let Ok(end) = reader.seek(SeekFrom::End(0))
        {
            reader.seek(SeekFrom::Start(start))?;
            detour = Some(Detour { seek: R::seek, stream: start..end });
        }
        Self::open(reader, detour, secret)
    }
}

impl<R: Read> Salvager<R> {
    /// Reads the header. If the secret does not match its commitment but opens any chunk, it is the
    /// commitment that is damaged, so a wrong secret shows only at the end of the input. Damage to a
    /// salt or a cost is final.
    ///
    /// An error of the reader comes after all that was read before it, and ends the stream.
    ///
    /// # Errors
    ///
    /// If the header is truncated or invalid, or needs another kind of secret.
    pub fn new(reader: R, secret: &Secret<'_>) -> io::Result<Self> {
        Self::open(reader, None, secret)
    }

    fn open(mut reader: R, detour: Option<Detour<R>>, secret: &Secret<'_>) -> io::Result<Self> {
        let (chunks, fault) = StreamKeys::open_unchecked(secret, &mut reader)?;
        let mut salvager = Self {
            reader,
            detour,
            unreadable: 0,
            chunks,
            next_index: 0,
            sealed: Buffer::new(ENCRYPTED_CHUNK_LEN),
            plain: Buffer::new(CHUNK_LEN),
            held: 0..0,
            position: 0,
            lost: Vec::new(),
            header_damaged: fault.is_some(),
            ending: None,
            fuse: Fuse::default(),
        };
        while let Some(fault) = fault
            && !salvager.advance(salvager.next_index < SEARCHED_IN_DOUBT)?
        {
            if salvager.ending.is_some() || fault != Error::WrongKey {
                return Err(fault.into());
            }
        }
        Ok(salvager)
    }

    /// The reader. Reading from it makes the rest of the stream look damaged.
    pub fn get_mut(&mut self) -> &mut R {
        &mut self.reader
    }

    /// The ranges of the plaintext, so far, that zeros stand in for.
    pub fn lost(&self) -> &[Range<u64>] {
        &self.lost
    }

    /// How many chunks, so far, could not be read at all.
    pub fn unreadable_chunks(&self) -> u64 {
        self.unreadable
    }

    /// Whether the header's commitment is damaged. That loses no plaintext.
    pub fn header_is_damaged(&self) -> bool {
        self.header_damaged
    }

    /// What is wrong with the end, once it has been reached. After [`Error::TrailingData`] the
    /// plaintext has its true length. After any other error, an unknown amount is missing.
    pub fn fault_at_end(&self) -> Option<Error> {
        self.ending?.err()
    }

    /// Whether the end has been reached, and nothing at all was wrong.
    pub fn is_whole(&self) -> bool {
        self.ending == Some(Ok(())) && self.lost.is_empty() && !self.header_damaged
    }

    /// Goes on to the chunk after one that gave `error`.
    fn pass_over(&mut self, index: u64, error: io::Error) -> io::Result<()> {
        let Some(Detour { seek, stream }) = &self.detour else { return Err(error) };
        self.unreadable += 1;
        let next = stream.start.saturating_add(self.chunks.offset_of(index + 1));
        if next < stream.end {
            return seek(&mut self.reader, SeekFrom::Start(next)).map(drop);
        }
        self.ending = Some(Err(Error::DamagedEnd { offset: self.chunks.offset_of(index) }));
        Ok(())
    }

    /// Reads a chunk, and holds it if it verifies. If not, it may `search` it for the stream's end.
    fn advance(&mut self, search: bool) -> io::Result<bool> {
        let (index, mut length) = (self.next_index, 0);
        self.next_index += 1;
        let read = fill_on(&mut self.reader, &mut self.sealed, &mut length);
        let sealed = &self.sealed[..length];
        let mut opened = self.chunks.one().unseal(index, sealed, &mut self.plain);
        let mut ending = (length < ENCRYPTED_CHUNK_LEN).then(|| opened.map(drop));
        if opened.is_err()
            && (search || length < ENCRYPTED_CHUNK_LEN)
            && let Some(length) = self.chunks.find_end(index, sealed)
        {
            opened = self.chunks.one().unseal(index, &sealed[..length], &mut self.plain);
            let length = self.chunks.offset_of(index) + length as u64;
            ending = Some(Err(Error::TrailingData { length }));
        }
        // What cannot be read does no harm if the stream has ended before it.
        if let (Err(error), Err(_)) = (read, opened) {
            return self.pass_over(index, error).map(|()| false);
        }
        self.ending = ending;
        let Ok(len) = opened else { return Ok(false) };
        let start = index * CHUNK_LEN as u64;
        if self.held.end < start {
            self.lost.push(self.held.end..start);
        }
        self.held = start..start + len as u64;
        Ok(true)
    }
}

impl<R: Read> Read for Salvager<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.fuse.check()?;
        while self.position == self.held.end && self.ending.is_none() {
            let advanced = self.advance(true);
            self.fuse.watch(advanced)?;
        }
        let count = match self.position.checked_sub(self.held.start) {
            Some(at) => (&self.plain[at as usize..(self.held.end - self.held.start) as usize])
                .read(buffer)?,
            None => io::repeat(0).take(self.held.start - self.position).read(buffer)?,
        };
        self.position += count as u64;
        Ok(count)
    }
}

impl<R: Read> fmt::Debug for Salvager<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Salvager").field("lost", &self.lost).finish_non_exhaustive()
    }
}
