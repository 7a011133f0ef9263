//! A job whose plaintext is produced by one thread, for the disks that the parallel path cannot read.

use std::io::{self, Read};
use std::ops::Range;

use crate::pipeline::{Job, Source, Stretch, Transform};

/// The job that outputs the `wanted` range of a payload. `read` puts the plaintext at a position
/// into a buffer, and returns how many bytes that was.
pub(super) fn serial_job<'a>(
    wanted: Range<u64>,
    read: impl FnMut(u64, &mut [u8]) -> io::Result<usize> + Send + 'a,
) -> Job<'a> {
    let len = wanted.end - wanted.start;
    let plaintext = Plaintext { read, position: wanted.start }.take(len);
    let mut job = Job::new(Source::reader(plaintext), Unchanged);
    job.output_len = Some(len);
    job
}

struct Plaintext<F> {
    read: F,
    position: u64,
}

impl<F: FnMut(u64, &mut [u8]) -> io::Result<usize>> Read for Plaintext<F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = (self.read)(self.position, buffer)?;
        self.position += count as u64;
        Ok(count)
    }
}

struct Unchanged;

impl Transform for Unchanged {
    fn unit(&self) -> usize {
        1
    }

    fn apply(&self, stretch: Stretch<'_>) -> (usize, io::Result<()>) {
        (stretch.bytes.len(), Ok(()))
    }
}
