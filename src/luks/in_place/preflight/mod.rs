//! The checks before every job in place: look at the disk, judge what was found, and write nothing.
//!
//! A job with a detached header starts because there is evidence that the header belongs to the disk.
//! The mere absence of a known danger is a caution at best.

mod detached;
mod encrypted;
mod evidence;
mod finding;
mod plain;
mod survey;
mod unfinished;

use std::io;
use std::vec::Vec;

pub use finding::Finding;

use super::disk::InPlace;
use super::room::Room;
use crate::caution::{Accepted, Caution, CautionKind};
use crate::disk::probe::Contents;
use crate::luks::create::Format;
use crate::luks::format::header::Header;
use crate::luks::refusal::Refusal;
use crate::luks::unlocked::Unlocked;
use crate::storage::{Disk, Storage};

/// The job that a [`preflight`](InPlace::preflight) is for.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Task<'a> {
    /// [`encrypt`](InPlace::encrypt), or with no room [`encrypt_detached`](InPlace::encrypt_detached).
    Encrypt(&'a Format, Option<Room>),
    /// [`encrypt_like`](InPlace::encrypt_like), with this header.
    EncryptLike(&'a Header),
    /// [`decrypt`](InPlace::decrypt) or [`decrypt_exporting`](InPlace::decrypt_exporting).
    Decrypt,
    /// [`reencrypt`](InPlace::reencrypt), to this sector size or to the present one.
    Reencrypt(Option<usize>),
    /// [`resume`](InPlace::resume).
    Resume,
}

/// What a [`preflight`](InPlace::preflight) found.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Preflight {
    /// The size of the disk in bytes.
    pub size: u64,
    /// What was recognised in the plaintext, with whatever reaches furthest first. It is empty for an
    /// unfinished job, and for an encrypted disk whose keys were not given.
    pub contents: Vec<Contents>,
    /// How many bytes at the disk's end the job would give up.
    pub given_up: u64,
    /// The refusals, and then the cautions.
    pub findings: Vec<Finding>,
    /// The refusals that [`trusting_the_header`](InPlace::trusting_the_header) has overridden.
    pub overridden: Vec<Finding>,
}

impl Preflight {
    /// The first finding that keeps the job from starting, if there is one.
    pub fn refusal(&self) -> Option<Finding> {
        self.findings.iter().copied().find(Finding::is_refusal)
    }

    /// The findings that keep the job from starting unless they are [accepted](InPlace::accepting).
    pub fn cautions(&self) -> impl Iterator<Item = Caution> {
        self.findings.iter().filter_map(Finding::caution)
    }

    fn require_safe(&self, accepted: Accepted) -> io::Result<()> {
        match self.refusal() {
            Some(refusal) => Err(refusal.into()),
            None => Ok(accepted.check(self.cautions())?),
        }
    }
}

impl InPlace<'_> {
    /// Reads the disk and its header, and reports whether `task` would be safe. It writes nothing.
    ///
    /// Without `keys`, an encrypted disk gets only the checks that need none. So call this once before
    /// asking for a passphrase, and once more after.
    ///
    /// ```no_run
    /// use rondel::luks::{Format, InPlace, Room, Task, Version};
    /// use rondel::storage::Disk;
    ///
    /// let (disk, format) = (InPlace::open(Disk::claim("disk.img")?)?, Format::new(Version::Luks2));
    /// let report = disk.preflight(Task::Encrypt(&format, Some(Room::GiveUp(32 << 20))), None)?;
    /// for finding in &report.findings {
    ///     eprintln!("{}: {finding}", if finding.is_refusal() { "error" } else { "caution" });
    /// }
    /// # Ok::<(), std::io::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// A [`Refusal`] or an [`Error`](crate::disk::Error) if the task is impossible on this disk, as encrypting one that has a header is, or if
    /// the keys are not the header's. Any error of the storage.
    pub fn preflight(&self, task: Task<'_>, keys: Option<&Unlocked>) -> io::Result<Preflight> {
        let mut report = Preflight { size: self.size()?, ..Preflight::default() };
        match task {
            Task::Encrypt(format, room) => self.judge_encrypt(format, room, &mut report)?,
            Task::EncryptLike(header) => self.judge_encrypt_like(header, &mut report)?,
            Task::Decrypt => self.judge_encrypted(None, keys, &mut report)?,
            Task::Reencrypt(sector_size) => self.judge_encrypted(sector_size, keys, &mut report)?,
            Task::Resume => self.judge_unfinished(keys, &mut report)?,
        }
        // The header of a finished job is no longer needed.
        let header = self.document.as_ref().filter(|it| self.detached && !it.header().is_spent());
        report.findings.extend(header.and_then(|it| judge_header_place(&*it.storage, &*self.disk)));
        report.findings.sort_by_key(|finding| !finding.is_refusal());
        report.findings.dedup();
        (report.overridden, report.findings) = report
            .findings
            .iter()
            .partition(|finding| self.trusting && finding.can_be_overridden());
        Ok(report)
    }

    /// Runs the preflight, and turns a refusal or an unaccepted caution into an error. Every job passes
    /// through here before its first write.
    pub(super) fn require_safe(
        &self,
        task: Task<'_>,
        keys: Option<&Unlocked>,
    ) -> io::Result<Preflight> {
        let report = self.preflight(task, keys)?;
        let accepted = match self.trusting {
            true => self.accepted.with(CautionKind::WrongHeader),
            false => self.accepted,
        };
        report.require_safe(accepted).map(|()| report)
    }
}

/// Checks a header that has just been saved, before the disk comes to depend on it.
pub(super) fn require_lasting(
    header: &dyn Storage,
    disk: &dyn Storage,
    accepted: Accepted,
) -> io::Result<()> {
    Ok(accepted.check(judge_header_place(header, disk).as_ref().and_then(Finding::caution))?)
}

fn judge_header_place(header: &dyn Storage, disk: &dyn Storage) -> Option<Finding> {
    let is_in_memory = |storage: &dyn Storage| storage.as_disk().map(Disk::is_in_memory);
    (is_in_memory(header)? && !is_in_memory(disk)?).then_some(Finding::HeaderInMemory)
}

/// Refuses a payload that is empty, or is not whole sectors.
fn check_whole_sectors(len: u64, sector_size: usize) -> io::Result<()> {
    match (len % sector_size as u64) as usize {
        0 if len == 0 => Err(Refusal::NoData.into()),
        0 => Ok(()),
        extra => Err(crate::error::Error::PartialSector { extra, sector_size }.into()),
    }
}
