//! Reading any bytes of a half-converted payload, without writing to its disk.

use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::vec::Vec;

use super::halfway::Halfway;
use super::plan::len;
use crate::luks::error::Error;
use crate::luks::format::job::Stage;
use crate::pipeline::{Job, Source, Stretch, Transform};
use crate::support::buffer::Buffer;

pub struct Window {
    stretches: Vec<(Stage, Range<u64>)>,
    pub len: u64,
    /// The positions whose plaintext `buffer` starts with.
    held: Range<u64>,
    buffer: Buffer,
}

impl Window {
    /// No grain is larger.
    const MOST: u64 = 1 << 20;

    pub fn new(halfway: &Halfway, disk_size: u64) -> Result<Self, Error> {
        let state = halfway.job.state(disk_size)?;
        Ok(Self {
            stretches: halfway.job.stretches(&state),
            len: state.len,
            held: 0..0,
            buffer: Buffer::new(Self::MOST as usize),
        })
    }

    pub fn read(
        &mut self,
        halfway: &Halfway,
        disk: &mut (impl Read + Seek),
        position: u64,
        buffer: &mut [u8],
    ) -> io::Result<usize> {
        let Some((stage, stretch)) =
            self.stretches.iter().find(|(_, stretch)| stretch.contains(&position))
        else {
            return Ok(0);
        };
        if !self.held.contains(&position) {
            let grain = halfway.grain(*stage, stretch);
            let start = position - (position - stretch.start) % grain;
            let wanted = (position - start + buffer.len().max(1) as u64)
                .next_multiple_of(grain)
                .min(Self::MOST);
            let (range, mut read_at) =
                (start..stretch.end.min(start + wanted), |bytes: &mut [u8], offset| {
                    disk.seek(SeekFrom::Start(offset)).and_then(|_| disk.read_exact(bytes))
                });
            self.held = 0..0;
            halfway.read(
                (*stage, stretch),
                &mut read_at,
                start,
                &mut self.buffer[..len(&range) as usize],
            )?;
            self.held = range;
        }
        (&self.buffer[(position - self.held.start) as usize..len(&self.held) as usize]).read(buffer)
    }
}

/// The job that gives the `wanted` bytes.
pub fn job<'a>(
    halfway: &'a Halfway,
    mut disk: Source<'a>,
    wanted: Range<u64>,
) -> io::Result<Job<'a>> {
    let in_order =
        |_| Error::Unsupported("an unfinished re-encryption that is read from a pipe".into());
    let window = Window::new(halfway, disk.seek(SeekFrom::End(0)).map_err(in_order)?)?;
    if wanted.start > window.len {
        return Err(Error::past_the_end(wanted.start, window.len).into());
    }
    let len = wanted.end.min(window.len) - wanted.start;
    let mut job = Job::new(
        Source::reader(Plaintext { halfway, window, disk, position: wanted.start }.take(len)),
        Unchanged,
    );
    job.output_len = Some(len);
    Ok(job)
}

struct Plaintext<'a> {
    halfway: &'a Halfway,
    window: Window,
    disk: Source<'a>,
    position: u64,
}

impl Read for Plaintext<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.window.read(self.halfway, &mut self.disk, self.position, buffer)?;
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
