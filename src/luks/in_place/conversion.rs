//! Taking a job's steps, so that a power cut between any two writes loses nothing.
//!
//! Each step converts one *zone* of the payload. It has three parts, with a sync after each:
//!
//! 1. The zone's checksums are written to an area of the header that the header does not refer to yet.
//! 2. A commit of the header says that this zone is now *hot*, and that the previous one is done.
//! 3. The converted zone is written. Part 1 of the next step shares this sync.
//!
//! After a cut in part 3, the checksums show which of the zone's blocks are still in the old form. A job
//! that shifts the data needs no checksums, because only a later step overwrites a zone's old form.

use std::ops::{ControlFlow, Range};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::vec::Vec;
use std::{fmt, io, thread};

use super::areas::{ChecksumAreas, HASH_LEN, MAX_ZONE_SIZE};
use super::fingerprint::Moment;
use super::locked_disk::LockedDisk;
use super::pieces::in_pieces;
use super::zones::{self, Zone, ZonePreparer};
use super::{cleanup, fingerprint};
use crate::luks::format::reencryption::Reencryption;
use crate::luks::unfinished::state::{JobState, len};
use crate::luks::unfinished::unlocked_job::UnlockedReencryption;
use crate::support::buffer::Buffer;
use crate::support::threads::join;

/// How far a conversion has got.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// How many bytes of the payload are converted.
    pub done: u64,
    /// How many bytes the payload has.
    pub total: u64,
}

/// A job that has been recorded in its disk's header, and is ready to run.
///
/// If it is dropped or fails, or the power is cut, [`InPlace::resume`](super::InPlace::resume) continues it.
#[must_use = "the disk is only partly converted until this has run"]
pub struct Conversion<'a> {
    locked: LockedDisk<'a>,
    /// `None` if only the cleanup is left.
    rest: Option<(UnlockedReencryption, JobState)>,
    zone_size: u64,
    threads: Option<usize>,
}

impl<'a> Conversion<'a> {
    pub(super) fn new(
        locked: LockedDisk<'a>,
        rest: Option<(UnlockedReencryption, JobState)>,
    ) -> Self {
        Self { locked, rest, zone_size: MAX_ZONE_SIZE, threads: None }
    }

    /// Converts at most this many bytes in one step, from 4 KiB to the default of 32 MiB. A job that
    /// shifts the data ignores this, and takes steps as long as the shift.
    pub fn zone_size(self, bytes: u64) -> Self {
        Self { zone_size: bytes.min(MAX_ZONE_SIZE), ..self }
    }

    /// Reads, hashes and converts on this many threads, and on two more that mostly wait. The default is
    /// the size of the current rayon pool.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// How far the job has got.
    pub fn progress(&self) -> Progress {
        let progress = |(unlocked_job, state): &(UnlockedReencryption, JobState)| Progress {
            done: state.done(&unlocked_job.job),
            total: state.len,
        };
        self.rest.as_ref().map_or(Progress { done: 0, total: 0 }, progress)
    }

    /// Runs the job to its end, in at most 110 MiB of memory. If the process may not have that much, the
    /// job takes smaller steps.
    ///
    /// # Errors
    ///
    /// Any error of the storage, with [`Unreadable`](crate::storage::Unreadable) for a bad sector, and
    /// [`HeaderFileDeleted`](crate::luks::HeaderFileDeleted). The job can then be resumed.
    pub fn run(self) -> io::Result<()> {
        self.run_while(|_| ControlFlow::Continue(())).map(drop)
    }

    /// Like [`run`](Self::run), but calls `report` after each step. If `report` returns `Break`, the job stops
    /// with no zone hot, and returns `Break` unless that step was its last.
    ///
    /// # Errors
    ///
    /// As for [`run`](Self::run).
    pub fn run_while(
        mut self,
        mut report: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> io::Result<ControlFlow<()>> {
        if let Some((mut unlocked_job, mut state)) = self.rest.take() {
            let hot = state.hot.take();
            if let Some(hot) = &hot {
                self.locked.redo_zone(&unlocked_job, hot)?;
                unlocked_job.forget_record();
            }
            fingerprint::add_samples(&mut unlocked_job, &*self.locked.disk, &state)?;
            // The steps will use both checksum areas, and the header may still refer to either.
            if hot.is_some() && !state.is_finished() {
                self.locked.disk.sync()?;
                self.locked.commit_clean(
                    &unlocked_job,
                    unlocked_job.job.clone(),
                    &state,
                    Moment::Running,
                )?;
            }
            let (job, state) = self.take_steps(&unlocked_job, state, &mut report)?;
            if !state.is_finished() {
                return self
                    .locked
                    .commit_clean(&unlocked_job, job, &state, Moment::Stopping)
                    .map(ControlFlow::Break);
            }
            // A job whose every segment is new is never committed, since cryptsetup would run it again.
            cleanup::end_job(&mut self.locked, &unlocked_job, state.len)?;
        }
        cleanup::run(&mut self.locked).map(ControlFlow::Continue)
    }

    /// Takes steps until none is left or `report` breaks. Returns the job as it was last committed, and
    /// the state that the disk is in. The job's very last zone is left for the cleanup to sync.
    fn take_steps(
        &mut self,
        unlocked_job: &UnlockedReencryption,
        state: JobState,
        report: &mut dyn FnMut(Progress) -> ControlFlow<()>,
    ) -> io::Result<(Reencryption, JobState)> {
        let job = &unlocked_job.job;
        let gaps = self.locked.gaps_without(job)?;
        let areas = ChecksumAreas::new(job, &gaps, self.zone_size)?;
        let largest_zone = job.shift.unwrap_or(areas.zone).max(job.moved_len()).min(state.len);
        let buffers = zones::allocate_buffers(largest_zone);
        let zone_size = areas.zone.min(buffers[0].len() as u64);
        let next = |state: &JobState| job.next(state, zone_size);
        let states = std::iter::successors(next(&state), next);
        let disk = self.locked.disk.clone();
        let threads = self.threads.unwrap_or_else(rayon::current_num_threads).clamp(1, 14) + 2;
        let preparer =
            ZonePreparer { unlocked_job, disk: &*disk, resilience: &areas.resilience, threads };
        thread::scope(|scope| {
            let ((ready, prepared), (freed, free)) = (channel(), channel());
            let preparing = thread::Builder::new().spawn_scoped(scope, move || {
                for (state, buffer) in states.zip(buffers.into_iter().chain(free)) {
                    let zone = preparer.prepare(state, buffer);
                    let has_failed = zone.is_err();
                    if ready.send(zone).is_err() || has_failed {
                        break;
                    }
                }
            })?;
            let outcome =
                self.locked.write_zones(unlocked_job, state, &areas, (prepared, freed), report);
            join(preparing);
            outcome
        })
    }
}

impl LockedDisk<'_> {
    /// Writes each zone that is `prepared`, and sends its buffer back as `freed`.
    fn write_zones(
        &mut self,
        unlocked_job: &UnlockedReencryption,
        mut state: JobState,
        areas: &ChecksumAreas,
        (prepared, freed): (Receiver<io::Result<Zone>>, Sender<Buffer>),
        report: &mut dyn FnMut(Progress) -> ControlFlow<()>,
    ) -> io::Result<(Reencryption, JobState)> {
        let (mut zones, mut job) = (prepared.into_iter().peekable(), unlocked_job.job.clone());
        let mut flow = ControlFlow::Continue(());
        for step in 0.. {
            let zone = flow.is_continue().then(|| zones.next()).flatten().transpose()?;
            let record = zone.as_ref().map_or(&[][..], |zone| &zone.record);
            let has_unsynced_zone = step > 0 && !state.is_finished();
            self.write_record_and_sync(record, areas.of(step).start, has_unsynced_zone)?;
            let Some(zone) = zone else { break };

            let mut area = areas.of(step);
            // cryptsetup's `repair` mishandles the last zone of a backward job unless its checksums fill
            // their area.
            if !job.forward && job.shift.is_none() && zone.state.old.is_empty() {
                area.end = area.start + len(&zone.range) / job.unit() * HASH_LEN;
            }
            job = unlocked_job.sealed(area, areas.resilience.clone())?;
            let following = zones.peek().and_then(|zone| zone.as_ref().ok());
            let needed = fingerprint::needs_digest(
                &job,
                &zone.range,
                true,
                following.map(|zone| &zone.range),
            );
            let digests = [Some(&zone), following].into_iter().zip(needed);
            let ahead: Vec<_> = digests
                .filter_map(|(zone, is_needed)| zone.filter(|_| is_needed)?.digest.clone())
                .collect();
            fingerprint::set_ahead(&mut job, Moment::Hot, &ahead);
            self.commit_state(job.clone(), &zone.state)?;
            match zone.converted() {
                Some(converted) => {
                    self.disk.write_at(converted, job.new.offset + zone.range.start)?
                }
                None => self.convert_in_pieces(unlocked_job, &zone.range)?,
            }
            state = zone.state.with_hot_zone_done();
            _ = freed.send(zone.buffer);
            flow = report(Progress { done: state.done(&job), total: state.len });
        }
        Ok((job, state))
    }

    /// Writes a zone's checksums and syncs them, together with the previous zone if that is unsynced.
    fn write_record_and_sync(
        &self,
        record: &[u8],
        offset: u64,
        has_unsynced_zone: bool,
    ) -> io::Result<()> {
        let header = &*self.document.storage;
        if !record.is_empty() {
            header.write_at(record, offset)?;
        }
        if has_unsynced_zone {
            self.disk.sync()?;
        }
        let is_synced_with_disk = has_unsynced_zone && !self.detached;
        if record.is_empty() || is_synced_with_disk { Ok(()) } else { header.sync() }
    }

    /// Commits a state with no hot zone.
    fn commit_clean(
        &mut self,
        unlocked_job: &UnlockedReencryption,
        mut job: Reencryption,
        state: &JobState,
        moment: Moment,
    ) -> io::Result<()> {
        let ahead = fingerprint::read_ahead(unlocked_job, &*self.disk, state)?;
        fingerprint::set_ahead(&mut job, moment, &ahead);
        self.commit_state(job, state)
    }

    /// Writes the zone that was hot at a crash once more. Blocks that were converted get the same bytes.
    fn redo_zone(&self, unlocked_job: &UnlockedReencryption, hot: &Range<u64>) -> io::Result<()> {
        in_pieces(hot, |position, piece| {
            unlocked_job.read_hot(
                hot,
                &*self.disk,
                unlocked_job.salvage.as_ref(),
                position,
                piece,
            )?;
            unlocked_job.encrypt(position, piece)?;
            self.disk.write_at(piece, unlocked_job.job.new.offset + position)
        })
    }

    /// Converts a zone that is too large for its buffer.
    fn convert_in_pieces(
        &self,
        unlocked_job: &UnlockedReencryption,
        zone: &Range<u64>,
    ) -> io::Result<()> {
        in_pieces(zone, |position, piece| {
            unlocked_job.read_old(&*self.disk, position, piece)?;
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
