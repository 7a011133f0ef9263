//! Any range of a stream, without I/O.

use core::fmt;
use core::ops::Range;
use std::io;
use std::vec::Vec;

use zeroize::Zeroize;

use super::chunks::StreamKeys;
use super::layout::{CHUNK_LEN, ENCRYPTED_CHUNK_LEN, plaintext_len};
use super::secret::Secret;
use crate::error::Error;

/// Decrypts ranges of a stream that the caller fetches, as from an object store. It does no I/O, and threads may
/// share it. `examples/tokio.rs` uses it.
///
/// ```
/// use std::io::Write;
/// use rondel::stream::{Encryptor, RangeDecryptor, Secret};
///
/// let secret = Secret::key(&[7; 32])?;
/// let mut encryptor = Encryptor::new(Vec::new(), &secret)?;
/// encryptor.write_all(b"attack at dawn")?;
/// let object = encryptor.finish()?;
///
/// let header = &object[..secret.header_len()];
/// let decryptor = RangeDecryptor::new(&secret, header, object.len() as u64)?;
/// let wanted = decryptor.encrypted_range(10..14);
/// let fetched = &object[wanted.start as usize..wanted.end as usize];
/// assert_eq!(decryptor.decrypt(10..14, fetched)?, b"dawn");
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct RangeDecryptor {
    chunks: StreamKeys,
    encrypted_len: u64,
    len: u64,
}

impl RangeDecryptor {
    /// Checks the secret against `header`, which is the first [`Secret::header_len`] bytes of a stream of
    /// `encrypted_len` bytes. With a passphrase, this runs Argon2, which async code should treat as blocking.
    ///
    /// # Errors
    ///
    /// As [`ChunkDecryptor::new`](super::ChunkDecryptor::new). [`Error::Truncated`] if no stream has that length.
    pub fn new(secret: &Secret<'_>, header: &[u8], encrypted_len: u64) -> io::Result<Self> {
        let chunks = StreamKeys::from_header(secret, header)?;
        let len = encrypted_len.checked_sub(chunks.offset_of(0)).and_then(plaintext_len);
        Ok(Self {
            chunks,
            encrypted_len,
            len: len.ok_or(Error::Truncated { length: encrypted_len })?,
        })
    }

    /// The length of the plaintext. It is verified only once a range that reaches the end has been decrypted.
    pub fn plaintext_len(&self) -> u64 {
        self.len
    }

    /// The bytes of the encrypted stream to fetch for this `range` of the plaintext. A range that reaches the
    /// end, or starts after it, includes the last chunk, which proves that the stream ends there.
    pub fn encrypted_range(&self, range: Range<u64>) -> Range<u64> {
        let Range { start, end } = self.chunks_of(&range);
        self.chunks.offset_of(start)..self.chunks.offset_of(end).min(self.encrypted_len)
    }

    /// Verifies the bytes that were `fetched` from [`encrypted_range`](Self::encrypted_range), and returns the
    /// plaintext in `range`. The result is shorter than the range only if the stream ends within it.
    ///
    /// # Errors
    ///
    /// [`Error::LengthMismatch`] if `fetched` is not as long as that range. [`Error::Damaged`] or
    /// [`Error::DamagedEnd`] if a chunk fails verification.
    pub fn decrypt(&self, range: Range<u64>, fetched: &[u8]) -> Result<Vec<u8>, Error> {
        let (chunks, wanted) = (self.chunks_of(&range), self.encrypted_range(range.clone()));
        if fetched.len() as u64 != wanted.end - wanted.start {
            let output = (wanted.end - wanted.start).try_into().unwrap_or(usize::MAX);
            return Err(Error::LengthMismatch { input: fetched.len(), output });
        }
        let (mut plain, mut filled) = (std::vec![0; fetched.len()], 0);
        let mut run =
            if chunks.end - chunks.start > 1 { self.chunks.several() } else { self.chunks.one() };
        for (index, chunk) in chunks.clone().zip(fetched.chunks(ENCRYPTED_CHUNK_LEN)) {
            filled +=
                run.unseal(index, chunk, &mut plain[filled..]).inspect_err(|_| plain.zeroize())?;
        }
        let first = chunks.start * CHUNK_LEN as u64;
        let [start, end] =
            [range.start, range.end].map(|at| at.saturating_sub(first).min(filled as u64) as usize);
        let len = end.saturating_sub(start);
        plain.copy_within(start..start + len, 0);
        plain[len..].zeroize();
        plain.truncate(len);
        Ok(plain)
    }

    /// The indices of the chunks that a range needs.
    fn chunks_of(&self, range: &Range<u64>) -> Range<u64> {
        let first = range.start.min(self.len) / CHUNK_LEN as u64;
        match range.end {
            _ if range.is_empty() => first..first,
            end if end >= self.len => first..self.len / CHUNK_LEN as u64 + 1,
            end => first..end.div_ceil(CHUNK_LEN as u64),
        }
    }
}

impl fmt::Debug for RangeDecryptor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RangeDecryptor").field("plaintext_len", &self.len).finish_non_exhaustive()
    }
}
