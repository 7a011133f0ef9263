//! Taking up a job again, after checking that it is this disk's and has not been forged.

use std::io;
use std::sync::Arc;

use super::areas::ChecksumAreas;
use super::conversion::Conversion;
use super::disk::{InPlace, invalid};
use super::locked_disk::{LockedDisk, witness, witness_of};
use super::{begin, cleanup, decrypt, staging};
use crate::luks::error::Error;
use crate::luks::format::document::Document;
use crate::luks::format::header::Header;
use crate::luks::format::reencryption::Reencryption;
use crate::luks::format::step_token::Step;
use crate::luks::unfinished::state::JobState;
use crate::luks::unfinished::unlocked_job::UnlockedReencryption;
use crate::luks::unlocked::Unlocked;

const ANOTHER_DISK: &str =
    "this is not the disk on which the job stopped, or it has been changed since";

impl<'a> InPlace<'a> {
    /// Takes up the [unfinished](Header::unfinished) job, ours or cryptsetup's.
    ///
    /// `keys` come from [`key_slots`](Self::key_slots). A header that [is spent](Header::is_spent) needs none.
    pub fn resume(self, keys: Option<Unlocked>) -> io::Result<Conversion<'a>> {
        let header = self.header().ok_or(Error::NotLuks)?.clone();
        if let Some(job) = &header.job {
            let Some(keys) = keys else {
                return if header.is_spent() && self.detached {
                    self.end_job(job)
                } else {
                    Err(Error::WrongSecret.into())
                };
            };
            return match keys.unlocked_job {
                Some(unlocked_job)
                    if unlocked_job.job.live == job.live
                        && unlocked_job.job.verifier == job.verifier =>
                {
                    self.resume_job(&header, *unlocked_job)
                }
                None if keys.has_key_of(&header)? && header.has_converted_everything() => {
                    self.end_job(job)
                }
                _ => invalid("the keys are not those of this job as it now stands"),
            };
        }
        let Some(step_token) = &header.step_token else {
            header.check_supported()?;
            return invalid("there is no unfinished job");
        };
        cleanup::check(
            &header,
            step_token,
            self.detached,
            keys.as_ref().map(|keys| &keys.key[..]),
        )?;
        if let (Step::Export { witness: expected }, Some(keys)) = (&step_token.step, &keys) {
            // Until its own header has gone, the disk may have been in use.
            let is_same_disk = match self.own_header()? {
                Some(own) => {
                    own.digest == header.digest
                        && own.data_offset == header.data_offset
                        && own.job.is_none()
                }
                None => witness(&*self.disk, header.data_offset)? == *expected,
            };
            if !(self.detached && is_same_disk) {
                return invalid(ANOTHER_DISK);
            }
            let mut locked = self.into_locked_disk()?;
            locked.settle()?;
            return decrypt::shift_back(locked, keys);
        }
        if !self.detached && header.data_offset == 0 {
            return invalid(DETACHED);
        }
        let mut locked = self.into_locked_disk()?;
        locked.settle()?;
        Ok(Conversion::new(locked, None))
    }

    fn resume_job(
        mut self,
        header: &Header,
        unlocked_job: UnlockedReencryption,
    ) -> io::Result<Conversion<'a>> {
        let job = &unlocked_job.job;
        let state = self.state_of(header, job)?;
        let staged = self.staged.take();
        let mut locked = self.into_locked_disk()?;
        ChecksumAreas::new(job, &locked.gaps_without(job)?, u64::MAX)?;
        begin::check_room_for_token(&locked.document.json()?)?;
        if let Some(hot) = &state.hot {
            locked.recover(&unlocked_job, hot, |_, _| Ok(()))?;
        }
        locked.disk.reserve(locked.disk.size()?)?;
        match staged {
            Some(staged) if state == job.first_state(locked.disk.size()?)? => {
                staged.install(
                    &*locked.disk,
                    &unlocked_job,
                    locked.document.copies_len() as usize,
                )?;
                locked =
                    LockedDisk { document: Document::load(Arc::clone(&locked.disk))?, ..locked };
            }
            Some(_) => {
                return Err(
                    Error::Damaged("the staged header's job has begun already".into()).into()
                );
            }
            None => locked.settle()?,
        }
        staging::discard(&*locked.disk, job)?;
        Ok(Conversion::new(locked, Some((unlocked_job, state))))
    }

    fn state_of(&self, header: &Header, job: &Reencryption) -> io::Result<JobState> {
        let size = self.disk.size()?;
        if !self.detached && (job.new.offset == 0 || (job.old.offset == 0 && job.moved.is_none())) {
            return invalid(DETACHED);
        }
        if self.detached
            && !self.trusting
            && self.own_header()?.is_some_and(|own| own.uuid == header.uuid)
        {
            return invalid("the disk has this header too, so the job must go on with that one");
        }
        let state = job.state(size)?;
        let (witness, now) = (&job.extension["witness"], witness_of(&*self.disk, job, &state)?);
        let has_moved_on = state.hot.is_some() || witness["done"] != now["done"];
        let has_its_size =
            job.extension["size"].as_str().is_none_or(|stated| stated.parse() == Ok(size));
        if self.trusting || (has_its_size && (has_moved_on || *witness == now)) {
            Ok(state)
        } else {
            invalid(ANOTHER_DISK)
        }
    }

    /// For a job that cryptsetup has all but ended, with the old key gone.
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

const DETACHED: &str = "this is a detached header, and not the disk that it describes";
