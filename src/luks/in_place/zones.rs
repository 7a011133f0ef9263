//! Reading, hashing and converting a zone, ahead of its turn to be written.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};
use std::vec::Vec;
use std::{io, thread, vec};

use sha2::{Digest, Sha256};

use super::areas::{HASH_LEN, MAX_ZONE_SIZE};
use super::fingerprint::{ZoneDigest, ZoneHasher};
use super::pieces::PIECE_LEN;
use crate::luks::format::reencryption::Resilience;
use crate::luks::unfinished::state::{JobState, len};
use crate::luks::unfinished::unlocked_job::UnlockedReencryption;
use crate::storage::Storage;
use crate::storage::direct::Stagger;
use crate::support::buffer::Buffer;
use crate::support::threads::join;

/// One zone is being written, the next one is ready, and a third is being prepared.
const BUFFERS: usize = 3;
/// What a job needs beside its buffers: stacks, checksums, and a few pieces.
const OTHER_MEMORY: usize = 48 << 20;

/// The buffers for zones of up to `wanted` bytes. If the process may not have that much memory, they
/// are smaller, down to one piece each.
pub fn allocate_buffers(wanted: u64) -> Vec<Buffer> {
    let mut len = wanted.min(MAX_ZONE_SIZE) as usize;
    let can_allocate =
        |len| std::hint::black_box(&mut Vec::<u8>::new()).try_reserve_exact(len).is_ok();
    while len > PIECE_LEN && !can_allocate(BUFFERS * len + OTHER_MEMORY) {
        len = len.next_power_of_two() / 2;
    }
    std::iter::repeat_with(|| Buffer::for_device(len)).take(BUFFERS).collect()
}

/// A step that is ready to be taken.
pub struct Zone {
    /// The job's state while this zone is hot.
    pub state: JobState,
    pub range: Range<u64>,
    /// The zone's checksums, padded to whole sectors. It is empty if the zone needs none.
    pub record: Vec<u8>,
    /// `None` if the zone has a bad sector.
    pub digest: Option<ZoneDigest>,
    /// It starts with the zone's new form, unless the zone is too large for it.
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
        let job = &self.unlocked_job.job;
        let range = state.hot.clone().expect("the next state has a hot zone");
        let block = match self.resilience {
            Resilience::Checksums { block, .. } if job.overwrites(&range) => Some(*block),
            _ => None,
        };
        let checksums_len =
            |bytes: u64| block.map_or(0, |block| (bytes / block * HASH_LEN) as usize);
        let mut record = vec![0; checksums_len(len(&range)).next_multiple_of(4096)];
        let (mut hasher, room) = (ZoneHasher::new(range.clone()), buffer.len() as u64);
        // A zone that is too large for the buffer passes through it in parts, only to be hashed.
        for start in range.clone().step_by(room as usize) {
            let part = &mut buffer[..room.min(range.end - start) as usize];
            let checksums = &mut record[checksums_len(start - range.start)..];
            self.read_and_convert(start, part, block.map(|block| (block as usize, checksums)))?;
            hasher.update(start, part);
        }
        let salvage = self.unlocked_job.salvage.as_ref();
        let is_whole = !salvage.is_some_and(|salvage| salvage.has_lost_any_of(&range));
        Ok(Zone { state, range, record, digest: is_whole.then(|| hasher.finish()), buffer })
    }

    /// Reads `data` from position `start` and converts it, on several threads. If `checksums` gives a block
    /// size, the hash of each block's old form is stored there.
    fn read_and_convert(
        &self,
        start: u64,
        data: &mut [u8],
        checksums: Option<(usize, &mut [u8])>,
    ) -> io::Result<()> {
        let (block, checksums) = checksums.unwrap_or((PIECE_LEN, &mut []));
        let helpers = self.threads.min(data.len().div_ceil(PIECE_LEN)) - 1;
        let checksums = checksums
            .chunks_mut(PIECE_LEN / block * HASH_LEN as usize)
            .chain(std::iter::repeat_with(<&mut [u8]>::default));
        let pieces = (start..).step_by(PIECE_LEN).zip(data.chunks_mut(PIECE_LEN)).zip(checksums);
        let queue = Mutex::new((pieces, Stagger::default()));
        let next = || {
            let (pieces, stagger) = &mut *queue.lock().unwrap_or_else(PoisonError::into_inner);
            pieces.next().inspect(|_| stagger.wait())
        };
        // An error comes with its position, so that the first one on the disk can be reported.
        let work = || {
            std::iter::from_fn(next).try_for_each(|((position, piece), checksums)| {
                self.convert_piece(position, piece, block, checksums)
                    .map_err(|error| (position, error))
            })
        };
        thread::scope(|scope| {
            let helpers: Vec<_> = (0..helpers)
                .flat_map(|_| thread::Builder::new().spawn_scoped(scope, work))
                .collect();
            let outcomes = [work()].into_iter().chain(helpers.into_iter().map(join));
            let first_error =
                outcomes.filter_map(Result::err).min_by_key(|(position, _)| *position);
            first_error.map_or(Ok(()), |(_, error)| Err(error))
        })
    }

    fn convert_piece(
        &self,
        position: u64,
        piece: &mut [u8],
        block: usize,
        checksums: &mut [u8],
    ) -> io::Result<()> {
        self.unlocked_job.read_old(self.disk, position, piece)?;
        for (block, checksum) in piece.chunks(block).zip(checksums.chunks_mut(HASH_LEN as usize)) {
            checksum.copy_from_slice(&Sha256::digest(block));
        }
        self.unlocked_job.convert(position, piece)
    }
}
