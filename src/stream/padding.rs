//! Decrypts a stream that is followed by zeros, as `tar` leaves it on a tape or in a FIFO.
//!
//! The zeros are removed before the workers see them. The last tag may itself end in zeros, so a few
//! are kept, and the last chunk is tried with each number of them.

use std::io::{self, Read};
use std::ops::Range;
use std::vec;
use std::vec::Vec;

use super::chunks::StreamKeys;
use super::layout::{CHUNK_LEN, ENCRYPTED_CHUNK_LEN, TAG_LEN};
use super::parallel::each_chunk;
use super::secret::Secret;
use crate::pipeline::{Job, Source, Stretch, Transform};

/// Like [`decrypt`](super::decrypt) for a whole stream, but any number of zero bytes may follow its
/// verified end. Any other bytes there, and any truncation, are still errors.
///
/// # Errors
///
/// As [`decrypt`](super::decrypt).
pub fn decrypt_padded<'a>(mut source: Source<'a>, secret: &Secret<'_>) -> io::Result<Job<'a>> {
    let keys = StreamKeys::open(secret, &mut source)?;
    let reader = WithoutPadding {
        source,
        buffer: vec![0; 128 << 10],
        data: 0..0,
        zeros_due: 0,
        zeros_held: 0,
        position: 0,
        has_ended: false,
    };
    Ok(Job::new(Source::reader(reader), DecryptingPadded(keys)))
}

/// Passes on a stream's chunks, and holds back zeros until other bytes follow them.
struct WithoutPadding<'a> {
    source: Source<'a>,
    buffer: Vec<u8>,
    /// Zeros that have turned out to be part of the stream. They come before `data`.
    zeros_due: u64,
    /// The part of `buffer` that has not been passed on yet. It ends in a byte that is not zero.
    data: Range<usize>,
    /// Zeros that come after `data`, and may be padding.
    zeros_held: u64,
    /// The number of bytes that have been passed on.
    position: u64,
    has_ended: bool,
}

impl WithoutPadding<'_> {
    fn refill(&mut self) -> io::Result<()> {
        let len = self.source.read(&mut self.buffer)?;
        if len == 0 {
            // The zeros that are kept must not fill up the last chunk, which is always short.
            let room = ENCRYPTED_CHUNK_LEN as u64 - 1 - self.position % ENCRYPTED_CHUNK_LEN as u64;
            (self.zeros_due, self.has_ended) =
                (self.zeros_held.min(TAG_LEN as u64).min(room), true);
        } else if let Some(last) = self.buffer[..len].iter().rposition(|&byte| byte != 0) {
            (self.zeros_due, self.data) = (self.zeros_held, 0..last + 1);
            self.zeros_held = (len - last - 1) as u64;
        } else {
            self.zeros_held += len as u64;
        }
        Ok(())
    }
}

impl Read for WithoutPadding<'_> {
    fn read(&mut self, output: &mut [u8]) -> io::Result<usize> {
        while self.zeros_due == 0 && self.data.is_empty() && !self.has_ended {
            self.refill()?;
        }
        let zeros = io::repeat(0).take(self.zeros_due).read(output)?;
        self.zeros_due -= zeros as u64;
        let copied = (&self.buffer[self.data.clone()]).read(&mut output[zeros..])?;
        self.data.start += copied;
        self.position += (zeros + copied) as u64;
        Ok(zeros + copied)
    }
}

struct DecryptingPadded(StreamKeys);

impl Transform for DecryptingPadded {
    fn unit(&self) -> usize {
        ENCRYPTED_CHUNK_LEN
    }

    fn lead(&self, _: usize) -> usize {
        CHUNK_LEN
    }

    fn output_offset(&self, offset: u64) -> u64 {
        offset / ENCRYPTED_CHUNK_LEN as u64 * CHUNK_LEN as u64
    }

    fn apply(&self, stretch: Stretch<'_>) -> (usize, io::Result<()>) {
        let (first, mut cipher) = (stretch.offset / ENCRYPTED_CHUNK_LEN as u64, self.0.several());
        each_chunk(stretch, ENCRYPTED_CHUNK_LEN, |number, sealed, room| {
            let is_last = sealed.len() < ENCRYPTED_CHUNK_LEN;
            let zeros =
                sealed.iter().rev().take(TAG_LEN).take_while(|&&byte| is_last && byte == 0).count();
            let mut unseal = |len: usize| cipher.unseal(first + number, &sealed[..len], room);
            let shorter = (sealed.len() - zeros..sealed.len()).find_map(|len| unseal(len).ok());
            Ok(shorter.map_or_else(|| unseal(sealed.len()), Ok)?)
        })
    }
}
