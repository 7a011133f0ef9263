//! Reading what is left of a damaged stream.

use std::fmt;
use std::io::{self, Read};
use std::ops::Range;
use std::vec::Vec;

use super::chunks::Chunks;
use super::layout::{PLAIN, SEALED};
use super::secret::Secret;
use super::support::{Fuse, fill};
use crate::error::Error;
use crate::support::buffer::Buffer;

/// With a wrong commitment, this many chunks are tried before the secret is taken to be wrong.
const TRIED_FOR_THE_KEY: u64 = 4;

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
    chunks: Chunks,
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

impl<R: Read> Salvager<R> {
    /// Reads the header. If the secret does not match its commitment but opens one of the first
    /// four chunks, it is the commitment that is damaged. Damage to a salt or a cost is final.
    pub fn new(mut reader: R, secret: &Secret<'_>) -> io::Result<Self> {
        let (chunks, fault) = Chunks::open_unchecked(secret, &mut reader)?;
        let mut salvager = Self {
            reader,
            chunks,
            next_index: 0,
            sealed: Buffer::new(SEALED),
            plain: Buffer::new(PLAIN),
            held: 0..0,
            position: 0,
            lost: Vec::new(),
            header_damaged: fault.is_some(),
            ending: None,
            fuse: Fuse::default(),
        };
        while let Some(fault) = fault
            && !salvager.advance()?
        {
            if salvager.ending.is_some() || salvager.next_index == TRIED_FOR_THE_KEY {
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

    /// Reads a chunk, and holds it if it verifies.
    fn advance(&mut self) -> io::Result<bool> {
        let (index, length) = (self.next_index, fill(&mut self.reader, &mut self.sealed)?);
        self.next_index += 1;
        let sealed = &self.sealed[..length];
        let mut opened = self.chunks.one().unseal(index, sealed, &mut self.plain);
        if length < SEALED {
            self.ending = Some(opened.map(drop));
        }
        if opened.is_err()
            && let Some(length) = self.chunks.find_end(index, sealed)
        {
            opened = self.chunks.one().unseal(index, &sealed[..length], &mut self.plain);
            let length = self.chunks.offset_of(index) + length as u64;
            self.ending = Some(Err(Error::TrailingData { length }));
        }
        let Ok(len) = opened else { return Ok(false) };
        let start = index * PLAIN as u64;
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
            let advanced = self.advance();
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
