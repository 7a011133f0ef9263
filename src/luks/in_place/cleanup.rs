//! The end of a job: its last commit, and overwriting what it leaves behind.
//!
//! A job leaves the old key's slots, the checksums and, after a shift, a copy of the payload's start. None
//! of these can be overwritten while the header refers to it. So the job's last commit adds a token that
//! announces the cleanup, and one more commit removes the token when the cleanup is done.

use std::io;
use std::string::String;

use serde_json::{Value, json};

use super::fingerprint;
use super::locked_disk::LockedDisk;
use super::pieces::in_pieces;
use crate::disk::error::require;
use crate::disk::probe::noise::is_all_zeros;
use crate::luks::format::header::Header;
use crate::luks::format::json;
use crate::luks::format::reencryption::Work;
use crate::luks::format::step_token::{Step, StepToken};
use crate::luks::locks::{self, Access};
use crate::luks::random::Noise;
use crate::luks::refusal::Refusal;
use crate::luks::unfinished::unlocked_job::{UnlockedReencryption, seal};
use crate::storage::Storage;

/// Ends a job whose payload, of `len` bytes, is all converted.
pub fn end_job(
    locked: &mut LockedDisk<'_>,
    unlocked_job: &UnlockedReencryption,
    len: u64,
) -> io::Result<()> {
    let (job, size) = (&unlocked_job.job, locked.disk.size()?);
    let (mut step_token, mut payload_size) = (header_cleanup_token(job.work), job.new.size);
    match (job.work, &job.moved, job.shift) {
        (Work::Encrypt, Some(moved), Some(shift)) => {
            let (start, end) = (moved.offset, size.min(moved.offset + shift));
            step_token.step = Step::Cleanup {
                start,
                end,
                cut: job.extension["grown"] == true && start == job.new.offset + len,
                witness: None,
            };
            step_token.seal = Some(seal(&[
                unlocked_job.last_key().unwrap_or_default(),
                step_token.parameters().as_bytes(),
            ])?);
            // The volume must not include the leftover copy until that has been overwritten.
            payload_size = Some(len);
        }
        (Work::Decrypt, Some(_), Some(shift)) => {
            // No key will be left to seal the token with. So the old end of the payload is zeroed now, and
            // the cleanup cuts off nothing but zeros.
            in_pieces(&(len..len + shift), |offset, zeros| locked.disk.write_at(zeros, offset))?;
            let witness = Some(witness(&*locked.disk, len)?);
            step_token.step = Step::Cleanup { start: len, end: len + shift, cut: true, witness };
        }
        _ => {}
    }
    let mut json = locked.document.json()?;
    job.end(&mut json, payload_size);
    if !step_token.write(&mut json) {
        return Err(NO_TOKEN.into());
    }
    locked.disk.sync()?;
    locked.commit(&json)
}

/// What ties the header of an export to its decrypted image, whose plaintext has `len` bytes.
pub fn witness(disk: &dyn Storage, len: u64) -> io::Result<String> {
    fingerprint::disk_digest(disk, 0..0, 0..len)
}

/// The token for a cleanup that has nothing to do outside the header.
pub fn header_cleanup_token(work: Work) -> StepToken {
    StepToken {
        work,
        step: Step::Cleanup { start: 0, end: 0, cut: false, witness: None },
        seal: None,
    }
}

pub fn check_room_for_token(json: &Value) -> Result<(), Refusal> {
    if header_cleanup_token(Work::Encrypt).write(&mut json.clone()) {
        Ok(())
    } else {
        Err(NO_TOKEN)
    }
}

const NO_TOKEN: Refusal = Refusal::HeaderFull("the token that the job needs; remove one");

/// Refuses a token whose step could destroy data, unless it was sealed with `key`.
pub fn check(
    header: &Header,
    step_token: &StepToken,
    detached: bool,
    key: Option<&[u8]>,
) -> io::Result<()> {
    if !(header.is_spent() && detached) {
        header.check_supported()?;
    }
    let is_harmless = match step_token.step {
        Step::Cleanup { start, end, .. } => {
            start == end || (step_token.work == Work::Decrypt && header.is_spent())
        }
        Step::Export { .. } => false,
    };
    let is_sealed = match step_token.seal.as_ref().zip(key) {
        Some((seal, key)) => {
            seal.is_quick()
                && seal.matches(&zeroize::Zeroizing::new(
                    [key, step_token.parameters().as_bytes()].concat(),
                ))?
        }
        None => false,
    };
    Ok(require(
        is_harmless || is_sealed,
        "the token of its unfinished job has been forged or changed",
    )?)
}

/// Does the cleanup that the header's token announces, and removes the token. The token has been checked.
pub fn run(locked: &mut LockedDisk<'_>) -> io::Result<()> {
    let (header, disk, mut json) =
        (locked.document.header().clone(), locked.disk.clone(), locked.document.json()?);
    let Some(StepToken { work, step: Step::Cleanup { start, end, cut, .. }, .. }) =
        header.step_token
    else {
        return Ok(());
    };
    let size = disk.size()?;
    let (tail, cut) =
        (start..end.min(size), cut && disk.can_resize() && size == end && start < end);
    let mut is_spare = false;
    if work == Work::Decrypt && cut {
        is_spare = true;
        in_pieces(&tail, |offset, piece| {
            disk.read_at(piece, offset).map(|()| is_spare &= is_all_zeros(piece))
        })?;
    } else if work == Work::Encrypt
        && start < end
        && header.data_len.is_some_and(|len| header.data_offset + len <= start)
    {
        is_spare = true;
        json["segments"]["0"]["size"] = json!("dynamic");
        Noise::cover(&*disk, tail)?;
        // Without this sync, the file system would free the blocks without overwriting them.
        if cut {
            disk.sync()?;
        }
    }
    if is_spare && cut {
        disk.resize(start)?;
    }
    // A process that was killed may have truncated the file without syncing it.
    if locked.detached && start < end {
        disk.sync()?;
    }
    let (storage, lock) =
        (&*locked.document.storage, locks::header(&*locked.document.storage, Access::Exclusive)?);
    locked.document.check_unchanged()?;
    for gap in json::gaps(&json) {
        Noise::cover(storage, gap.start..gap.end.min(storage.size()?))?;
    }
    storage.sync()?;
    drop(lock);
    StepToken::remove(&mut json);
    locked.commit(&json)
}
