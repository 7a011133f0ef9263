//! Whole streams through the pipeline.

use std::boxed::Box;
use std::io::{self, ErrorKind, Read, Write};
use std::ops::{Range, RangeBounds};

use super::chunks::{ChunkCipher, StreamKeys};
use super::layout::{CHUNK_LEN, ENCRYPTED_CHUNK_LEN, TAG_LEN};
use super::secret::Secret;
use crate::error::Error;
use crate::pipeline::{Job, Source, Stretch, Transform, byte_range};

/// Encrypts all of `reader` into `writer`, on as many threads as the current rayon pool has, in at
/// most 17 MiB. For a file, [`encrypt`] is faster.
///
/// The helpers are threads of their own, so one call may feed another through a pipe. Each call
/// blocks its caller, though: make them from two threads, and not from two tasks of a pool.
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
///
/// # Errors
///
/// Any error of the reader or the writer, and as [`encrypt`].
pub fn par_encrypt(
    reader: impl Read + Send,
    writer: impl Write + Send,
    secret: &Secret<'_>,
) -> io::Result<()> {
    encrypt(Source::reader(reader), secret)?.run(writer).map(drop)
}

/// Decrypts all of `reader` into `writer`, as [`par_encrypt`] encrypts.
///
/// Only verified chunks are written, and none after a chunk that fails. After an error, the writer
/// has a correct prefix of the plaintext.
///
/// # Errors
///
/// [`Error::Damaged`], [`Error::DamagedEnd`] or [`Error::Truncated`] if the stream fails
/// verification. Also any error of the reader or the writer, and as [`decrypt`].
pub fn par_decrypt(
    reader: impl Read + Send,
    writer: impl Write + Send,
    secret: &Secret<'_>,
) -> io::Result<()> {
    opening(Source::reader(reader), secret, 0..u64::MAX, false)?.run(writer).map(drop)
}

/// The job that encrypts all of `source`.
///
/// ```no_run
/// use rondel::pipeline::Source;
/// use rondel::stream::{self, Secret};
///
/// let secret = Secret::passphrase("correct horse")?;
/// stream::encrypt(Source::open("photos.tar")?, &secret)?.run(std::fs::File::create("photos.enc")?)?;
/// stream::decrypt(Source::open("photos.enc")?, &secret, 512..1024)?.run(std::io::stdout())?;
/// # Ok::<(), std::io::Error>(())
/// ```
///
/// # Errors
///
/// If the system gives no random bytes, or too little memory for Argon2.
pub fn encrypt<'a>(source: Source<'a>, secret: &Secret<'_>) -> io::Result<Job<'a>> {
    let (chunks, header) = StreamKeys::create(secret)?;
    let output_len = source.remaining().and_then(|len| secret.encrypted_len(len));
    let mut job = Job::new(source, Encrypting(chunks));
    (job.header, job.output_len) = (Box::new(io::Cursor::new(header)), output_len);
    Ok(job)
}

/// Checks the secret against the header, and returns the job that decrypts a range of the plaintext:
/// `..` for all.
///
/// Only the chunks in the range are verified, and from a file only they are read. A range may end
/// past the end of the plaintext, but not start there. Other bytes after the stream give
/// [`Error::TrailingData`].
///
/// # Errors
///
/// [`Error::WrongKey`] if the secret or the context is wrong, or another variant if the header is
/// truncated, invalid or needs another kind of secret. Damage in the chunks is reported when the
/// job runs.
pub fn decrypt<'a>(
    source: Source<'a>,
    secret: &Secret<'_>,
    range: impl RangeBounds<u64>,
) -> io::Result<Job<'a>> {
    opening(source, secret, byte_range(range), true)
}

fn opening<'a>(
    mut source: Source<'a>,
    secret: &Secret<'_>,
    wanted: Range<u64>,
    find_end: bool,
) -> io::Result<Job<'a>> {
    let length = source.remaining();
    let chunks = StreamKeys::open(secret, &mut source)?;
    let first_index = length.map_or(0, |length| chunks.index_for(wanted.start, length));
    let end_index = wanted.end.saturating_sub(1).max(wanted.start) / CHUNK_LEN as u64 + 1;
    let [body, start, end] = [0, first_index, end_index].map(|index| chunks.offset_of(index));
    source.skip(start - body)?;
    let plain_len = length.and_then(|length| secret.plaintext_len(length));
    let output_len = plain_len.map(|len| len.min(wanted.end).saturating_sub(wanted.start));
    let mut job = Job::new(source, Decrypting { chunks, wanted, first_index, end_index, find_end });
    (job.limit, job.output_len) = (end - start, output_len);
    Ok(job)
}

/// Calls `work` for each full chunk of a stretch and, in the last stretch, for the short chunk that
/// ends the stream. `work` gets the chunk's number in the stretch, the chunk, and room for the
/// output. It returns the length of its output.
pub(super) fn each_chunk(
    Stretch { bytes, lead, last, .. }: Stretch<'_>,
    size: usize,
    mut work: impl FnMut(u64, &[u8], &mut [u8]) -> io::Result<usize>,
) -> (usize, io::Result<()>) {
    let (mut len, count) = (0, (bytes.len() - lead) / size + usize::from(last));
    let verdict = (0..count).try_for_each(|number| {
        let (room, input) = bytes.split_at_mut(lead + number * size);
        work(number as u64, &input[..size.min(input.len())], &mut room[len..])
            .map(|filled| len += filled)
    });
    (len, verdict)
}

/// Encrypts what follows the header.
struct Encrypting(StreamKeys);

impl Transform for Encrypting {
    fn unit(&self) -> usize {
        CHUNK_LEN
    }

    fn lead(&self, len: usize) -> usize {
        ENCRYPTED_CHUNK_LEN + len / CHUNK_LEN * TAG_LEN
    }

    fn output_offset(&self, offset: u64) -> u64 {
        (offset / CHUNK_LEN as u64).wrapping_mul(ENCRYPTED_CHUNK_LEN as u64)
    }

    fn apply(&self, stretch: Stretch<'_>) -> (usize, io::Result<()>) {
        let (first, mut run) = (stretch.offset / CHUNK_LEN as u64, self.0.several());
        each_chunk(stretch, CHUNK_LEN, |number, plain, room| {
            Ok(run.seal(first + number, plain, room)?)
        })
    }
}

/// Decrypts a range of the plaintext from the chunks that start at `first_index`.
pub(super) struct Decrypting {
    pub chunks: StreamKeys,
    wanted: Range<u64>,
    first_index: u64,
    /// One past the last chunk that `wanted` touches.
    end_index: u64,
    /// Whether to look for the end of the stream within a chunk that fails.
    find_end: bool,
}

impl Decrypting {
    /// For all of a stream.
    pub fn whole(chunks: StreamKeys) -> Self {
        Self { chunks, wanted: 0..u64::MAX, first_index: 0, end_index: u64::MAX, find_end: true }
    }

    /// Decrypts a chunk to the start of `output`, less any bytes that are not wanted.
    pub fn chunk(
        &self,
        run: &mut ChunkCipher<'_>,
        index: u64,
        sealed: &[u8],
        output: &mut [u8],
    ) -> io::Result<usize> {
        let start = index.saturating_mul(CHUNK_LEN as u64);
        let passed_over =
            sealed.len() == ENCRYPTED_CHUNK_LEN && index < self.wanted.start / CHUNK_LEN as u64;
        if passed_over || index >= self.end_index {
            return Ok(0);
        }
        let explain = |error| match self.find_end.then(|| self.chunks.find_end(index, sealed)) {
            Some(Some(len)) => {
                Error::TrailingData { length: self.chunks.offset_of(index) + len as u64 }
            }
            _ => error,
        };
        let end = start + run.unseal(index, sealed, output).map_err(explain)? as u64;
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

impl Transform for Decrypting {
    fn unit(&self) -> usize {
        ENCRYPTED_CHUNK_LEN
    }

    fn lead(&self, _: usize) -> usize {
        CHUNK_LEN
    }

    fn output_offset(&self, offset: u64) -> u64 {
        let index = self.first_index + offset / ENCRYPTED_CHUNK_LEN as u64;
        index.saturating_mul(CHUNK_LEN as u64).saturating_sub(self.wanted.start)
    }

    fn apply(&self, stretch: Stretch<'_>) -> (usize, io::Result<()>) {
        let (first, mut run) =
            (self.first_index + stretch.offset / ENCRYPTED_CHUNK_LEN as u64, self.chunks.several());
        each_chunk(stretch, ENCRYPTED_CHUNK_LEN, |number, sealed, room| {
            self.chunk(&mut run, first + number, sealed, room)
        })
    }
}
