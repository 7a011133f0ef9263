//! Beginning to decrypt.

use std::io::{self, Read};
use std::string::ToString;
use std::sync::Arc;
use std::vec;

use serde_json::{Value, json};

use super::areas::ChecksumAreas;
use super::begin::{NewJob, only_segment};
use super::conversion::Conversion;
use super::disk::{InPlace, invalid};
use super::locked_disk::{LockedDisk, witness};
use super::pieces::in_pieces;
use crate::luks::format::document::Document;
use crate::luks::format::json;
use crate::luks::format::reencryption::{Segment, Work};
use crate::luks::format::step_token::{Step, StepToken};
use crate::luks::locks::{self, Access};
use crate::luks::unfinished::state::JobState;
use crate::luks::unfinished::unlocked_job::{UnlockedReencryption, seal};
use crate::luks::unlocked::Unlocked;
use crate::storage::Storage;
use crate::storage::interface::reads;

impl<'a> InPlace<'a> {
    /// Begins to decrypt a disk with a detached header. The data stays where it is.
    pub fn decrypt(self, keys: &Unlocked) -> io::Result<Conversion<'a>> {
        self.check_key(keys, None)?;
        if !self.detached {
            return invalid("a disk with a header of its own must export it to be decrypted");
        }
        let mut locked = self.into_locked_disk()?;
        let (json, size) = (locked.document.json()?, locked.disk.size()?);
        let old = only_segment(&json)?;
        let new_job = NewJob {
            json,
            work: Work::Decrypt,
            new: Segment { crypt: None, ..old.clone() },
            old,
            moved: None,
            extension: json!({}),
        };
        let (json, mut unlocked_job, state) = new_job.complete(
            &locked.document,
            size,
            vec![keys.key.clone()],
            keys.backend,
            Some(&*locked.disk),
        )?;
        unlocked_job.salvage = keys.salvage.clone();
        locked.disk.reserve(size)?;
        locked.settle()?;
        locked.commit(&json)?;
        Ok(Conversion::new(locked, Some((unlocked_job, state))))
    }

    /// Begins to decrypt a disk with a header of its own. That goes to `save`, as for
    /// [`encrypt_detached`](Self::encrypt_detached), and the data shifts into its place. A file shrinks.
    pub fn decrypt_exporting<S: Storage + 'a>(
        self,
        keys: &Unlocked,
        save: impl FnOnce(&mut dyn Read) -> io::Result<S>,
    ) -> io::Result<Conversion<'a>> {
        self.check_key(keys, None)?;
        if self.detached {
            return invalid("the header is detached already");
        }
        let locked = self.into_locked_disk()?;
        plan_shift_back(&locked, keys)?;
        let (mut json, offset) = (locked.document.json()?, locked.document.header().data_offset);
        let mut step_token = StepToken {
            work: Work::Decrypt,
            step: Step::Export { witness: witness(&*locked.disk, offset)? },
            seal: None,
        };
        step_token.seal = Some(seal(&[&keys.key, step_token.parameters().as_bytes()])?);
        step_token.write(&mut json);
        let draft = locked.document.draft(&json)?;

        locked.disk.reserve(locked.disk.size()?)?;
        let lock = locks::header(&*locked.disk, Access::Shared)?;
        locked.document.check_unchanged()?;
        let saved = save(&mut locked.document.export(Some(&draft))?)?;
        drop(lock);
        shift_back(
            LockedDisk { document: Document::load(Arc::new(saved))?, detached: true, ..locked },
            keys,
        )
    }
}

/// The job that shifts a disk's payload to its start, and the JSON with that job and with no note.
fn plan_shift_back(
    locked: &LockedDisk<'_>,
    keys: &Unlocked,
) -> io::Result<(Value, UnlockedReencryption, JobState)> {
    let (mut json, size) = (locked.document.json()?, locked.disk.size()?);
    StepToken::remove(&mut json);
    let old = only_segment(&json)?;
    if old.offset % old.sector_size() != 0 {
        return invalid("the payload's offset is not whole sectors, so it cannot be shifted");
    }
    let len = old.size.unwrap_or(size.saturating_sub(old.offset));
    let moved_len = old
        .offset
        .min(len)
        .min(ChecksumAreas::max_moved_len(&json::gaps(&json), old.sector_size()));
    let (new, moved) = (
        Segment { offset: 0, crypt: None, ..old.clone() },
        Some(Segment { offset: 0, size: Some(moved_len), ..old.clone() }),
    );
    let new_job = NewJob {
        json,
        work: Work::Decrypt,
        old,
        new,
        moved,
        extension: json!({"size": size.to_string()}),
    };
    new_job.complete(&locked.document, size, vec![keys.key.clone()], keys.backend, None)
}

/// Moves the start of the payload over the disk's own header, which has been exported with a note that
/// this is to be done, and then commits the job in the note's place.
pub(super) fn shift_back<'a>(
    mut locked: LockedDisk<'a>,
    keys: &Unlocked,
) -> io::Result<Conversion<'a>> {
    let (json, mut unlocked_job, state) = plan_shift_back(&locked, keys)?;
    unlocked_job.salvage = keys.salvage.clone();
    let (offset, moved) = (unlocked_job.job.old.offset, unlocked_job.job.moved_len());
    in_pieces(&(0..moved), |at, piece| {
        unlocked_job.old_reader(offset).read(&mut reads(&*locked.disk), at, piece)?;
        locked.disk.write_at(piece, at)
    })?;
    in_pieces(&(moved..offset), |at, zeros| locked.disk.write_at(zeros, at))?;
    locked.disk.sync()?;
    locked.commit(&json)?;
    Ok(Conversion::new(locked, Some((unlocked_job, state))))
}
