//! Taking up an unfinished job again.

use std::io;
use std::sync::Arc;

use super::areas::ChecksumAreas;
use super::conversion::Conversion;
use super::disk::InPlace;
use super::locked_disk::LockedDisk;
use super::preflight::Task;
use super::{cleanup, decrypt, staging};
use crate::disk::error::Error;
use crate::luks::format::document::Document;
use crate::luks::format::header::NOT_LUKS;
use crate::luks::format::reencryption::Reencryption;
use crate::luks::format::step_token::{Step, StepToken};
use crate::luks::unfinished::unlocked_job::UnlockedReencryption;
use crate::luks::unlocked::Unlocked;

impl<'a> InPlace<'a> {
    /// Takes up the [unfinished](crate::luks::Header::unfinished) job, whether rondel or cryptsetup began it.
    ///
    /// `keys` come from [`key_slots`](Self::key_slots) or [`with_volume_key`](Self::with_volume_key). A header
    /// that [is spent](crate::luks::Header::is_spent) needs none.
    ///
    /// # Errors
    ///
    /// Those of the [`preflight`](Self::preflight), with the [`Finding`](super::Finding) of a refusal, or
    /// [`Error::Damaged`] for a damaged sector. [`Error::WrongSecret`] if keys are needed and missing. Any error
    /// of the storage.
    pub fn resume(self, mut keys: Option<Unlocked>) -> io::Result<Conversion<'a>> {
        self.require_safe(Task::Resume, keys.as_ref())?;
        let header = self.header().ok_or(NOT_LUKS)?.clone();
        if let Some(job) = &header.job {
            return match keys.as_mut().map(|keys| keys.unlocked_job.take()) {
                Some(Some(unlocked_job)) => self.resume_job(*unlocked_job),
                None if !(header.is_spent() && self.detached) => Err(Error::WrongSecret.into()),
                _ => self.end_job(job),
            };
        }
        let token = header.step_token.as_ref().expect("the preflight has found a job or a token");
        cleanup::check(&header, token, self.detached, keys.as_ref().map(|keys| &keys.key[..]))?;
        let mut locked = self.into_locked_disk()?;
        locked.settle()?;
        match (token, &keys) {
            (StepToken { step: Step::Export { .. }, .. }, Some(keys)) => {
                decrypt::shift_back(locked, keys)
            }
            _ => Ok(Conversion::new(locked, None)),
        }
    }

    fn resume_job(mut self, unlocked_job: UnlockedReencryption) -> io::Result<Conversion<'a>> {
        let (job, size, staged) = (&unlocked_job.job, self.disk.size()?, self.staged.take());
        let state = job.state(size)?;
        let mut locked = self.into_locked_disk()?;
        // A header without room for the rest of the job must be refused before the first write.
        ChecksumAreas::new(job, &locked.gaps_without(job)?, u64::MAX)?;
        cleanup::check_room_for_token(&locked.document.json()?)?;
        locked.disk.reserve(size)?;
        match staged {
            Some(staged) => {
                let copies_len = locked.document.copies_len() as usize;
                staged.install(&*locked.disk, &unlocked_job, copies_len)?;
                locked =
                    LockedDisk { document: Document::load(Arc::clone(&locked.disk))?, ..locked };
            }
            None => locked.settle()?,
        }
        staging::discard(&*locked.disk, job)?;
        Ok(Conversion::new(locked, Some((unlocked_job, state))))
    }

    /// For a job that cryptsetup left with everything converted, and perhaps with the old key erased.
    fn end_job(self, job: &Reencryption) -> io::Result<Conversion<'a>> {
        let mut locked = self.into_locked_disk()?;
        let mut json = locked.document.json()?;
        job.end(&mut json, job.new.size);
        cleanup::header_cleanup_token(job.work).write(&mut json);
        locked.settle()?;
        locked.commit(&json)?;
        Ok(Conversion::new(locked, None))
    }
}
