//! Reading any bytes of a half-converted payload, without writing to its disk.

use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::vec::Vec;

use super::state::len;
use super::unlocked_job::UnlockedReencryption;
use crate::disk::error::Error;
use crate::disk::salvage::ReadAt;
use crate::luks::format::reencryption::SegmentState;
use crate::support::buffer::Buffer;

/// A buffer that holds the plaintext around the position that was read last.
pub struct PayloadWindow {
    segments: Vec<(SegmentState, Range<u64>)>,
    /// The length of the payload.
    pub len: u64,
    /// The positions whose plaintext `buffer` starts with.
    held: Range<u64>,
    buffer: Buffer,
}

impl PayloadWindow {
    /// No checksum block is larger.
    const MAX_READ_LEN: u64 = 1 << 20;

    pub fn new(unlocked_job: &UnlockedReencryption, disk_size: u64) -> Result<Self, Error> {
        let state = unlocked_job.job.state(disk_size)?;
        Ok(Self {
            segments: unlocked_job.job.stretches(&state),
            len: state.len,
            held: 0..0,
            buffer: Buffer::new(Self::MAX_READ_LEN as usize),
        })
    }

    pub fn read(
        &mut self,
        unlocked_job: &UnlockedReencryption,
        disk: &mut ReadAt<'_>,
        position: u64,
        buffer: &mut [u8],
    ) -> io::Result<usize> {
        let Some((state, segment)) =
            self.segments.iter().find(|(_, range)| range.contains(&position))
        else {
            return Ok(0);
        };
        if !self.held.contains(&position) {
            let block =
                unlocked_job.checksum_block(*state, segment).unwrap_or(unlocked_job.job.unit());
            let start = position - (position - segment.start) % block;
            let wanted = (position - start + buffer.len().max(1) as u64).next_multiple_of(block);
            let range = start..segment.end.min(start + wanted.min(Self::MAX_READ_LEN));
            self.held = 0..0;
            let plain = &mut self.buffer[..len(&range) as usize];
            unlocked_job.read((*state, segment), disk, start, plain)?;
            self.held = range;
        }
        (&self.buffer[(position - self.held.start) as usize..len(&self.held) as usize]).read(buffer)
    }
}

/// Makes a [`ReadAt`] of a file.
pub fn by_position(file: &mut (impl Read + Seek)) -> impl FnMut(&mut [u8], u64) -> io::Result<()> {
    |bytes, offset| file.seek(SeekFrom::Start(offset)).and_then(|_| file.read_exact(bytes))
}
