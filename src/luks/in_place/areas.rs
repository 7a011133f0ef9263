//! Where in the header a job stores the checksums of its hot zone.

use std::ops::Range;

use crate::luks::format::reencryption::{Reencryption, Resilience};
use crate::luks::refusal::Refusal;
use crate::luks::unfinished::state::len;

/// The largest zone that is held in memory, and the default size.
pub const MAX_ZONE_SIZE: u64 = 32 << 20;
/// The hash for hot-zone checksums.
const HASH: &str = "sha256";
pub const HASH_LEN: u64 = 32;

/// The two areas for checksums, which the zones use in turns.
///
/// A zone's checksums can thus be written while the header still refers to those of the previous zone,
/// and one commit both ends a step and begins the next.
pub struct ChecksumAreas {
    areas: [Range<u64>; 2],
    pub resilience: Resilience,
    /// The largest zone whose checksums fit one area. It is 0 for a job that shifts the data.
    pub zone: u64,
}

impl ChecksumAreas {
    /// `gaps` are the parts of the room for keys that are free, apart from the job's own area. Zones will
    /// have at most `wanted` bytes, but at least 4 KiB.
    pub fn new(job: &Reencryption, gaps: &[Range<u64>], wanted: u64) -> Result<Self, Refusal> {
        let full = || Refusal::HeaderFull("the job's checksums; remove a key slot");
        let gap = gaps.iter().max_by_key(|gap| len(gap)).ok_or_else(full)?.clone();
        // Blocks are as small as possible, since cryptsetup assumes that each is written whole or not at all.
        let mut block = job.unit();
        let checksums = |block| Resilience::Checksums { hash: HASH.into(), block };
        if job.shift.is_none() {
            let half = len(&gap) / 8192 * 4096;
            let zone = (half / HASH_LEN * block).min(wanted.max(4096)) / 4096 * 4096;
            let areas = [gap.start..gap.start + half, gap.start + half..gap.start + 2 * half];
            return if half > 0 {
                Ok(Self { areas, resilience: checksums(block), zone })
            } else {
                Err(full())
            };
        }
        let moved = 0..job.moved_len();
        let (area, resilience) = if job.overwrites(&moved) {
            while len(&moved) / block * HASH_LEN > len(&gap) {
                block = Some(2 * block)
                    .filter(|&block| len(&moved).is_multiple_of(block) && block <= 1 << 20)
                    .ok_or_else(full)?;
            }
            (gap, checksums(block))
        } else {
            (gap.start..gap.start + 4096, Resilience::Nothing)
        };
        Ok(Self { areas: [area.clone(), area], resilience, zone: 0 })
    }

    /// The longest moved segment whose checksums fit the largest of these gaps.
    pub fn max_moved_len(gaps: &[Range<u64>], block: u64) -> u64 {
        gaps.iter().map(len).max().unwrap_or(0) / HASH_LEN * block
    }

    /// The area for the step with this number.
    pub fn of(&self, step: usize) -> Range<u64> {
        self.areas[step % 2].clone()
    }
}
