//! Whole streams through the pipeline.

use std::io::{self, ErrorKind, Read, Write};
use std::ops::Range;

use super::Secret;
use super::chunks::{Chunks, PLAIN, SEALED, TAG};
use crate::pipeline::workers::{self as pipeline, Source, Stretch, Transform};

/// Encrypts all of `reader` into `writer`, on the current rayon pool, in at most 17 MiB.
///
/// The reader and the writer must not themselves wait on that pool.
///
/// ```
/// use rondel::stream::{Secret, par_decrypt, par_encrypt};
///
/// let secret = Secret::key(&[7; 32])?;
/// let (mut file, mut back) = (Vec::new(), Vec::new());
/// par_encrypt(&b"attack at dawn"[..], &mut file, &secret)?;
/// par_decrypt(&file[..], &mut back, &secret)?;
/// assert_eq!(back, b"attack at dawn");
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn par_encrypt(
    mut reader: impl Read + Send,
    mut writer: impl Write + Send,
    secret: &Secret<'_>,
) -> io::Result<()> {
    let (chunks, header) = Chunks::create(secret)?;
    writer.write_all(&header)?;
    pipeline::run(Source::InOrder(&mut reader), &Seal(chunks), &mut writer)
}

/// Decrypts all of `reader` into `writer`, as [`par_encrypt`] encrypts.
///
/// Only verified chunks are written, and none after one that fails. After an error the writer has a
/// true prefix of the plaintext.
pub fn par_decrypt(
    mut reader: impl Read + Send,
    mut writer: impl Write + Send,
    secret: &Secret<'_>,
) -> io::Result<()> {
    let chunks = Chunks::open(secret, &mut reader)?;
    pipeline::run(Source::InOrder(&mut reader), &Open::new(chunks, 0..u64::MAX, None), &mut writer)
}

/// The whole chunks of a stretch and, if it is the last, the short one that ends the stream.
fn pieces(input: &[u8], size: usize, last: bool) -> impl Iterator<Item = &[u8]> {
    let whole = input.chunks_exact(size);
    let short = last.then(|| whole.remainder());
    whole.chain(short)
}

/// Encrypts what follows the header.
pub struct Seal(pub Chunks);

#[cfg(feature = "cli")]
impl Seal {
    /// The length of the whole stream, header included, for `len` bytes of plaintext.
    pub fn stream_len(&self, len: u64) -> u64 {
        self.0.offset_of(len / PLAIN as u64) + len % PLAIN as u64 + TAG as u64
    }
}

impl Transform for Seal {
    fn unit(&self) -> usize {
        PLAIN
    }

    fn room(&self, len: usize) -> usize {
        len + (len / PLAIN + 1) * TAG
    }

    fn apply(&self, Stretch { offset, input, room, last }: Stretch<'_>) -> (usize, io::Result<()>) {
        let mut len = 0;
        let verdict = (offset / PLAIN as u64..).zip(pieces(input, PLAIN, last)).try_for_each(
            |(index, plain)| {
                self.0.seal(index, plain, &mut room[len..]).map(|sealed| len += sealed)
            },
        );
        (len, verdict.map_err(io::Error::from))
    }
}

/// Decrypts a range of the plaintext from the part of the stream that [`Open::needs`] names.
pub struct Open {
    chunks: Chunks,
    wanted: Range<u64>,
    first_index: u64,
    /// One past the last chunk that `wanted` touches.
    end_index: u64,
}

impl Open {
    /// With the encrypted stream's `length`, the chunks before `wanted` need not be read.
    pub fn new(chunks: Chunks, wanted: Range<u64>, length: Option<u64>) -> Self {
        let first_index = length.map_or(0, |length| chunks.index_for(wanted.start, length));
        let end_index = wanted.end.saturating_sub(1).max(wanted.start) / PLAIN as u64 + 1;
        Self { chunks, wanted, first_index, end_index }
    }

    /// The part of the encrypted stream to supply. It may reach past the end.
    #[cfg(feature = "cli")]
    pub fn needs(&self) -> Range<u64> {
        self.chunks.offset_of(self.first_index)..self.chunks.offset_of(self.end_index)
    }

    /// How much a stream of `length` bytes will yield, if it is sound.
    #[cfg(feature = "cli")]
    pub fn output_len(&self, length: u64) -> u64 {
        let last = self.chunks.index_for(u64::MAX, length);
        let plain =
            last * PLAIN as u64 + length.saturating_sub(self.chunks.offset_of(last) + TAG as u64);
        plain.min(self.wanted.end).saturating_sub(self.wanted.start)
    }

    /// Decrypts a chunk to the start of `output`, less any bytes that are not wanted.
    fn chunk(&self, index: u64, sealed: &[u8], output: &mut [u8]) -> io::Result<usize> {
        let start = index.saturating_mul(PLAIN as u64);
        let passed_over = sealed.len() == SEALED && index < self.wanted.start / PLAIN as u64;
        if passed_over || index >= self.end_index {
            return Ok(0);
        }
        let end = start + self.chunks.unseal(index, sealed, output)? as u64;
        if self.wanted.start > end {
            let message = std::format!(
                "offset {} is past the end of the {end} bytes of plaintext",
                self.wanted.start
            );
            return Err(io::Error::new(ErrorKind::InvalidInput, message));
        }
        let [from, to] =
            [self.wanted.start, self.wanted.end].map(|at| (at.clamp(start, end) - start) as usize);
        if from > 0 {
            output.copy_within(from..to, 0);
        }
        Ok(to - from)
    }
}

impl Transform for Open {
    fn unit(&self) -> usize {
        SEALED
    }

    fn room(&self, len: usize) -> usize {
        len
    }

    fn apply(&self, Stretch { offset, input, room, last }: Stretch<'_>) -> (usize, io::Result<()>) {
        let (mut len, first) = (0, self.first_index + offset / SEALED as u64);
        let verdict = (first..).zip(pieces(input, SEALED, last)).try_for_each(|(index, sealed)| {
            self.chunk(index, sealed, &mut room[len..]).map(|plain| len += plain)
        });
        (len, verdict)
    }
}
