//! Beginning to decrypt.

use std::io::{self, Read};
use std::string::String;
use std::sync::Arc;
use std::vec;

use super::areas::ChecksumAreas;
use super::begin::{NewJob, PlannedJob, only_segment};
use super::conversion::Conversion;
use super::disk::InPlace;
use super::fingerprint;
use super::locked_disk::LockedDisk;
use super::pieces::in_pieces;
use super::preflight::{Task, require_lasting};
use crate::luks::format::document::Document;
use crate::luks::format::json;
use crate::luks::format::reencryption::{Segment, Work};
use crate::luks::format::step_token::{Step, StepToken};
use crate::luks::locks::{self, Access};
use crate::luks::refusal::Refusal;
use crate::luks::unfinished::unlocked_job::seal;
use crate::luks::unlocked::Unlocked;
use crate::storage::Storage;

impl<'a> InPlace<'a> {
    /// Begins to decrypt a disk that has a detached header. The data stays where it is.
    ///
    /// **The job ends by erasing the header's key.** If the [`preflight`](Self::preflight) has found that the
    /// header may be another disk's, keep a [`header_backup`](Self::header_backup) first.
    ///
    /// # Errors
    ///
    /// Those of the preflight, with the [`Finding`](super::Finding) of a refusal. Nothing has
    /// then been written. After an error of the storage, the job may have begun.
    pub fn decrypt(self, keys: &Unlocked) -> io::Result<Conversion<'a>> {
        let size = self.require_safe(Task::Decrypt, Some(keys))?.size;
        if !self.detached {
            return Err(Refusal::HeaderNotDetached.into());
        }
        let mut locked = self.into_locked_disk()?;
        let json = locked.document.json()?;
        let old = only_segment(&json)?;
        let new = Segment { crypt: None, ..old.clone() };
        let new_job = NewJob { json, work: Work::Decrypt, old, new, moved: None };
        let mut planned = plan_with(new_job, &locked, keys)?;
        planned.tie_to(&*locked.disk)?;
        locked.disk.reserve(size)?;
        locked.settle()?;
        locked.commit(&planned.json(&locked.document))?;
        Ok(planned.into_conversion(locked))
    }

    /// Begins to decrypt a disk that has a header of its own. The header is given to `save`, as for
    /// [`encrypt_detached`](Self::encrypt_detached), and the data shifts into its place. A file shrinks.
    ///
    /// # Errors
    ///
    /// As for [`decrypt`](Self::decrypt), and any error of `save`.
    pub fn decrypt_exporting<S: Storage + 'a>(
        self,
        keys: &Unlocked,
        save: impl FnOnce(&mut dyn Read) -> io::Result<S>,
    ) -> io::Result<Conversion<'a>> {
        let size = self.require_safe(Task::Decrypt, Some(keys))?.size;
        if self.detached {
            return Err(Refusal::HeaderDetachedAlready.into());
        }
        let (accepted, locked) = (self.accepted, self.into_locked_disk()?);
        // A job that cannot be planned must be refused before the header is exported.
        plan_shift_back(&locked, keys)?;
        let witness = export_witness(&*locked.disk, locked.document.header().data_offset)?;
        let mut token =
            StepToken { work: Work::Decrypt, step: Step::Export { witness }, seal: None };
        token.seal = Some(seal(&[&keys.key, token.parameters().as_bytes()])?);
        let mut json = locked.document.json()?;
        token.write(&mut json);
        let draft = locked.document.draft(&json)?;

        locked.disk.reserve(size)?;
        let lock = locks::header(&*locked.disk, Access::Shared)?;
        locked.document.check_unchanged()?;
        let saved = save(&mut locked.document.export(Some(&draft))?)?;
        drop(lock);
        require_lasting(&saved, &*locked.disk, accepted)?;
        let document = Document::load(Arc::new(saved))?;
        shift_back(LockedDisk { document, detached: true, ..locked }, keys)
    }
}

/// What ties an exported header to its disk until the job has begun. It covers all of the payload's
/// start, which the job overwrites first.
pub(super) fn export_witness(disk: &dyn Storage, data_offset: u64) -> io::Result<String> {
    let size = disk.size()?;
    let payload = data_offset.min(size)..size;
    fingerprint::disk_digest(disk, payload.start..size.min(2 * payload.start), payload)
}

fn plan_with(new_job: NewJob, locked: &LockedDisk<'_>, keys: &Unlocked) -> io::Result<PlannedJob> {
    let size = locked.disk.size()?;
    let mut planned = new_job.plan(&locked.document, size, vec![keys.key.clone()], keys.backend)?;
    planned.unlocked_job.salvage = keys.salvage.clone();
    Ok(planned)
}

/// Plans the job that shifts a disk's payload to the disk's start.
fn plan_shift_back(locked: &LockedDisk<'_>, keys: &Unlocked) -> io::Result<PlannedJob> {
    let mut json = locked.document.json()?;
    StepToken::remove(&mut json);
    let old = only_segment(&json)?;
    if old.offset % old.sector_size() != 0 {
        return Err(Refusal::UnalignedPayload.into());
    }
    let len = old.size.unwrap_or(locked.disk.size()?.saturating_sub(old.offset));
    let max_moved_len = ChecksumAreas::max_moved_len(&json::gaps(&json), old.sector_size());
    let moved_len = old.offset.min(len).min(max_moved_len);
    let new = Segment { offset: 0, crypt: None, ..old.clone() };
    let moved = Some(Segment { offset: 0, size: Some(moved_len), ..old.clone() });
    plan_with(NewJob { json, work: Work::Decrypt, old, new, moved }, locked, keys)
}

/// Copies the start of the payload over the disk's own header, and commits the job. That header has been
/// exported, with a token that announces this step.
pub(super) fn shift_back<'a>(
    mut locked: LockedDisk<'a>,
    keys: &Unlocked,
) -> io::Result<Conversion<'a>> {
    let mut planned = plan_shift_back(&locked, keys)?;
    let (disk, unlocked_job) = (&*locked.disk, &planned.unlocked_job);
    let (offset, moved_len) = (unlocked_job.job.old.offset, unlocked_job.job.moved_len());
    in_pieces(&(0..moved_len), |at, piece| {
        unlocked_job.read_old_copy(offset, disk, at, piece)?;
        disk.write_at(piece, at)
    })?;
    in_pieces(&(moved_len..offset), |at, zeros| disk.write_at(zeros, at))?;
    disk.sync()?;
    planned.tie_to(disk)?;
    locked.commit(&planned.json(&locked.document))?;
    Ok(planned.into_conversion(locked))
}
