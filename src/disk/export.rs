//! The job that copies out the plaintext of a layout.

use std::io::{self, ErrorKind, Seek};
use std::ops::Range;

use super::error::Error;
use super::layout::Layout;
use crate::backend::Direction::Decrypt;
use crate::pipeline::{Job, Source, Stretch, Transform};

impl Layout {
    /// The job that outputs the `wanted` range of the plaintext, or as much of it as lies before the end. If
    /// `source` is a pipe, it has not been read past the start of the payload.
    pub(crate) fn export(self, mut source: Source<'_>, wanted: Range<u64>) -> io::Result<Job<'_>> {
        let Some((_, disk_size)) = source.by_position() else { return self.stream(source, wanted) };
        let len = self.len_on(disk_size, &wanted)?;
        let wanted = wanted.start.min(len)..wanted.end.min(len);
        source.rewind()?;
        let output_len = wanted.end - wanted.start;
        if self.has_extents() || self.salvage.is_some() {
            source.skip(wanted.start)?;
            return Ok(Job::gathering(source, output_len, move |disk, plain, offset| {
                self.read(disk, wanted.start + offset, plain)
            }));
        }
        let mut job = self.stream(source, wanted)?;
        job.output_len = Some(output_len);
        Ok(job)
    }

    /// Reads the source once, from start to end. Bad sectors cannot be salvaged in this way.
    fn stream(self, mut source: Source<'_>, mut wanted: Range<u64>) -> io::Result<Job<'_>> {
        if let Some(what) = self.read_only.filter(|_| self.has_extents()) {
            return Err(Error::Unsupported(std::format!("{what} that is read from a pipe")).into());
        }
        if let Some(len) = self.len {
            self.len_on(self.main.offset.saturating_add(len), &wanted)?;
            wanted.end = wanted.end.min(len);
        }
        let size = self.main.sector_size() as u64;
        let first = wanted.start / size * size;
        let start = self.main.offset.saturating_add(first);
        source.skip(start.checked_sub(source.position()).ok_or(ErrorKind::NotSeekable)?)?;
        if source.position() < start {
            self.len_on(source.position(), &wanted)?;
        }
        let limit = wanted.end.checked_next_multiple_of(size).unwrap_or(u64::MAX) - first;
        let mut job = Job::new(source, Decrypting { layout: self, first, wanted });
        job.limit = limit;
        Ok(job)
    }
}

struct Decrypting {
    layout: Layout,
    /// Where in the plaintext the input starts.
    first: u64,
    wanted: Range<u64>,
}

impl Transform for Decrypting {
    fn unit(&self) -> usize {
        self.layout.main.sector_size()
    }

    fn apply(
        &self,
        Stretch { offset, bytes: input, last, .. }: Stretch<'_>,
    ) -> (usize, io::Result<()>) {
        let (main, start, len) = (&self.layout.main, self.first + offset, input.len());
        let whole = &mut input[..len / self.unit() * self.unit()];
        if let Err(error) = main.apply(Decrypt, start, whole) {
            return (0, Err(error));
        }
        let end = start + whole.len() as u64;
        let [from, to] =
            [self.wanted.start, self.wanted.end].map(|at| (at.clamp(start, end) - start) as usize);
        if from > 0 {
            whole.copy_within(from..to, 0);
        }
        let disk_size = main.offset.saturating_add(start + len as u64);
        let verdict =
            if last { self.layout.len_on(disk_size, &self.wanted).map(drop) } else { Ok(()) };
        (to - from, verdict.map_err(io::Error::from))
    }
}
