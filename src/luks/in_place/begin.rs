//! What the beginnings of all jobs share.

use std::io;
use std::string::ToString;
use std::sync::Arc;
use std::vec::Vec;

use serde_json::{Value, json};

use super::areas::ChecksumAreas;
use super::conversion::Conversion;
use super::fingerprint::Moment;
use super::locked_disk::{LockedDisk, ROOM_TO_GROW, write_job};
use super::{cleanup, fingerprint};
use crate::backend::Backend;
use crate::disk::error::Error;
use crate::luks::format::document::Document;
use crate::luks::format::json::{self, members};
use crate::luks::format::reencryption::{MAX_DIGESTS, Reencryption, Resilience, Segment, Work};
use crate::luks::refusal::Refusal;
use crate::luks::unfinished::state::JobState;
use crate::luks::unfinished::unlocked_job::{Key, UnlockedReencryption};
use crate::storage::Storage;

/// The description of a job that has not begun.
pub(super) struct NewJob {
    /// The header's JSON, without the job.
    pub json: Value,
    pub work: Work,
    pub old: Segment,
    pub new: Segment,
    pub moved: Option<Segment>,
}

/// A job at its first state. Nothing has been written for it yet.
pub(super) struct PlannedJob {
    json: Value,
    pub unlocked_job: UnlockedReencryption,
    state: JobState,
}

impl NewJob {
    /// Plans the job for a disk of this size, and checks that `document` has room for every state that
    /// the job will have. `keys` are the old key, if any, and then the new one.
    pub(super) fn plan(
        self,
        document: &Document<'_>,
        size: u64,
        keys: Vec<Key>,
        backend: Backend,
    ) -> io::Result<PlannedJob> {
        let Self { json, work, old, new, moved } = self;
        let full = || Refusal::HeaderFull("the job's slot or digest");
        let mut job = Reencryption {
            work,
            forward: new.offset <= old.offset,
            exported: work == Work::Decrypt && moved.is_some(),
            shift: Some(old.offset.abs_diff(new.offset)).filter(|&shift| shift > 0),
            old,
            new,
            moved,
            area: 0..0,
            resilience: Resilience::Nothing,
            live: Vec::new(),
            slot: json::free_id(&json, "keyslots", 32).ok_or_else(full)?,
            verifier_id: json::free_id(&json, "digests", MAX_DIGESTS).ok_or_else(full)?,
            verifier: None,
            extension: json!({}),
        };
        let state = job.first_state(size)?;
        let areas = ChecksumAreas::new(&job, &json::gaps(&json), u64::MAX)?;
        job.enter(&state);
        let mut unlocked_job = UnlockedReencryption::new(job, keys, Arc::default(), backend)?;
        unlocked_job.job = unlocked_job.sealed(areas.of(0), areas.resilience)?;
        cleanup::check_room_for_token(&json)?;
        let mut longest = json.clone();
        unlocked_job.job.write(&mut longest);
        longest["spare"] = json!(" ".repeat(ROOM_TO_GROW));
        document.draft(&longest)?;
        Ok(PlannedJob { json, unlocked_job, state })
    }
}

impl PlannedJob {
    /// Records which disk the job is for. A job needs this if its header is not on that disk.
    pub(super) fn tie_to(&mut self, disk: &dyn Storage) -> io::Result<()> {
        let Self { unlocked_job, state, .. } = self;
        unlocked_job.job.extension["size"] = json!(disk.size()?.to_string());
        fingerprint::add_samples(unlocked_job, disk, state)?;
        let ahead = fingerprint::read_ahead(unlocked_job, disk, state)?;
        fingerprint::set_ahead(&mut unlocked_job.job, Moment::Running, &ahead);
        Ok(())
    }

    /// The header's JSON with the job in it.
    pub(super) fn json(&self, document: &Document<'_>) -> Value {
        write_job(document, self.json.clone(), self.unlocked_job.job.clone())
    }

    /// Writes the job into `header`, the bytes of a new header from which `document` was read. Returns the
    /// length of that header's two copies.
    pub(super) fn write_into(
        &self,
        header: &mut [u8],
        document: &Document<'_>,
    ) -> io::Result<usize> {
        let copies = document.draft(&self.json(document))?.copies()?;
        header[..copies.len()].copy_from_slice(&copies);
        Ok(copies.len())
    }

    /// Call this once the job is in the header of `locked`.
    pub(super) fn into_conversion(self, locked: LockedDisk<'_>) -> Conversion<'_> {
        Conversion::new(locked, Some((self.unlocked_job, self.state)))
    }
}

/// The one segment of a header that has no job.
pub(super) fn only_segment(json: &Value) -> Result<Segment, Error> {
    Segment::of(json, members(json, "segments").next().map_or("0", |(id, _)| id))
}
