//! Changes a stream's secret in one pass.

use std::boxed::Box;
use std::io;

use super::chunks::StreamKeys;
use super::layout::{CHUNK_LEN, ENCRYPTED_CHUNK_LEN};
use super::parallel::{Decrypting, each_chunk};
use super::secret::Secret;
use crate::pipeline::{Job, Source, Stretch, Transform};

/// Checks the `old` secret against the header, and returns the job that writes the same plaintext
/// encrypted under the `new` secret.
///
/// Each chunk is verified and encrypted again while it is in the CPU's cache, so no plaintext is ever
/// written. If any chunk fails, the output has no last chunk and reads as truncated. **Replace the old
/// file only after the job has succeeded and the new file has been synced.**
///
/// ```
/// use rondel::pipeline::Source;
/// use rondel::stream::{Secret, par_decrypt, par_encrypt, rekey};
///
/// let (old, new) = (Secret::key(&[1; 32])?, Secret::key(&[2; 32])?);
/// let (mut before, mut after, mut plain) = (Vec::new(), Vec::new(), Vec::new());
/// par_encrypt(&b"attack at dawn"[..], &mut before, &old)?;
/// rekey(Source::reader(&before[..]), &old, &new)?.run(&mut after)?;
/// par_decrypt(&after[..], &mut plain, &new)?;
/// assert_eq!(plain, b"attack at dawn");
/// # Ok::<(), std::io::Error>(())
/// ```
///
/// # Errors
///
/// As [`decrypt`](super::decrypt) for the old secret, and as [`encrypt`](super::encrypt) for the new one.
pub fn rekey<'a>(
    mut source: Source<'a>,
    old: &Secret<'_>,
    new: &Secret<'_>,
) -> io::Result<Job<'a>> {
    let old = Decrypting::whole(StreamKeys::open(old, &mut source)?);
    let (new, header) = StreamKeys::create(new)?;
    let output_len = source.remaining().map(|chunks| chunks.saturating_add(header.len() as u64));
    let mut job = Job::new(source, Rekeying { old, new });
    (job.header, job.output_len) = (Box::new(io::Cursor::new(header)), output_len);
    Ok(job)
}

struct Rekeying {
    old: Decrypting,
    new: StreamKeys,
}

impl Transform for Rekeying {
    fn unit(&self) -> usize {
        ENCRYPTED_CHUNK_LEN
    }

    /// Room for one chunk of output, and after it for that chunk's plaintext.
    fn lead(&self, _: usize) -> usize {
        ENCRYPTED_CHUNK_LEN + CHUNK_LEN
    }

    fn apply(&self, stretch: Stretch<'_>) -> (usize, io::Result<()>) {
        let first = stretch.offset / ENCRYPTED_CHUNK_LEN as u64;
        let (mut old, mut new) = (self.old.chunks.several(), self.new.several());
        each_chunk(stretch, ENCRYPTED_CHUNK_LEN, |number, sealed, room| {
            let (output, plain) = room.split_at_mut(ENCRYPTED_CHUNK_LEN);
            let len = self.old.chunk(&mut old, first + number, sealed, plain)?;
            Ok(new.seal(first + number, &plain[..len], output)?)
        })
    }
}
