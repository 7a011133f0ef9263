//! A disk and its header, while a job holds the lock on them.

use std::ops::Range;
use std::string::ToString;
use std::sync::Arc;
use std::vec::Vec;
use std::{env, format, io};

use serde_json::Value;

use crate::luks::format::document::Document;
use crate::luks::format::json;
use crate::luks::format::reencryption::Reencryption;
use crate::luks::locks::{self, Access, Lock};
use crate::luks::refusal::HeaderFileDeleted;
use crate::luks::unfinished::state::JobState;
use crate::storage::{Disk, Storage};

/// How much a job's JSON can grow: by three more segments, or by the token of its cleanup.
pub const ROOM_TO_GROW: usize = 700;

pub struct LockedDisk<'a> {
    pub disk: Arc<dyn Storage + 'a>,
    pub document: Document<'a>,
    /// Whether the header is on another storage.
    pub detached: bool,
    pub _lock: Option<Lock>,
}

impl LockedDisk<'_> {
    /// Makes the header that has been read and checked survive a power cut, before anything comes to
    /// rely on it. A process that was killed may have left it unsynced, or the name of its file.
    pub fn settle(&mut self) -> io::Result<()> {
        let _lock = locks::header(&*self.document.storage, Access::Exclusive)?;
        self.document.check_unchanged()?;
        if self.detached {
            self.document.storage.reserve(self.document.len()?)?;
            self.document.storage.sync_name()?;
        }
        self.document.settle()
    }

    pub fn commit(&mut self, json: &Value) -> io::Result<()> {
        let draft = self.document.draft(json)?;
        let _lock = locks::header(&*self.document.storage, Access::Exclusive)?;
        self.document.check_unchanged()?;
        self.document.commit(draft)?;
        self.stop_if_header_file_is_deleted()
    }

    /// A deleted header file would vanish when the process ends, and a moved one is a copy that gets no
    /// more commits. So the header is saved again: under its old name if that is possible, and otherwise
    /// beside it, in the current folder or in the temporary one.
    fn stop_if_header_file_is_deleted(&self) -> io::Result<()> {
        let file = self.document.storage.as_disk().filter(|_| self.detached);
        let Some(path) = file.and_then(Disk::lost_name) else { return Ok(()) };
        let spare = |number: u32| path.with_added_extension(format!("rescued-{number}"));
        let beside = [path.to_path_buf()].into_iter().chain((1..10).map(spare));
        let folders = env::current_dir().into_iter().chain([env::temp_dir()]);
        let elsewhere = folders.flat_map(|folder| {
            (1..10).filter_map(move |number| Some(folder.join(spare(number).file_name()?)))
        });
        let saved = beside.chain(elsewhere).find(|candidate| {
            let header = self.document.export(None);
            header.and_then(|mut header| Disk::create(candidate, &mut header)).is_ok()
        });
        Err(io::Error::new(io::ErrorKind::NotFound, HeaderFileDeleted { saved }))
    }

    pub fn commit_state(&mut self, mut job: Reencryption, state: &JobState) -> io::Result<()> {
        job.enter(state);
        self.commit(&write_job(&self.document, self.document.json()?, job))
    }

    /// The parts of the room for keys that are free, or that only this job uses.
    pub fn gaps_without(&self, job: &Reencryption) -> io::Result<Vec<Range<u64>>> {
        let mut json = self.document.json()?;
        json::remove(&mut json, "keyslots", &job.slot.to_string());
        Ok(json::gaps(&json))
    }
}

/// Returns `json` with the job in it. If the header is short of room, the job's fingerprint is left out,
/// so that the fingerprint never keeps a job from finishing.
pub fn write_job(document: &Document<'_>, mut json: Value, mut job: Reencryption) -> Value {
    for optional in ["ahead", "samples"] {
        job.write(&mut json);
        if document.has_room_for(json.to_string().len() + ROOM_TO_GROW) {
            return json;
        }
        job.extension.as_object_mut().map(|members| members.remove(optional));
    }
    job.write(&mut json);
    json
}
