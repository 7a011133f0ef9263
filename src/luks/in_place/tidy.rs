//! The end of a job: its last commit, and overwriting what it leaves behind.
//!
//! That is the old key's slots, the checksums, and after a shift a copy of the payload's start. None can go
//! while the header relies on it. So the last commit has a note, which goes once they have.

use std::io;

use serde_json::json;

use super::conversion::in_pieces;
use super::halfway::{Halfway, seal};
use super::place::Place;
use crate::luks::error::{Error, require};
use crate::luks::format::header::Header;
use crate::luks::format::job::Work;
use crate::luks::format::json;
use crate::luks::format::note::{Note, Step};
use crate::luks::locks::{self, Access};
use crate::luks::random::Noise;

/// Ends a job whose payload, of `len` bytes, is all converted.
pub fn end_job(place: &mut Place<'_>, halfway: &Halfway, len: u64) -> io::Result<()> {
    let (job, size) = (&halfway.job, place.disk.size()?);
    let (mut note, mut payload_size) = (plain_note(job.work), job.new.size);
    match (job.work, &job.moved, job.shift) {
        (Work::Encrypt, Some(moved), Some(shift)) => {
            let (start, end) = (moved.offset, size.min(moved.offset + shift));
            note.step = Step::Tidy {
                start,
                end,
                cut: job.ours["grown"] == true && start == job.new.offset + len,
            };
            note.seal = Some(seal(&[
                halfway.last_key().unwrap_or_default(),
                note.parameters().as_bytes(),
            ])?);
            // Until the rest has been overwritten, nothing may be stored there.
            payload_size = Some(len);
        }
        (Work::Decrypt, Some(_), Some(shift)) => {
            // No key will be left to vouch for the note. So the old end goes now, and only zeros are cut.
            in_pieces(&(len..len + shift), |offset, zeros| place.disk.write_at(zeros, offset))?;
            note.step = Step::Tidy { start: len, end: len + shift, cut: true };
        }
        _ => {}
    }
    let mut json = place.document.json()?;
    job.end(&mut json, payload_size);
    if !note.write(&mut json) {
        return Err(no_token().into());
    }
    place.disk.sync()?;
    place.commit(&json)
}

/// A note with nothing to do on the disk itself.
pub fn plain_note(work: Work) -> Note {
    Note { work, step: Step::Tidy { start: 0, end: 0, cut: false }, seal: None }
}

pub fn no_token() -> Error {
    Error::Invalid("the header has no room for the token that the job needs; remove one".into())
}

/// Refuses a note that could destroy data, unless `key` vouches for it.
pub fn check(header: &Header, note: &Note, detached: bool, key: Option<&[u8]>) -> io::Result<()> {
    if !(header.is_spent() && detached) {
        header.check_supported()?;
    }
    let is_harmless = match note.step {
        Step::Tidy { start, end, .. } => {
            start == end || (note.work == Work::Decrypt && header.is_spent())
        }
        Step::Export { .. } => false,
    };
    let is_sealed = match note.seal.as_ref().zip(key) {
        Some((seal, key)) => {
            seal.is_quick()
                && seal.matches(&zeroize::Zeroizing::new(
                    [key, note.parameters().as_bytes()].concat(),
                ))?
        }
        None => false,
    };
    Ok(require(
        is_harmless || is_sealed,
        "the note of its unfinished job has been forged or changed",
    )?)
}

/// Does what a note that has been checked says, and removes it.
pub fn run(place: &mut Place<'_>) -> io::Result<()> {
    let (header, disk, mut json) =
        (place.document.header().clone(), place.disk.clone(), place.document.json()?);
    let Some(Note { work, step: Step::Tidy { start, end, cut }, .. }) = header.note else {
        return Ok(());
    };
    let size = disk.size()?;
    let (tail, cut) =
        (start..end.min(size), cut && disk.can_resize() && size == end && start < end);
    let mut is_spare = false;
    if work == Work::Decrypt && cut {
        is_spare = true;
        in_pieces(&tail, |offset, piece| {
            disk.read_at(piece, offset).map(|()| is_spare &= piece.iter().all(|&byte| byte == 0))
        })?;
    } else if work == Work::Encrypt
        && start < end
        && header.data_len.is_some_and(|len| header.data_offset + len <= start)
    {
        is_spare = true;
        json["segments"]["0"]["size"] = json!("dynamic");
        Noise::cover(&*disk, tail)?;
        // The file system would not overwrite blocks that it has been told to free.
        if cut {
            disk.sync()?;
        }
    }
    if is_spare && cut {
        disk.resize(start)?;
    }
    if place.detached && is_spare {
        disk.sync()?;
    }
    let (storage, lock) =
        (&*place.document.storage, locks::header(&*place.document.storage, Access::Exclusive)?);
    place.document.check_unchanged()?;
    for gap in json::gaps(&json) {
        Noise::cover(storage, gap.start..gap.end.min(storage.size()?))?;
    }
    storage.sync()?;
    drop(lock);
    Note::remove(&mut json);
    place.commit(&json)
}
