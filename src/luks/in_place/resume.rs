//! Taking up a job again, after checking that it is this disk's and has not been forged.

use std::io;
use std::sync::Arc;

use super::conversion::Conversion;
use super::disk::{InPlace, invalid};
use super::halfway::Halfway;
use super::place::{Place, witness, witness_of};
use super::plan::{Areas, State};
use super::{begin, decrypt, staging, tidy};
use crate::luks::error::Error;
use crate::luks::format::document::Document;
use crate::luks::format::header::Header;
use crate::luks::format::job::Job;
use crate::luks::format::note::Step;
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
            return match keys.halfway {
                Some(halfway)
                    if halfway.job.live == job.live && halfway.job.verifier == job.verifier =>
                {
                    self.resume_job(&header, *halfway)
                }
                None if keys.has_key_of(&header)? && header.has_only_to_end() => self.end_job(job),
                _ => invalid("the keys are not those of this job as it now stands"),
            };
        }
        let Some(note) = &header.note else {
            header.check_supported()?;
            return invalid("there is no unfinished job");
        };
        tidy::check(&header, note, self.detached, keys.as_ref().map(|keys| &keys.key[..]))?;
        if let (Step::Export { witness: expected }, Some(keys)) = (&note.step, &keys) {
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
            let mut place = self.into_place()?;
            place.settle()?;
            return decrypt::shift_back(place, keys);
        }
        if !self.detached && header.data_offset == 0 {
            return invalid(DETACHED);
        }
        let mut place = self.into_place()?;
        place.settle()?;
        Ok(Conversion::new(place, None))
    }

    fn resume_job(mut self, header: &Header, halfway: Halfway) -> io::Result<Conversion<'a>> {
        let job = &halfway.job;
        let state = self.state_of(header, job)?;
        let staged = self.staged.take();
        let mut place = self.into_place()?;
        Areas::new(job, &place.gaps_without(job)?, u64::MAX)?;
        begin::check_room_for_note(&place.document.json()?)?;
        if let Some(hot) = &state.hot {
            place.recover(&halfway, hot, |_, _| Ok(()))?;
        }
        place.disk.reserve(place.disk.size()?)?;
        match staged {
            Some(staged) if state == job.first_state(place.disk.size()?)? => {
                staged.install(&*place.disk, job, place.document.copies_len() as usize)?;
                place = Place { document: Document::load(Arc::clone(&place.disk))?, ..place };
            }
            Some(_) => {
                return Err(
                    Error::Damaged("the staged header's job has begun already".into()).into()
                );
            }
            None => place.settle()?,
        }
        staging::discard(&*place.disk, job)?;
        Ok(Conversion::new(place, Some((halfway, state))))
    }

    fn state_of(&self, header: &Header, job: &Job) -> io::Result<State> {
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
        let (witness, now) = (&job.ours["witness"], witness_of(&*self.disk, job, &state)?);
        let has_moved_on = state.hot.is_some() || witness["done"] != now["done"];
        let has_its_size =
            job.ours["size"].as_str().is_none_or(|stated| stated.parse() == Ok(size));
        if self.trusting || (has_its_size && (has_moved_on || *witness == now)) {
            Ok(state)
        } else {
            invalid(ANOTHER_DISK)
        }
    }

    /// For a job that cryptsetup has all but ended, with the old key gone.
    fn end_job(self, job: &Job) -> io::Result<Conversion<'a>> {
        let mut place = self.into_place()?;
        let mut json = place.document.json()?;
        job.end(&mut json, job.new.size);
        tidy::plain_note(job.work).write(&mut json);
        place.settle()?;
        place.commit(&json)?;
        Ok(Conversion::new(place, None))
    }
}

const DETACHED: &str = "this is a detached header, and not the disk that it describes";
