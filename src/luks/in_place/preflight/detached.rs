//! The check before a payload is read or written under a header from somewhere else.

use std::io;
use std::vec::Vec;

use super::encrypted::judge_unrecognised_payload;
use super::evidence::Evidence;
use super::survey::View;
use super::{Finding, Preflight};
use crate::caution::Accepted;
use crate::luks::format::header::Header;
use crate::luks::in_place::sampling::Readable;
use crate::luks::unfinished::unlocked_job::UnlockedReencryption;
use crate::luks::unlocked::Unlocked;
use crate::pipeline::Source;
use crate::storage::{Seekable, Storage};

/// How much of a payload is judged if it comes through a pipe.
const PIPE_SAMPLE_LEN: usize = 256 << 10;

impl Unlocked {
    /// Turns off the check that the data belongs to this header, which [`decrypt`](Self::decrypt) and a
    /// [`Volume`](crate::luks::Volume) otherwise make. A disk needs this if its header is detached, and
    /// it has just been formatted or holds only random data.
    #[must_use]
    pub fn trusting_the_header(self, is_trusted: bool) -> Self {
        Self { is_trusted, ..self }
    }

    /// Judges whether these keys, which came from a detached header, belong to `data`. It writes nothing.
    /// Under another disk's header, reading gives noise and writing destroys data.
    ///
    /// Returns [`Finding::Plaintext`] if `data` is not encrypted, and [`Finding::DecryptsToNoise`] if
    /// nothing in it shows that the keys are right. A disk with an unfinished job is judged as for resuming.
    ///
    /// # Errors
    ///
    /// [`Error::OtherHeader`](crate::luks::Error::OtherHeader) if `data` has a header of its own that differs, and any error of the storage.
    pub fn check_data(&self, data: &dyn Storage) -> io::Result<Vec<Finding>> {
        if let Some(job) = &self.unlocked_job {
            return self.judge_half_converted(job, data).map(Vec::from_iter);
        }
        match self.check_own_header(&mut |offset, len| Readable(data).bytes(offset, len))? {
            true => Ok(Vec::new()),
            false => self.judge_payload(data, self.offset),
        }
    }

    /// [`check_data`](Self::check_data) for a source from which nothing has been read. Of a pipe, only the
    /// start of the payload is judged, and the bytes before the payload are consumed.
    ///
    /// # Errors
    ///
    /// As for `check_data`.
    pub(in crate::luks) fn check_source(
        &self,
        source: &mut Source<'_>,
    ) -> io::Result<Vec<Finding>> {
        if let Some((data, _)) = source.by_position() {
            return self.check_data(data);
        }
        if self.unlocked_job.is_some()
            || self.check_own_header(&mut |offset, len| source.peek_at(offset, len))?
        {
            return Ok(Vec::new());
        }
        source.skip(self.offset)?;
        self.judge_payload(&Seekable::read_only(io::Cursor::new(source.peek(PIPE_SAMPLE_LEN)?)), 0)
    }

    /// Turns any finding of `check` into an error. If the header is trusted, `check` is not called.
    pub(in crate::luks) fn require_own_data(
        &self,
        check: impl FnOnce() -> io::Result<Vec<Finding>>,
    ) -> io::Result<()> {
        let findings = if self.is_trusted { Vec::new() } else { check()? };
        Preflight { findings, ..Preflight::default() }.require_safe(Accepted::NONE)
    }

    /// For data that has no header of its own, and whose payload starts at `offset`.
    pub(in crate::luks) fn judge_payload(
        &self,
        data: &dyn Storage,
        offset: u64,
    ) -> io::Result<Vec<Finding>> {
        let mut report = Preflight { size: data.size()?, ..Preflight::default() };
        let len = report.size.saturating_sub(offset).min(self.len.unwrap_or(u64::MAX));
        let view = View { disk: Readable(data), offset, cipher: &self.cipher };
        if len > 0 && view.contents(len)?.is_empty() {
            judge_unrecognised_payload(view, len, &mut report)?;
        }
        Ok(report.findings)
    }

    fn judge_half_converted(
        &self,
        unlocked_job: &UnlockedReencryption,
        data: &dyn Storage,
    ) -> io::Result<Option<Finding>> {
        let (job, size) = (&unlocked_job.job, data.size()?);
        let own_header = Header::if_any(&mut |offset, len| Readable(data).bytes(offset, len))?;
        if own_header.is_some_and(|own| {
            own.job.is_some_and(|own| own.live == job.live && own.verifier == job.verifier)
        }) {
            return Ok(None);
        }
        if let Some(expected) = job.disk_size().filter(|&expected| expected != size) {
            return Ok(Some(Finding::OtherSize(expected)));
        }
        Ok(Evidence::gather(unlocked_job, data, &job.state(size)?)?.verdict_on_disk(false))
    }
}
