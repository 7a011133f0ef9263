//! A disk whose key is known, and the jobs for its payload.

use std::boxed::Box;
use std::io::{self, Read};
use std::ops::{Range, RangeBounds};
use std::{fmt, format};

use super::cipher::Cipher;
use super::error::{Error, require};
use crate::backend::Direction::{Decrypt, Encrypt};
use crate::pipeline::{Job, Source, Stretch, Transform, byte_range};

/// The payload's cipher and its place. The keys are wiped on drop.
pub struct Unlocked {
    pub(super) cipher: Cipher,
    pub(super) offset: u64,
    /// Unless the payload runs to the end of its file.
    pub(super) len: Option<u64>,
}

impl Unlocked {
    /// The job that decrypts a range of the payload: `..` for all. It needs no alignment, and may end
    /// past the payload's end, but not start there.
    ///
    /// `source` is the one that the header came from or, for a detached header, that of the data.
    pub fn decrypt<'a>(
        &'a self,
        mut source: Source<'a>,
        range: impl RangeBounds<u64>,
    ) -> io::Result<Job<'a>> {
        let (mut wanted, size) = (byte_range(range), self.cipher.sector_size as u64);
        let gap = self.offset.checked_sub(source.position());
        let gap = gap.ok_or(Error::Invalid(
            "the header is detached, and the payload is in another file".into(),
        ))?;
        require(source.skip(gap)? == gap, "the image ends before its payload starts")?;
        wanted.end = wanted.end.min(self.len.unwrap_or(u64::MAX));
        if let Some(available) = source.remaining() {
            self.check_end(available, &wanted)?;
            wanted.end = wanted.end.min(available);
        }
        let first = wanted.start / size * size;
        let skipped = source.skip(first)?;
        if skipped < first || wanted.start > wanted.end {
            self.check_end(skipped, &wanted)?;
            return Err(past_the_end(wanted.start, wanted.end).into());
        }
        let output_len = source.remaining().map(|_| wanted.end - wanted.start);
        let limit = wanted.end.checked_next_multiple_of(size).unwrap_or(u64::MAX) - first;
        let mut job = Job::new(source, Reading { disk: self, first, wanted });
        (job.limit, job.output_len) = (limit, output_len);
        Ok(job)
    }

    /// Whether a payload that stops after `available` bytes can give what is `wanted`.
    pub(super) fn check_end(&self, available: u64, wanted: &Range<u64>) -> Result<(), Error> {
        let size = self.cipher.sector_size as u64;
        let whole = available / size * size;
        if wanted.end > whole {
            require(
                self.len.is_none(),
                format_args!("the image is cut short after {available} bytes of payload"),
            )?;
            require(
                whole == available,
                format_args!(
                    "the payload ends in a partial sector, after {whole} whole bytes; a range that ends there can be read (--length {})",
                    whole.saturating_sub(wanted.start)
                ),
            )?;
        }
        if wanted.start > available { Err(past_the_end(wanted.start, available)) } else { Ok(()) }
    }

    /// The job that writes an image: `header`, cut or padded with zeros to where the payload starts,
    /// and then all of `source`, which is whole sectors, encrypted.
    ///
    /// `header` comes from [`Format::create`](super::Format::create), or is an old image with this key.
    /// **Two images under one key show which of their blocks are equal.**
    pub fn encrypt<'a>(
        &'a self,
        header: impl Read + Send + 'a,
        source: Source<'a>,
    ) -> io::Result<Job<'a>> {
        self.cipher.apply(Encrypt, 0, &mut [])?;
        let output_len = source
            .remaining()
            .map(|len| self.check_input(len).map(|()| self.offset.saturating_add(len)));
        let mut job = Job::new(source, Writing(self));
        job.output_len = output_len.transpose()?;
        job.header = Box::new(header.chain(io::repeat(0)).take(self.offset));
        Ok(job)
    }

    fn check_input(&self, len: u64) -> io::Result<()> {
        let sector_size = self.cipher.sector_size;
        match ((len % sector_size as u64) as usize, self.len) {
            (extra @ 1.., _) => {
                Err(crate::error::Error::PartialSector { extra, sector_size }.into())
            }
            (_, Some(fixed)) if fixed != len => Err(Error::Invalid(format!(
                "the header fixes the payload at {fixed} bytes, and this has {len}"
            ))
            .into()),
            _ => Ok(()),
        }
    }
}

fn past_the_end(offset: u64, len: u64) -> Error {
    Error::Invalid(format!("offset {offset} is past the end of the {len} bytes of payload"))
}

impl fmt::Debug for Unlocked {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Unlocked").field("offset", &self.offset).finish_non_exhaustive()
    }
}

struct Reading<'a> {
    disk: &'a Unlocked,
    /// Where in the payload the input starts.
    first: u64,
    wanted: Range<u64>,
}

impl Transform for Reading<'_> {
    fn unit(&self) -> usize {
        self.disk.cipher.sector_size
    }

    fn apply(&self, Stretch { offset, input, last, .. }: Stretch<'_>) -> (usize, io::Result<()>) {
        let (start, len) = (self.first + offset, input.len());
        let whole = &mut input[..len / self.unit() * self.unit()];
        if let Err(error) = self.disk.cipher.apply(Decrypt, start, whole) {
            return (0, Err(error.into()));
        }
        let end = start + whole.len() as u64;
        let [from, to] =
            [self.wanted.start, self.wanted.end].map(|at| (at.clamp(start, end) - start) as usize);
        if from > 0 {
            whole.copy_within(from..to, 0);
        }
        let verdict =
            if last { self.disk.check_end(start + len as u64, &self.wanted) } else { Ok(()) };
        (to - from, verdict.map_err(io::Error::from))
    }
}

struct Writing<'a>(&'a Unlocked);

impl Transform for Writing<'_> {
    fn unit(&self) -> usize {
        self.0.cipher.sector_size
    }

    fn apply(&self, Stretch { offset, input, last, .. }: Stretch<'_>) -> (usize, io::Result<()>) {
        let checked = if last { self.0.check_input(offset + input.len() as u64) } else { Ok(()) };
        match checked.and_then(|()| Ok(self.0.cipher.apply(Encrypt, offset, input)?)) {
            Ok(()) => (input.len(), Ok(())),
            failed => (0, failed),
        }
    }
}
