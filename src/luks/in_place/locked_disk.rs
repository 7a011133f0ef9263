//! A disk and its header, while a job has them.

use std::io;
use std::ops::Range;
use std::string::{String, ToString};
use std::sync::Arc;
use std::vec::Vec;

use base64ct::{Base64, Encoding};
use serde_json::{Value, json};

use crate::luks::format::document::Document;
use crate::luks::format::json;
use crate::luks::format::reencryption::Reencryption;
use crate::luks::hash::Hash;
use crate::luks::locks::{self, Access, Lock};
use crate::luks::unfinished::state::JobState;
use crate::storage::Storage;
use crate::storage::interface::bytes_at;

pub struct LockedDisk<'a> {
    pub disk: Arc<dyn Storage + 'a>,
    pub document: Document<'a>,
    /// Whether the header is on another storage.
    pub detached: bool,
    pub _lock: Option<Lock>,
}

impl LockedDisk<'_> {
    /// Makes the header that has been read and checked last, before anything comes to rely on it.
    pub fn settle(&mut self) -> io::Result<()> {
        let _lock = locks::header(&*self.document.storage, Access::Exclusive)?;
        self.document.check_unchanged()?;
        self.document.settle()
    }

    pub fn commit(&mut self, json: &Value) -> io::Result<()> {
        let draft = self.document.draft(json)?;
        let _lock = locks::header(&*self.document.storage, Access::Exclusive)?;
        self.document.check_unchanged()?;
        self.document.commit(draft)
    }

    pub fn commit_state(&mut self, mut job: Reencryption, state: &JobState) -> io::Result<()> {
        let mut json = self.document.json()?;
        job.enter(state);
        job.write(&mut json);
        self.commit(&json)
    }

    /// The free room for keys, with the job's own area.
    pub fn gaps_without(&self, job: &Reencryption) -> io::Result<Vec<Range<u64>>> {
        let mut json = self.document.json()?;
        json::remove(&mut json, "keyslots", &job.slot.to_string());
        Ok(json::gaps(&json))
    }

    pub fn witness_of(&self, job: &Reencryption, state: &JobState) -> io::Result<Value> {
        witness_of(&*self.disk, job, state)
    }
}

/// What ties a job at rest to its disk, when the header is elsewhere: how far it is, and the
/// [`witness`] of the next bytes that it will convert.
pub fn witness_of(disk: &dyn Storage, job: &Reencryption, state: &JobState) -> io::Result<Value> {
    let next = job.next(state, 4096).and_then(|next| next.hot).map_or(0, |zone| zone.start);
    Ok(json!({"done": state.done(job).to_string(), "hash": witness(disk, job.source(next))?}))
}

/// A hash of a few sectors, and of the disk's size.
pub fn witness(disk: &dyn Storage, offset: u64) -> io::Result<String> {
    let (size, sectors) = (disk.size()?.to_be_bytes(), bytes_at(disk, offset, 4096)?);
    Ok(Base64::encode_string(&(Hash::sha256().digest)(&[&size, &sectors])))
}
