//! Reading, hashing and converting a zone, ahead of its turn to be written.

use std::io;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};
use std::thread;
use std::vec::Vec;

use sha2::{Digest, Sha256};

use super::pieces::PIECE_LEN;
use crate::luks::format::reencryption::Resilience;
use crate::luks::unfinished::state::{JobState, len};
use crate::luks::unfinished::unlocked_job::UnlockedReencryption;
use crate::storage::Storage;
use crate::storage::direct::Stagger;
use crate::storage::interface::reads;
use crate::support::buffer::Buffer;

/// The largest zone that is held in memory, and the usual one. There are three at a time.
pub const MAX_ZONE_SIZE: u64 = 32 << 20;

/// A step that is ready to be taken.
pub struct Zone {
    /// That in which it is hot.
    pub state: JobState,
    pub range: Range<u64>,
    /// Its checksums, in whole sectors, if it needs any.
    pub record: Vec<u8>,
    /// It starts with the new form, unless the zone is too large for that.
    pub buffer: Buffer,
}

impl Zone {
    pub fn converted(&self) -> Option<&[u8]> {
        self.buffer.get(..usize::try_from(len(&self.range)).ok()?)
    }
}

pub struct ZonePreparer<'a> {
    pub unlocked_job: &'a UnlockedReencryption,
    pub disk: &'a dyn Storage,
    pub resilience: &'a Resilience,
    pub threads: usize,
}

impl ZonePreparer<'_> {
    /// Prepares the hot zone of `state` in `buffer`.
    pub fn prepare(&self, state: JobState, mut buffer: Buffer) -> io::Result<Zone> {
        let range = state.hot.clone().expect("the next state has a hot zone");
        let block = match self.resilience {
            Resilience::Checksums { block, .. } if self.unlocked_job.job.overwrites(&range) => {
                Some(*block as usize)
            }
            _ => None,
        };
        let record_len = block.map_or(0, |block| (len(&range) / block as u64) as usize * 32);
        let (mut record, room) =
            (std::vec![0; record_len.next_multiple_of(4096)], buffer.len() as u64);
        // A zone that is too large is only hashed here, a bufferful at a time.
        let fits = len(&range) <= room;
        for start in range.clone().step_by(room as usize).filter(|_| fits || block.is_some()) {
            let sums =
                block.map_or(0, |block| ((start - range.start) / block as u64) as usize * 32);
            let part = &mut buffer[..room.min(range.end - start) as usize];
            self.in_pieces(start, part, block.map(|block| (block, &mut record[sums..])), fits)?;
        }
        Ok(Zone { state, range, record, buffer })
    }

    /// Reads `data` from `start`, hashes its blocks into `sums`, and perhaps converts it.
    fn in_pieces(
        &self,
        start: u64,
        data: &mut [u8],
        sums: Option<(usize, &mut [u8])>,
        convert: bool,
    ) -> io::Result<()> {
        let (block, sums) = sums.unwrap_or((PIECE_LEN, &mut []));
        let helpers = self.threads.min(data.len().div_ceil(PIECE_LEN)) - 1;
        let sums = sums
            .chunks_mut(PIECE_LEN / block * 32)
            .chain(std::iter::repeat_with(<&mut [u8]>::default));
        let queue = Mutex::new((
            (start..).step_by(PIECE_LEN).zip(data.chunks_mut(PIECE_LEN)).zip(sums),
            Stagger::default(),
        ));
        let next = || {
            let (pieces, stagger) = &mut *queue.lock().unwrap_or_else(PoisonError::into_inner);
            pieces.next().inspect(|_| stagger.wait())
        };
        let work = || {
            std::iter::from_fn(next).try_for_each(|((position, piece), sums)| {
                self.unlocked_job.read_old(&mut reads(self.disk), position, piece)?;
                for (block, sum) in piece.chunks(block).zip(sums.chunks_mut(32)) {
                    sum.copy_from_slice(&Sha256::digest(block));
                }
                if convert { self.unlocked_job.convert(position, piece) } else { Ok(()) }
            })
        };
        thread::scope(|scope| {
            let helpers: Vec<_> = (0..helpers)
                .flat_map(|_| thread::Builder::new().spawn_scoped(scope, work))
                .collect();
            let joined = |helper: thread::ScopedJoinHandle<'_, _>| {
                helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            };
            let ours = work();
            helpers.into_iter().map(joined).fold(ours, Result::and)
        })
    }
}
