//! Reading any bytes of a half-converted payload, without writing to its disk.

use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::vec::Vec;

use super::state::len;
use super::unlocked_job::UnlockedReencryption;
use crate::luks::error::Error;
use crate::luks::format::reencryption::SegmentState;
use crate::pipeline::{Job, Source, Stretch, Transform};
use crate::support::buffer::Buffer;

pub struct PayloadWindow {
    stretches: Vec<(SegmentState, Range<u64>)>,
    pub len: u64,
    /// The positions whose plaintext `buffer` starts with.
    held: Range<u64>,
    buffer: Buffer,
}

impl PayloadWindow {
    /// No grain is larger.
    const MAX_READ_LEN: u64 = 1 << 20;

    pub fn new(unlocked_job: &UnlockedReencryption, disk_size: u64) -> Result<Self, Error> {
        let state = unlocked_job.job.state(disk_size)?;
        Ok(Self {
            stretches: unlocked_job.job.stretches(&state),
            len: state.len,
            held: 0..0,
            buffer: Buffer::new(Self::MAX_READ_LEN as usize),
        })
    }

    pub fn read(
        &mut self,
        unlocked_job: &UnlockedReencryption,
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
            let grain = unlocked_job.grain(*stage, stretch);
            let start = position - (position - stretch.start) % grain;
            let wanted = (position - start + buffer.len().max(1) as u64)
                .next_multiple_of(grain)
                .min(Self::MAX_READ_LEN);
            let (range, mut read_at) =
                (start..stretch.end.min(start + wanted), |bytes: &mut [u8], offset| {
                    disk.seek(SeekFrom::Start(offset)).and_then(|_| disk.read_exact(bytes))
                });
            self.held = 0..0;
            unlocked_job.read(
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
    unlocked_job: &'a UnlockedReencryption,
    mut disk: Source<'a>,
    wanted: Range<u64>,
) -> io::Result<Job<'a>> {
    let in_order =
        |_| Error::Unsupported("an unfinished re-encryption that is read from a pipe".into());
    let window = PayloadWindow::new(unlocked_job, disk.seek(SeekFrom::End(0)).map_err(in_order)?)?;
    if wanted.start > window.len {
        return Err(Error::past_the_end(wanted.start, window.len).into());
    }
    let len = wanted.end.min(window.len) - wanted.start;
    let mut job = Job::new(
        Source::reader(Plaintext { unlocked_job, window, disk, position: wanted.start }.take(len)),
        Unchanged,
    );
    job.output_len = Some(len);
    Ok(job)
}

struct Plaintext<'a> {
    unlocked_job: &'a UnlockedReencryption,
    window: PayloadWindow,
    disk: Source<'a>,
    position: u64,
}

impl Read for Plaintext<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.window.read(self.unlocked_job, &mut self.disk, self.position, buffer)?;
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
