//! Taking a job's steps, so that a power cut between any two writes loses nothing.
//!
//! A step has three parts, and a sync after each:
//!
//! 1. The zone's checksums go to an area that the header does not rely on.
//! 2. A commit says that the zone is hot, and that the one before it is done.
//! 3. The zone is written. The next step's first part shares this sync.
//!
//! After a cut in the third, the checksums tell which of the zone's blocks are still old. A shift needs
//! none, since a zone's old form is then overwritten only by a later step.

use std::ops::{ControlFlow, Range};
use std::sync::mpsc::{channel, sync_channel};
use std::{fmt, io, thread};

use serde_json::json;

use super::areas::ChecksumAreas;
use super::cleanup;
use super::locked_disk::LockedDisk;
use super::pieces::in_pieces;
use super::zones::{MAX_ZONE_SIZE, Zone, ZonePreparer};
use crate::luks::format::reencryption::{Reencryption, SegmentState};
use crate::luks::unfinished::state::{JobState, len};
use crate::luks::unfinished::unlocked_job::UnlockedReencryption;
use crate::storage::interface::reads;
use crate::support::buffer::Buffer;

/// How far a conversion has got, in bytes of the payload.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// Those that are converted for good.
    pub done: u64,
    /// All of them.
    pub total: u64,
}

/// A job that is in its disk's header, and ready to go on.
///
/// If it is dropped, or fails, or the power does, [`InPlace::resume`](super::InPlace::resume) takes it up again.
#[must_use = "the disk is only partly converted until this has run"]
pub struct Conversion<'a> {
    locked: LockedDisk<'a>,
    /// Unless only tidying is left.
    rest: Option<(UnlockedReencryption, JobState)>,
    zone: u64,
    threads: Option<usize>,
}

impl<'a> Conversion<'a> {
    pub(super) fn new(
        locked: LockedDisk<'a>,
        rest: Option<(UnlockedReencryption, JobState)>,
    ) -> Self {
        Self { locked, rest, zone: MAX_ZONE_SIZE, threads: None }
    }

    /// Converts at most this many bytes in a step, from 4 KiB to the default of 32 MiB. A job that
    /// shifts the data takes steps as long as the shift.
    pub fn zone_size(self, bytes: u64) -> Self {
        Self { zone: bytes.min(MAX_ZONE_SIZE), ..self }
    }

    /// Reads, hashes and converts on this many threads, and on two more that mostly wait. The default is
    /// the size of the current rayon pool.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// How far it has got.
    pub fn progress(&self) -> Progress {
        let progress = |(unlocked_job, state): &(UnlockedReencryption, JobState)| Progress {
            done: state.done(&unlocked_job.job),
            total: state.len,
        };
        self.rest.as_ref().map_or(Progress { done: 0, total: 0 }, progress)
    }

    /// Runs the job to its end, in at most 110 MiB.
    pub fn run(self) -> io::Result<()> {
        self.run_while(|_| ControlFlow::Continue(())).map(drop)
    }

    /// [`run`](Self::run), which tells `report` of each step. If that breaks, the job stops at a clean
    /// state, and `Break` is returned unless it happened to be finished.
    pub fn run_while(
        mut self,
        mut report: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> io::Result<ControlFlow<()>> {
        if let Some((mut unlocked_job, mut state)) = self.rest.take() {
            let areas = ChecksumAreas::new(
                &unlocked_job.job,
                &self.locked.gaps_without(&unlocked_job.job)?,
                self.zone,
            )?;
            if let Some(hot) = state.hot.take() {
                self.locked.redo(&unlocked_job, &hot)?;
                unlocked_job.forget_record();
                // Both areas are about to be used, and the header may rely on either.
                if !state.is_finished() {
                    self.locked.disk.sync()?;
                    self.locked.commit_state(unlocked_job.job.clone(), &state)?;
                }
            }
            let (job, state) = self.steps(&unlocked_job, state, &areas, &mut report)?;
            if !state.is_finished() {
                return self.locked.commit_rest(job, &state).map(ControlFlow::Break);
            }
            // A job whose every segment is new is never committed, since cryptsetup would run it again.
            cleanup::end_job(&mut self.locked, &unlocked_job, state.len)?;
        }
        cleanup::run(&mut self.locked).map(ControlFlow::Continue)
    }

    /// Takes steps until none is left or `report` breaks. It leaves the sync of the job's last zone to its end.
    fn steps(
        &mut self,
        unlocked_job: &UnlockedReencryption,
        mut state: JobState,
        areas: &ChecksumAreas,
        report: &mut dyn FnMut(Progress) -> ControlFlow<()>,
    ) -> io::Result<(Reencryption, JobState)> {
        let (disk, threads) =
            (self.locked.disk.clone(), self.threads.unwrap_or_else(rayon::current_num_threads));
        let preparer = ZonePreparer {
            unlocked_job,
            disk: &*disk,
            resilience: &areas.resilience,
            threads: threads.clamp(1, 14) + 2,
        };
        let room = unlocked_job
            .job
            .shift
            .unwrap_or(areas.zone)
            .max(unlocked_job.job.moved_len())
            .min(state.len)
            .min(MAX_ZONE_SIZE) as usize;
        let next = |state: &JobState| unlocked_job.job.next(state, areas.zone);
        let (states, mut job) =
            (std::iter::successors(next(&state), next), unlocked_job.job.clone());
        thread::scope(|scope| {
            // One zone is being written, one is ready, and one is being prepared.
            let ((ready, zones), (freed, free)) = (sync_channel(1), channel());
            thread::Builder::new().spawn_scoped(scope, move || {
                let buffers =
                    std::iter::repeat_with(|| Buffer::for_device(room)).take(3).chain(free);
                _ = states.zip(buffers).try_for_each(|(state, buffer)| {
                    ready.send(preparer.prepare(state, buffer)).ok()
                });
            })?;
            let (mut written, mut flow) = (false, ControlFlow::Continue(()));
            for step in 0.. {
                let zone: Option<Zone> =
                    flow.is_continue().then(|| zones.recv().ok()).flatten().transpose()?;
                let record = zone.as_ref().map_or(&[][..], |zone| &zone.record);
                self.locked.record_and_sync(
                    record,
                    areas.of(step).start,
                    written && !state.is_finished(),
                )?;
                let Some(zone) = zone else { break };

                let mut area = areas.of(step);
                // cryptsetup's `repair` mishandles the last zone of a backward job unless it fills its area.
                if !job.forward && job.shift.is_none() && zone.state.old.is_empty() {
                    area.end = area.start + len(&zone.range) / job.unit() * 32;
                }
                job = unlocked_job.sealed(area, areas.resilience.clone())?;
                self.locked.commit_state(job.clone(), &zone.state)?;
                match zone.converted() {
                    Some(converted) => {
                        disk.write_at(converted, job.new.offset + zone.range.start)?
                    }
                    None => self.locked.convert_slowly(unlocked_job, &zone.range)?,
                }
                (state, written) = (zone.state.with_hot_zone_done(), true);
                _ = freed.send(zone.buffer);
                flow = report(Progress { done: state.done(&job), total: state.len });
            }
            Ok((job, state))
        })
    }
}

impl LockedDisk<'_> {
    /// Writes a record, and makes it last, with the zone before it if one has been `written`.
    fn record_and_sync(&self, record: &[u8], offset: u64, written: bool) -> io::Result<()> {
        let header = &*self.document.storage;
        if !record.is_empty() {
            header.write_at(record, offset)?;
        }
        if written {
            self.disk.sync()?;
        }
        if !record.is_empty() && (self.detached || !written) { header.sync() } else { Ok(()) }
    }

    /// Commits a clean state, at which the job may rest for long.
    fn commit_rest(&mut self, mut job: Reencryption, state: &JobState) -> io::Result<()> {
        if self.detached {
            let witness = self.witness_of(&job, state)?;
            job.extension = if job.extension.is_object() { job.extension } else { json!({}) };
            job.extension["witness"] = witness;
        }
        self.commit_state(job, state)
    }

    /// Has `each` take the plaintext of a zone that was hot, a piece at a time.
    pub(super) fn recover(
        &self,
        unlocked_job: &UnlockedReencryption,
        hot: &Range<u64>,
        mut each: impl FnMut(u64, &mut [u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        in_pieces(hot, |position, piece| {
            unlocked_job.read(
                (SegmentState::Hot, hot),
                &mut reads(&*self.disk),
                position,
                piece,
            )?;
            each(position, piece)
        })
    }

    /// Writes a zone that was hot once more. Its blocks that were new get the same bytes.
    fn redo(&self, unlocked_job: &UnlockedReencryption, hot: &Range<u64>) -> io::Result<()> {
        self.recover(unlocked_job, hot, |position, piece| {
            unlocked_job.encrypt(position, piece)?;
            self.disk.write_at(piece, unlocked_job.job.new.offset + position)
        })
    }

    /// Converts a zone that is too large to be held.
    fn convert_slowly(
        &self,
        unlocked_job: &UnlockedReencryption,
        zone: &Range<u64>,
    ) -> io::Result<()> {
        in_pieces(zone, |position, piece| {
            unlocked_job.read_old(&mut reads(&*self.disk), position, piece)?;
            unlocked_job.convert(position, piece)?;
            self.disk.write_at(piece, unlocked_job.job.new.offset + position)
        })
    }
}

impl fmt::Debug for Conversion<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Conversion").field("progress", &self.progress()).finish_non_exhaustive()
    }
}
