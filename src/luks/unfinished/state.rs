//! Computes the next step of a job from its current state. Nothing here does I/O.

use std::ops::Range;
use std::vec::Vec;

use crate::disk::error::{Error, require};
use crate::luks::format::reencryption::{Reencryption, Resilience, SegmentState};

/// How far a job has got, in positions of the payload. What is not named here is in the new form.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct JobState {
    pub len: u64,
    /// Whether the moved start of the payload is still to come. It is converted last.
    pub moved_pending: bool,
    pub old: Range<u64>,
    pub hot: Option<Range<u64>>,
}

impl JobState {
    /// The number of bytes that are converted and committed.
    pub fn done(&self, job: &Reencryption) -> u64 {
        let hot = self.hot.as_ref().map_or(0, len);
        self.len - len(&self.old) - hot - if self.moved_pending { job.moved_len() } else { 0 }
    }

    /// The state once the hot zone has been written.
    pub fn with_hot_zone_done(&self) -> Self {
        Self { hot: None, ..self.clone() }
    }

    pub fn is_finished(&self) -> bool {
        self.hot.is_none() && self.old.is_empty() && !self.moved_pending
    }
}

pub fn len(range: &Range<u64>) -> u64 {
    range.end - range.start
}

impl Reencryption {
    pub fn moved_len(&self) -> u64 {
        self.moved.as_ref().and_then(|moved| moved.size).unwrap_or(0)
    }

    /// The length of the payload on a disk of this size.
    fn payload_len(&self, disk_size: u64) -> Result<u64, Error> {
        let room = disk_size.saturating_sub(self.old.offset.max(self.new.offset));
        let payload = self.old.size.unwrap_or(room / 512 * 512);
        let moved_end = self.moved.as_ref().map_or(0, |moved| moved.offset + self.moved_len());
        let fits = (self.moved_len().max(1)..=room).contains(&payload) && moved_end <= disk_size;
        require(fits, "the disk is too small for its unfinished job")?;
        require(
            payload.is_multiple_of(self.unit()),
            "the payload of its unfinished job ends in a partial sector",
        )?;
        Ok(payload)
    }

    /// The state before the first step.
    pub fn first_state(&self, disk_size: u64) -> Result<JobState, Error> {
        let len = self.payload_len(disk_size)?;
        Ok(JobState {
            len,
            moved_pending: self.moved.is_some(),
            old: self.moved_len()..len,
            hot: None,
        })
    }

    /// What the live segments say, if they are a state that the job can reach on a disk of this size.
    pub fn state(&self, disk_size: u64) -> Result<JobState, Error> {
        let (first, mut at) = (self.first_state(disk_size)?, 0);
        let edge = if self.forward { first.len } else { first.old.start };
        let (mut state, mut found) =
            (JobState { moved_pending: false, old: edge..edge, ..first.clone() }, Vec::new());
        for &(stage, size) in &self.live {
            let range = at..size.map_or(first.len.max(at), |size| at + size);
            match stage {
                SegmentState::Moved => state.moved_pending = true,
                SegmentState::Old if !range.is_empty() => state.old = range.clone(),
                SegmentState::Hot => state.hot = Some(range.clone()),
                _ => {}
            }
            at = range.end;
            found.extend((!range.is_empty()).then_some((stage, range)));
        }
        let old = &state.old;
        let next_to_old = |hot: &Range<u64>| {
            if self.forward { hot.end == old.start } else { hot.start == old.end }
        };
        let in_order = match &state.hot {
            Some(hot) if self.is_moved(hot) => len(hot) == self.moved_len() && old.is_empty(),
            Some(hot) => next_to_old(hot) && self.shift.is_none_or(|shift| len(hot) <= shift),
            None => true,
        };
        let moved_is_last = state.moved_pending == self.moved.is_some()
            || (old.is_empty() && state.hot.as_ref().is_none_or(|hot| self.is_moved(hot)));
        let at_its_edge =
            first.old.start <= old.start && edge == if self.forward { old.end } else { old.start };
        let is_sound = at == first.len
            && in_order
            && moved_is_last
            && at_its_edge
            && found == self.stretches(&state);
        require(
            is_sound,
            "the segments of its unfinished job are in no order that the job can give",
        )?;
        state.hot.as_ref().map_or(Ok(0), |hot| self.record_len(hot))?;
        Ok(state)
    }

    /// The parts of the payload in this state, in order.
    pub fn stretches(&self, state: &JobState) -> Vec<(SegmentState, Range<u64>)> {
        let moved = state.moved_pending.then(|| (SegmentState::Moved, 0..self.moved_len()));
        let hot = state.hot.clone().map(|hot| (SegmentState::Hot, hot));
        let mut named: Vec<_> =
            moved.into_iter().chain(hot).chain([(SegmentState::Old, state.old.clone())]).collect();
        named.retain(|(_, range)| !range.is_empty());
        named.sort_by_key(|(_, range)| range.start);
        let (mut all, mut at) = (Vec::new(), 0);
        for (stage, range) in named {
            all.push((SegmentState::New, std::mem::replace(&mut at, range.end)..range.start));
            all.push((stage, range));
        }
        all.push((SegmentState::New, at..state.len));
        all.retain(|(_, range)| !range.is_empty());
        all
    }

    /// Sets the live segments to describe `state`.
    pub fn enter(&mut self, state: &JobState) {
        let runs_on = |stage, range: &Range<u64>| {
            range.end == state.len
                && self.old.size.is_none()
                && matches!(stage, SegmentState::Old | SegmentState::New)
        };
        let live = self
            .stretches(state)
            .into_iter()
            .map(|(stage, range)| (stage, (!runs_on(stage, &range)).then(|| len(&range))));
        self.live = live.collect();
    }

    /// The state in which the next zone is hot, if one is left. Without a shift, it has `most` bytes at most.
    pub fn next(&self, state: &JobState, most: u64) -> Option<JobState> {
        let (Range { start, end }, mut next) = (state.old.clone(), state.with_hot_zone_done());
        let size = self.shift.unwrap_or(most).min(end - start);
        (next.hot, next.old) = match size {
            0 if state.moved_pending => (Some(0..self.moved_len()), start..end),
            0 => return None,
            _ if self.forward => (Some(start..start + size), start + size..end),
            _ => (Some(end - size..end), start..end - size),
        };
        next.moved_pending &= size > 0;
        Some(next)
    }

    /// Whether any of the payload's first sector may be in the new form at this state.
    pub fn may_have_converted_start(&self, state: &JobState) -> bool {
        !state.moved_pending && (state.old.start > 0 || state.old.is_empty())
    }

    fn is_moved(&self, zone: &Range<u64>) -> bool {
        zone.start < self.moved_len()
    }

    /// The offset on the disk where this position of the payload lies before it is converted.
    pub fn source(&self, position: u64) -> u64 {
        self.moved.as_ref().filter(|_| position < self.moved_len()).unwrap_or(&self.old).offset
            + position
    }

    /// Whether writing a zone destroys its own old form, so that it needs a record.
    pub fn overwrites(&self, zone: &Range<u64>) -> bool {
        self.source(zone.start).abs_diff(self.new.offset + zone.start) < len(zone)
    }

    /// How many bytes of the area recovering this zone takes.
    pub fn record_len(&self, zone: &Range<u64>) -> Result<u64, Error> {
        if !self.overwrites(zone) {
            return Ok(0);
        }
        let needed = match &self.resilience {
            Resilience::Nothing => None,
            Resilience::Journal => Some(len(zone)),
            Resilience::Checksums { hash, block } => {
                let hash_len = crate::luks::hash::Hash::named(hash)?.len as u64;
                (len(zone).is_multiple_of(*block) && block % self.unit() == 0)
                    .then(|| len(zone) / block * hash_len)
            }
        };
        let in_place = self.source(zone.start) == self.new.offset + zone.start;
        needed.filter(|&needed| in_place && needed <= len(&self.area)).ok_or(Error::Damaged(
            "its unfinished job has no record of the zone that it was converting".into(),
        ))
    }
}
