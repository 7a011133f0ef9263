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

use super::halfway::Halfway;
use super::place::Place;
use super::plan::{Areas, State, len};
use super::tidy;
use super::zones::{MOST_HELD, PIECE, Preparer, Zone};
use crate::luks::format::job::{Job, Stage};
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
    place: Place<'a>,
    /// Unless only tidying is left.
    rest: Option<(Halfway, State)>,
    zone: u64,
    threads: Option<usize>,
}

impl<'a> Conversion<'a> {
    pub(super) fn new(place: Place<'a>, rest: Option<(Halfway, State)>) -> Self {
        Self { place, rest, zone: MOST_HELD, threads: None }
    }

    /// Converts at most this many bytes in a step, from 4 KiB to the default of 32 MiB. A job that
    /// shifts the data takes steps as long as the shift.
    pub fn zone_size(self, bytes: u64) -> Self {
        Self { zone: bytes.min(MOST_HELD), ..self }
    }

    /// Reads, hashes and converts on this many threads, and on two more that mostly wait. The default is
    /// the size of the current rayon pool.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// How far it has got.
    pub fn progress(&self) -> Progress {
        let progress = |(halfway, state): &(Halfway, State)| Progress {
            done: state.done(&halfway.job),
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
        if let Some((mut halfway, mut state)) = self.rest.take() {
            let areas =
                Areas::new(&halfway.job, &self.place.gaps_without(&halfway.job)?, self.zone)?;
            if let Some(hot) = state.hot.take() {
                self.place.redo(&halfway, &hot)?;
                halfway.forget_record();
                // Both areas are about to be used, and the header may rely on either.
                if !state.is_finished() {
                    self.place.disk.sync()?;
                    self.place.commit_state(halfway.job.clone(), &state)?;
                }
            }
            let (job, state) = self.steps(&halfway, state, &areas, &mut report)?;
            if !state.is_finished() {
                return self.place.commit_rest(job, &state).map(ControlFlow::Break);
            }
            // A job whose every segment is new is never committed, since cryptsetup would run it again.
            tidy::end_job(&mut self.place, &halfway, state.len)?;
        }
        tidy::run(&mut self.place).map(ControlFlow::Continue)
    }

    /// Takes steps until none is left or `report` breaks. It leaves the sync of the job's last zone to its end.
    fn steps(
        &mut self,
        halfway: &Halfway,
        mut state: State,
        areas: &Areas,
        report: &mut dyn FnMut(Progress) -> ControlFlow<()>,
    ) -> io::Result<(Job, State)> {
        let (disk, threads) =
            (self.place.disk.clone(), self.threads.unwrap_or_else(rayon::current_num_threads));
        let preparer = Preparer {
            halfway,
            disk: &*disk,
            record: &areas.record,
            threads: threads.clamp(1, 14) + 2,
        };
        let room = halfway
            .job
            .shift
            .unwrap_or(areas.zone)
            .max(halfway.job.moved_len())
            .min(state.len)
            .min(MOST_HELD) as usize;
        let next = |state: &State| halfway.job.next(state, areas.zone);
        let (states, mut job) = (std::iter::successors(next(&state), next), halfway.job.clone());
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
                self.place.record_and_sync(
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
                job = halfway.sealed(area, areas.record.clone())?;
                self.place.commit_state(job.clone(), &zone.state)?;
                match zone.converted() {
                    Some(converted) => {
                        disk.write_at(converted, job.new.offset + zone.range.start)?
                    }
                    None => self.place.convert_slowly(halfway, &zone.range)?,
                }
                (state, written) = (zone.state.cooled(), true);
                _ = freed.send(zone.buffer);
                flow = report(Progress { done: state.done(&job), total: state.len });
            }
            Ok((job, state))
        })
    }
}

impl Place<'_> {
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
    fn commit_rest(&mut self, mut job: Job, state: &State) -> io::Result<()> {
        if self.detached {
            let witness = self.witness_of(&job, state)?;
            job.ours = if job.ours.is_object() { job.ours } else { json!({}) };
            job.ours["witness"] = witness;
        }
        self.commit_state(job, state)
    }

    /// Has `each` take the plaintext of a zone that was hot, a piece at a time.
    pub(super) fn recover(
        &self,
        halfway: &Halfway,
        hot: &Range<u64>,
        mut each: impl FnMut(u64, &mut [u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        in_pieces(hot, |position, piece| {
            halfway.read(
                (Stage::Hot, hot),
                &mut |bytes, offset| self.disk.read_at(bytes, offset),
                position,
                piece,
            )?;
            each(position, piece)
        })
    }

    /// Writes a zone that was hot once more. Its blocks that were new get the same bytes.
    fn redo(&self, halfway: &Halfway, hot: &Range<u64>) -> io::Result<()> {
        self.recover(halfway, hot, |position, piece| {
            halfway.encrypt(position, piece)?;
            self.disk.write_at(piece, halfway.job.new.offset + position)
        })
    }

    /// Converts a zone that is too large to be held.
    fn convert_slowly(&self, halfway: &Halfway, zone: &Range<u64>) -> io::Result<()> {
        in_pieces(zone, |position, piece| {
            self.disk.read_at(piece, halfway.job.source(position))?;
            halfway.convert(position, piece)?;
            self.disk.write_at(piece, halfway.job.new.offset + position)
        })
    }
}

/// Gives `each` a buffer for each piece of `range`, with its start.
pub(super) fn in_pieces(
    range: &Range<u64>,
    mut each: impl FnMut(u64, &mut [u8]) -> io::Result<()>,
) -> io::Result<()> {
    let mut buffer =
        Buffer::for_device(range.end.saturating_sub(range.start).min(PIECE as u64) as usize);
    range.clone().step_by(PIECE).try_for_each(|start| {
        each(start, &mut buffer[..(range.end - start).min(PIECE as u64) as usize])
    })
}

impl fmt::Debug for Conversion<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Conversion").field("progress", &self.progress()).finish_non_exhaustive()
    }
}
