//! Streams without I/O: bytes go in, in pieces of any size, and whole chunks come out.

use core::fmt;
use std::io;
use std::vec::Vec;

use zeroize::Zeroizing;

use super::chunks::{ChunkCipher, StreamKeys};
use super::layout::{CHUNK_LEN, ENCRYPTED_CHUNK_LEN, TAG_LEN};
use super::secret::Secret;
use crate::error::Error;

/// Encrypts a stream without doing I/O, for async code and event loops. `examples/tokio.rs` uses it.
///
/// ```
/// use rondel::stream::{ChunkDecryptor, ChunkEncryptor, Secret};
///
/// let secret = Secret::key(&[7; 32])?;
/// let (mut encryptor, header) = ChunkEncryptor::new(&secret)?;
/// let mut sealed = Vec::new();
/// encryptor.update(b"attack at dawn", &mut sealed)?;
/// encryptor.finish(&mut sealed)?;
///
/// let mut decryptor = ChunkDecryptor::new(&secret, &header)?;
/// let mut plain = Vec::new();
/// decryptor.update(&sealed, &mut plain)?;
/// decryptor.finish(&mut plain)?;
/// assert_eq!(plain, b"attack at dawn");
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct ChunkEncryptor(Cutter<false>);

impl ChunkEncryptor {
    /// Starts a stream, and gives the header that must precede its chunks. With a passphrase, this
    /// runs Argon2, which async code should treat as blocking.
    ///
    /// # Errors
    ///
    /// If the system gives no random bytes, or too little memory for Argon2.
    pub fn new(secret: &Secret<'_>) -> io::Result<(Self, Vec<u8>)> {
        StreamKeys::create(secret).map(|(chunks, header)| (Self(Cutter::new(chunks)), header))
    }

    /// Appends to `output` each chunk that `input` completes, and keeps the rest for later.
    ///
    /// # Errors
    ///
    /// [`Error::StreamTooLong`] past the limit of 4 PiB.
    pub fn update(&mut self, input: &[u8], output: &mut Vec<u8>) -> Result<(), Error> {
        self.0.update(input, output)
    }

    /// Appends the last chunk. A stream without it reads as truncated.
    ///
    /// # Errors
    ///
    /// [`Error::StreamTooLong`] past the limit of 4 PiB.
    pub fn finish(self, output: &mut Vec<u8>) -> Result<(), Error> {
        self.0.finish(output)
    }
}

/// Decrypts a stream without doing I/O. It returns only verified bytes, but only
/// [`finish`](Self::finish) shows that the stream was complete. After an error, every call returns
/// the same error.
pub struct ChunkDecryptor(Cutter<true>);

impl ChunkDecryptor {
    /// Checks the secret against `header`, which is the first [`Secret::header_len`] bytes of the
    /// stream. With a passphrase, this runs Argon2, which async code should treat as blocking.
    ///
    /// # Errors
    ///
    /// [`Error::WrongKey`] if the secret or the context is wrong, or another variant if the header
    /// is truncated, invalid or needs another kind of secret.
    pub fn new(secret: &Secret<'_>, header: &[u8]) -> io::Result<Self> {
        StreamKeys::from_header(secret, header).map(|chunks| Self(Cutter::new(chunks)))
    }

    /// Appends to `output` the plaintext of each chunk that `input` completes, up to any that is
    /// damaged, and keeps the rest for later.
    ///
    /// # Errors
    ///
    /// [`Error::Damaged`] if a chunk fails verification.
    pub fn update(&mut self, input: &[u8], output: &mut Vec<u8>) -> Result<(), Error> {
        self.0.update(input, output)
    }

    /// Verifies that the stream ends here, and appends the plaintext of its last chunk.
    ///
    /// # Errors
    ///
    /// [`Error::Damaged`], [`Error::DamagedEnd`] or [`Error::Truncated`] if the stream fails
    /// verification.
    pub fn finish(self, output: &mut Vec<u8>) -> Result<(), Error> {
        self.0.finish(output)
    }
}

/// Splits input into chunks. The last chunk is always short, so a full chunk can be processed at once.
struct Cutter<const DECRYPT: bool> {
    chunks: StreamKeys,
    /// The index of the next chunk, or the error that ended the stream.
    index: Result<u64, Error>,
    /// Less than a chunk. It never grows past its capacity, which would leave a copy behind.
    pending: Zeroizing<Vec<u8>>,
}

impl<const DECRYPT: bool> Cutter<DECRYPT> {
    const WHOLE: usize = if DECRYPT { ENCRYPTED_CHUNK_LEN } else { CHUNK_LEN };

    fn new(chunks: StreamKeys) -> Self {
        Self { chunks, index: Ok(0), pending: Vec::with_capacity(Self::WHOLE).into() }
    }

    fn update(&mut self, mut input: &[u8], output: &mut Vec<u8>) -> Result<(), Error> {
        self.index?;
        let completed = (self.pending.len() + input.len()) / Self::WHOLE;
        output.reserve(completed * ENCRYPTED_CHUNK_LEN);
        let mut run = if completed > 1 { self.chunks.several() } else { self.chunks.one() };
        for _ in 0..completed {
            let mut chunk;
            (chunk, input) = input.split_at(Self::WHOLE - self.pending.len());
            if !self.pending.is_empty() {
                self.pending.extend_from_slice(chunk);
                chunk = &self.pending;
            }
            self.index = Self::append(&mut run, self.index?, chunk, output);
            self.pending.clear();
        }
        self.index.map(|_| self.pending.extend_from_slice(input))
    }

    fn finish(self, output: &mut Vec<u8>) -> Result<(), Error> {
        Self::append(&mut self.chunks.one(), self.index?, &self.pending, output).map(drop)
    }

    /// Returns the next index.
    fn append(
        run: &mut ChunkCipher<'_>,
        index: u64,
        chunk: &[u8],
        output: &mut Vec<u8>,
    ) -> Result<u64, Error> {
        let start = output.len();
        output.resize(start + chunk.len() + if DECRYPT { 0 } else { TAG_LEN }, 0);
        let room = &mut output[start..];
        let written =
            if DECRYPT { run.unseal(index, chunk, room) } else { run.seal(index, chunk, room) };
        output.truncate(start + written.unwrap_or(0));
        written.map(|_| index + 1)
    }
}

impl fmt::Debug for ChunkEncryptor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ChunkEncryptor").finish_non_exhaustive()
    }
}

impl fmt::Debug for ChunkDecryptor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ChunkDecryptor").finish_non_exhaustive()
    }
}
