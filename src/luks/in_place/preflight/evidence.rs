//! What the sectors of a disk say about an unfinished job.
//!
//! There are three sources: the checksums of the hot zone, the job's fingerprint, and the looks of the
//! data. The last is all that there may be for a job that cryptsetup began.

use std::ops::Range;
use std::{io, vec};

use super::Finding;
use super::survey::{View, stored_contents};
use crate::disk::probe::noise::is_all_zeros;
use crate::luks::format::json;
use crate::luks::format::reencryption::SegmentState;
use crate::luks::in_place::fingerprint::{self, Fingerprint, Moment, Sample, ZoneDigest};
use crate::luks::in_place::pieces::in_pieces;
use crate::luks::in_place::sampling::Readable;
use crate::luks::unfinished::state::{JobState, len};
use crate::luks::unfinished::unlocked_job::{BlockForm, UnlockedReencryption};
use crate::storage::Storage;

#[derive(Default)]
pub struct Evidence {
    /// Some sector could only have been written with one of the job's keys, so this is its disk or a copy.
    has_proof: bool,
    /// Some sector is not as expected. On the right disk that is normal, since it may have been used.
    has_mismatch: bool,
    /// Something was compared with a hash from the header.
    has_comparison: bool,
    /// Some part of the payload should be encrypted.
    expects_ciphertext: bool,
    /// Some sector that the job has converted is unconverted on this disk.
    has_unconverted: bool,
    /// Some sector that the job has yet to convert is converted already.
    pub has_gone_on: bool,
    /// The same, for a sector that converts to zeros, which any disk might have.
    has_gone_on_if_proven: bool,
    /// The part that is next has changed, in a way that the disk's use could explain too.
    has_changed_ahead: bool,
    /// The position of the first block of the hot zone that is in neither form.
    pub first_damaged: Option<u64>,
}

/// A job at one state, on the disk that is being judged.
#[derive(Clone, Copy)]
struct Subject<'a> {
    unlocked_job: &'a UnlockedReencryption,
    disk: Readable<'a>,
    state: &'a JobState,
}

impl Evidence {
    pub fn gather(
        unlocked_job: &UnlockedReencryption,
        disk: &dyn Storage,
        state: &JobState,
    ) -> io::Result<Self> {
        let subject = Subject { unlocked_job, disk: Readable(disk), state };
        let (mut evidence, fingerprint) = (Self::default(), Fingerprint::of(&unlocked_job.job));
        evidence.check_hot_zone(subject)?;
        let in_zones = fingerprint.ahead.iter().flat_map(|zone| &zone.samples);
        for sample in fingerprint.samples.iter().chain(in_zones) {
            evidence.check_sample(subject, sample)?;
        }
        let mut is_position_known = evidence.check_first_version_witness(subject)?;
        for zone in &fingerprint.ahead {
            is_position_known |= evidence.check_zone(subject, zone, fingerprint.moment)?;
        }
        evidence.check_looks(subject, is_position_known)?;
        Ok(evidence)
    }

    /// The finding for a job with a detached header, if there is one.
    pub fn verdict_on_disk(&self, has_other_header: bool) -> Option<Finding> {
        let is_suspect = self.has_mismatch || self.first_damaged.is_some() || has_other_header;
        let has_gone_on = self.has_gone_on || (self.has_gone_on_if_proven && self.has_proof);
        if has_gone_on && self.has_proof && !self.has_unconverted {
            Some(Finding::StaleHeader)
        } else if has_gone_on || self.has_unconverted || (is_suspect && !self.has_proof) {
            Some(Finding::OtherDisk)
        } else if self.has_changed_ahead {
            Some(Finding::ChangedSinceStop)
        } else {
            let is_unsupported = self.expects_ciphertext && !self.has_proof && !self.has_comparison;
            is_unsupported.then_some(Finding::DecryptsToNoise)
        }
    }

    fn check_hot_zone(
        &mut self,
        Subject { unlocked_job, disk, state }: Subject<'_>,
    ) -> io::Result<()> {
        let Some(hot) = &state.hot else { return Ok(()) };
        let Some(block_size) = unlocked_job.checksum_block(SegmentState::Hot, hot) else {
            return Ok(());
        };
        in_pieces(hot, |position, piece| {
            let unreadable = disk.read_and_list(piece, unlocked_job.job.source(position))?;
            let positions = (position..).step_by(block_size as usize);
            for (at, block) in positions.zip(piece.chunks_mut(block_size as usize)) {
                // A bad sector says nothing about the disk. The job itself reports it.
                if unreadable.has_lost_any_of(&(at - position..at - position + block_size)) {
                    continue;
                }
                let is_blank = is_all_zeros(block);
                let is_ciphertext = match unlocked_job.recover_block(hot, at, block)? {
                    BlockForm::Old => unlocked_job.old.is_some(),
                    BlockForm::New => unlocked_job.new.is_some(),
                    BlockForm::Torn => true,
                    BlockForm::Neither => {
                        self.first_damaged.get_or_insert(at);
                        false
                    }
                };
                self.has_proof |= is_ciphertext && !is_blank;
            }
            Ok(())
        })
    }

    fn check_sample(&mut self, subject: Subject<'_>, sample: &Sample) -> io::Result<()> {
        let Subject { unlocked_job, disk, .. } = subject;
        let job = &unlocked_job.job;
        let start = sample.position / job.unit() * job.unit();
        let Some(is_converted) = subject.is_converted(&(start..start + job.unit())) else {
            return Ok(());
        };
        let (mut as_new, mut as_old) = (vec![0; 512], vec![0; job.unit() as usize]);
        let unreadable = [
            disk.read_and_list(&mut as_new, job.new.offset + sample.position)?,
            disk.read_and_list(&mut as_old, job.source(start))?,
        ];
        if !unreadable[usize::from(!is_converted)].lost().is_empty() {
            return Ok(());
        }
        let within = (sample.position - start) as usize;
        let (is_new_blank, is_old_blank) =
            (is_all_zeros(&as_new), is_all_zeros(&as_old[within..][..512]));
        unlocked_job.convert(start, &mut as_old)?;
        let (is_new, is_old) = (sample.matches(&as_new), sample.matches(&as_old[within..][..512]));
        self.has_comparison = true;
        self.has_mismatch |= if is_converted { !is_new } else { !is_old };
        self.has_proof |= is_new && unlocked_job.new.is_some() && !is_new_blank;
        self.has_proof |= is_old && unlocked_job.old.is_some() && !is_old_blank;
        if is_converted {
            // After a shift, a sector's old form stays where it was until a later step overwrites it.
            self.has_unconverted |= is_old && !is_new && !is_old_blank && job.shift.is_none();
        } else if is_new && !is_old {
            self.has_gone_on |= !is_new_blank;
            self.has_proof |= !is_new_blank;
            self.has_gone_on_if_proven = true;
        }
        Ok(())
    }

    /// Returns whether the zone could be compared. It cannot once another tool has continued the job.
    fn check_zone(
        &mut self,
        subject: Subject<'_>,
        zone: &ZoneDigest,
        moment: Moment,
    ) -> io::Result<bool> {
        if subject.is_converted(&zone.range) != Some(false) {
            return Ok(false);
        }
        let Some(now) = ZoneDigest::read(subject.unlocked_job, subject.disk.0, zone.range.clone())?
        else {
            return Ok(false);
        };
        if now.hash != zone.hash {
            self.has_gone_on |= moment.is_crash_at(subject.state);
            (self.has_changed_ahead, self.has_mismatch) = (true, true);
        }
        Ok(true)
    }

    /// Returns whether there was a witness for this state.
    fn check_first_version_witness(&mut self, subject: Subject<'_>) -> io::Result<bool> {
        let (job, state) = (&subject.unlocked_job.job, subject.state);
        let witness = &job.extension["witness"];
        let done = json::number(&witness["done"]);
        if state.hot.is_some() || done != Some(state.done(job)) {
            return Ok(false);
        }
        let next = job.next(state, 4096).and_then(|next| next.hot).map_or(0, |zone| zone.start);
        let matches = witness["hash"]
            == fingerprint::first_version_witness(subject.disk.0, job.source(next))?;
        self.has_comparison = true;
        // The witness cannot tell a disk that was used from a header that is stale, so both are refused.
        self.has_unconverted |= !matches;
        Ok(true)
    }

    fn check_looks(&mut self, subject: Subject<'_>, is_position_known: bool) -> io::Result<()> {
        let Subject { unlocked_job, disk, state } = subject;
        let job = &unlocked_job.job;
        // Where the hashes all match, unusual looks mean nothing.
        let do_looks_count = !self.has_comparison || self.has_mismatch;
        for (segment_state, range) in job.stretches(state) {
            let Some(is_converted) = subject.is_converted(&range) else { continue };
            let old_offset = job.source(range.start) - range.start;
            let old =
                unlocked_job.old.as_ref().map(|cipher| View { disk, offset: old_offset, cipher });
            let new = unlocked_job.new.as_ref().map(|cipher| View {
                disk,
                offset: job.new.offset,
                cipher,
            });
            let [as_old, as_new] = [old, new].map(|view| view.map(|view| view.survey(&range)));
            let (as_old, as_new) = (as_old.transpose()?, as_new.transpose()?);
            let (expected, other) = if is_converted { (as_new, as_old) } else { (as_old, as_new) };
            // A re-key that keeps the key and the cipher has two forms that look alike.
            let is_in_other_form =
                other.is_some_and(|other| other.decrypts_to_data) && !job.keeps_key();
            if is_converted {
                self.has_unconverted |= is_in_other_form && job.shift.is_none();
            } else if segment_state != SegmentState::Hot {
                self.has_gone_on |= is_in_other_form;
                self.has_proof |= is_in_other_form;
            }
            let Some(survey) = expected else { continue };
            self.expects_ciphertext = true;
            self.has_proof |= survey.decrypts_to_data;
            self.has_mismatch |= survey.has_plaintext && do_looks_count;
            if is_converted {
                // The job has written every sector here, so none can be plaintext.
                self.has_unconverted |= survey.has_plaintext && do_looks_count;
                self.has_mismatch |= !survey.has_noise && do_looks_count;
            } else if let (Some(old), None) = (old, new)
                && segment_state != SegmentState::Hot
                && !is_position_known
            {
                // Decrypted sectors look just like the plaintext from before the disk was formatted.
                self.has_changed_ahead |= if job.forward {
                    survey.has_plaintext_first
                } else {
                    survey.has_plaintext_last
                };
                self.has_gone_on |= range.start == 0
                    && old.contents(len(&range))?.is_empty()
                    && !stored_contents(disk, job.new.offset, len(&range))?.is_empty();
            }
        }
        Ok(())
    }
}

impl Subject<'_> {
    /// Whether the header says that `range` is in the new form. `None` if it says that the range may be in
    /// either, or if the range is not whole sectors of one live segment.
    fn is_converted(self, range: &Range<u64>) -> Option<bool> {
        let job = &self.unlocked_job.job;
        let is_whole = !range.is_empty() && (range.start | range.end).is_multiple_of(job.unit());
        let holds = |(_, segment): &(SegmentState, Range<u64>)| {
            is_whole && segment.start <= range.start && range.end <= segment.end
        };
        match job.stretches(self.state).into_iter().find(holds)? {
            (SegmentState::Hot, hot) if job.overwrites(&hot) => None,
            (state, _) => Some(state == SegmentState::New),
        }
    }
}
