//! Decryption by position, for many threads at once.

use std::io::{self, Read};
use std::{fmt, vec};

use super::chunks::StreamKeys;
use super::layout::{CHUNK_LEN, ENCRYPTED_CHUNK_LEN, TAG_LEN};
use super::secret::Secret;
use crate::error::Error;
use crate::storage::{Reader, Storage};
use crate::support::buffer::Buffer;

/// How many chunks one read of the storage fetches.
const CHUNKS_PER_READ: usize = 16;

/// Decrypts any part of a stream through `&self`, so that threads can share it. It returns only bytes
/// that it has verified, and a damaged chunk of 16 KiB spoils no other.
///
/// ```no_run
/// use rondel::storage::Disk;
/// use rondel::stream::{Secret, SharedDecryptor};
///
/// let file = Disk::open_read_only("docs.tar.enc")?.cached();
/// let docs = SharedDecryptor::new(file, &Secret::key(&[7; 32])?)?;
/// let mut end = [0; 1024];
/// let count = docs.read_at(&mut end, docs.size().saturating_sub(1024))?;
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct SharedDecryptor<S> {
    storage: S,
    keys: StreamKeys,
    size: u64,
}

impl<S: Storage> SharedDecryptor<S> {
    /// Checks the secret against the stream that fills `storage`, and verifies the stream's length.
    ///
    /// # Errors
    ///
    /// As [`Decryptor::new`](super::Decryptor::new). Also [`Error::Truncated`]
    /// or [`Error::DamagedEnd`] if the last chunk is missing or does not verify,
    /// and [`Error::TrailingData`] if other bytes follow it.
    pub fn new(storage: S, secret: &Secret<'_>) -> io::Result<Self> {
        let end = storage.size()?;
        let keys = StreamKeys::open(secret, &mut Reader::new(&storage)?)?;
        let index = keys.index_for(u64::MAX, end);
        let mut sealed = vec![0; (end - keys.offset_of(index)) as usize];
        storage.read_at(&mut sealed, keys.offset_of(index))?;
        let len = match keys.one().unseal(index, &sealed, &mut Buffer::new(CHUNK_LEN)) {
            Ok(len) => len,
            Err(error) => {
                return Err(find_trailing_data(&storage, &keys, index).unwrap_or(error).into());
            }
        };
        Ok(Self { storage, keys, size: index * CHUNK_LEN as u64 + len as u64 })
    }

    /// The verified length of the plaintext.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// Reads plaintext from `offset`, and returns the number of bytes. That is less than the length of
    /// `buffer` only at the end of the stream, or before a chunk that cannot be read or verified.
    ///
    /// # Errors
    ///
    /// [`Error::Damaged`] or [`Error::DamagedEnd`] if the
    /// chunk at `offset` does not verify, and any error from reading that chunk.
    pub fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let len = self.size.saturating_sub(offset).min(buffer.len() as u64) as usize;
        let mut done = 0;
        match self.fill(&mut buffer[..len], offset, &mut done) {
            Err(error) if done == 0 => Err(error),
            _ => Ok(done),
        }
    }

    /// Fills `buffer`, which ends within the plaintext, and counts its verified bytes in `done`.
    fn fill(&self, buffer: &mut [u8], offset: u64, done: &mut usize) -> io::Result<()> {
        let mut index = offset / CHUNK_LEN as u64;
        let mut skip = (offset % CHUNK_LEN as u64) as usize;
        let chunks = (skip + buffer.len()).div_ceil(CHUNK_LEN);
        let mut cipher = if chunks > 1 { self.keys.several() } else { self.keys.one() };
        let mut per_read = chunks.min(CHUNKS_PER_READ);
        let mut room = vec![0; per_read * ENCRYPTED_CHUNK_LEN];
        while *done < buffer.len() {
            let count = (skip + buffer.len() - *done).div_ceil(CHUNK_LEN).min(per_read);
            let plain_len = (self.size - index * CHUNK_LEN as u64).min((count * CHUNK_LEN) as u64);
            let sealed = &mut room[..plain_len as usize + count * TAG_LEN];
            match self.storage.read_at(sealed, self.keys.offset_of(index)) {
                // A bad sector must not cost the chunks before it.
                Err(_) if count > 1 => {
                    per_read = 1;
                    continue;
                }
                read => read?,
            }
            for chunk in sealed.chunks(ENCRYPTED_CHUNK_LEN) {
                let rest = &mut buffer[*done..];
                *done += if skip == 0 && rest.len() >= chunk.len() - TAG_LEN {
                    cipher.unseal(index, chunk, rest)?
                } else {
                    let mut plain = Buffer::new(chunk.len() - TAG_LEN);
                    cipher.unseal(index, chunk, &mut plain)?;
                    (&plain[skip..]).read(rest)?
                };
                (index, skip) = (index + 1, 0);
            }
        }
        Ok(())
    }
}

/// Looks for the stream's true end, given that the storage ends in chunk number `last`, which does not verify.
fn find_trailing_data(storage: &dyn Storage, keys: &StreamKeys, last: u64) -> Option<Error> {
    let (end, mut plain) = (storage.size().ok()?, Buffer::new(CHUNK_LEN));
    let chunk = |index: u64| {
        let mut sealed =
            vec![0; (end - keys.offset_of(index)).min(ENCRYPTED_CHUNK_LEN as u64) as usize];
        storage.read_at(&mut sealed, keys.offset_of(index)).ok().map(|()| sealed)
    };
    // The stream's whole chunks verify, and nothing after them does.
    let (mut verified, mut first_bad) = (0, last);
    while verified < first_bad {
        let middle = verified.midpoint(first_bad);
        match keys.one().unseal(middle, &chunk(middle)?, &mut plain) {
            Ok(_) => verified = middle + 1,
            Err(_) => first_bad = middle,
        }
    }
    let len = keys.find_end(first_bad, &chunk(first_bad)?)?;
    Some(Error::TrailingData { length: keys.offset_of(first_bad) + len as u64 })
}

impl<S> fmt::Debug for SharedDecryptor<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SharedDecryptor").field("size", &self.size).finish_non_exhaustive()
    }
}
