//! What the beginnings of all jobs share.

use std::io;
use std::string::ToString;
use std::sync::Arc;
use std::vec::Vec;

use serde_json::{Value, json};

use super::areas::ChecksumAreas;
use super::cleanup;
use super::disk::{InPlace, invalid};
use super::locked_disk::witness_of;
use crate::backend::Backend;
use crate::luks::error::Error;
use crate::luks::format::document::Document;
use crate::luks::format::header::{Header, Version};
use crate::luks::format::json::{self, members};
use crate::luks::format::reencryption::{MAX_DIGESTS, Reencryption, Resilience, Segment, Work};
use crate::luks::unfinished::state::JobState;
use crate::luks::unfinished::unlocked_job::{Key, UnlockedReencryption};
use crate::luks::unlocked::Unlocked;
use crate::storage::Storage;

/// A job that has not begun, and its header's JSON without it.
pub(super) struct NewJob {
    pub json: Value,
    pub work: Work,
    pub old: Segment,
    pub new: Segment,
    pub moved: Option<Segment>,
    pub extension: Value,
}

impl NewJob {
    /// Puts the job into the JSON, at its first state on a disk of this size. Any state that it will have
    /// must fit the header. A disk that the header is not on is tied to the job as its `witness`.
    pub(super) fn complete(
        self,
        document: &Document<'_>,
        size: u64,
        keys: Vec<Key>,
        backend: Backend,
        witness: Option<&dyn Storage>,
    ) -> io::Result<(Value, UnlockedReencryption, JobState)> {
        let Self { mut json, work, old, new, moved, extension } = self;
        let full =
            || Error::Invalid("the header has no number left for the job's slot or digest".into());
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
            extension,
        };
        let (state, areas) =
            (job.first_state(size)?, ChecksumAreas::new(&job, &json::gaps(&json), u64::MAX)?);
        if let Some(disk) = witness {
            (job.extension["size"], job.extension["witness"]) =
                (json!(size.to_string()), witness_of(disk, &job, &state)?);
        }
        job.enter(&state);
        let mut unlocked_job = UnlockedReencryption::new(job, keys, Arc::default(), backend)?;
        unlocked_job.job = unlocked_job.sealed(areas.of(0), areas.resilience)?;
        check_room_for_token(&json)?;
        unlocked_job.job.write(&mut json);
        // Three more segments, or the note, take less than this.
        let mut longest = json.clone();
        longest["spare"] = json!(" ".repeat(700));
        document.draft(&longest)?;
        Ok((json, unlocked_job, state))
    }
}

pub(super) fn check_room_for_token(json: &Value) -> Result<(), Error> {
    cleanup::header_cleanup_token(Work::Encrypt)
        .write(&mut json.clone())
        .then_some(())
        .ok_or_else(cleanup::no_token)
}

pub(super) fn check_sectors(len: u64, sector_size: usize) -> io::Result<()> {
    match (len % sector_size as u64) as usize {
        0 if len == 0 => invalid("there is no data to convert"),
        0 => Ok(()),
        extra => Err(crate::error::Error::PartialSector { extra, sector_size }.into()),
    }
}

/// The one segment of a header with no job.
pub(super) fn only_segment(json: &Value) -> Result<Segment, Error> {
    Segment::of(json, members(json, "segments").next().map_or("0", |(id, _)| id))
}

impl<'a> InPlace<'a> {
    /// Makes the refusals that decrypting and re-keying share, so call it before asking for a passphrase.
    /// The payload is to have sectors of this size, or to keep its own.
    pub fn check_encrypted(&self, sector_size: Option<usize>) -> io::Result<&Header> {
        let header = self.header().ok_or(Error::NotLuks)?;
        header.check_finished()?;
        if header.version == Version::Luks1 {
            return Err(Error::Unsupported("converting a LUKS1 disk in place; `cryptsetup convert --type luks2` makes it LUKS2".into()).into());
        }
        if !self.detached && header.data_offset == 0 {
            return invalid("this is a detached header, and not the disk that it describes");
        }
        if self.detached && !self.trusting && self.own_header()?.is_some() {
            return invalid(
                "the disk has a header of its own, so the one that was given is a backup, or another disk's",
            );
        }
        let (room, new_size) = (
            self.disk.size()?.saturating_sub(header.data_offset),
            sector_size.unwrap_or(header.sector_size),
        );
        let len = header.data_len.unwrap_or(room);
        crate::mode::Sectors::dm_crypt(new_size, 0)?;
        crate::luks::error::require(len <= room, "the disk ends before its payload does")?;
        check_sectors(len, new_size.max(header.sector_size)).map(|()| header)
    }

    pub(super) fn check_key(&self, keys: &Unlocked, sector_size: Option<usize>) -> io::Result<()> {
        if keys.has_key_of(self.check_encrypted(sector_size)?)? {
            Ok(())
        } else {
            Err(Error::WrongSecret.into())
        }
    }
}
