//! Beginning or resuming a job, and running it to its end.

use std::io;
use std::ops::ControlFlow;

use rondel::caution::Unaccepted;
use rondel::luks::{
    Conversion, Error, Finding, Header, HeaderFileDeleted, InPlace, Refusal, Task, Unlocked, Work,
};

use super::{Claimed, Request};
use crate::commands::disk::LostSectors;
use crate::console;
use crate::failure::{About, Failure, Result, cause_of};
use crate::platform::Interruptions;
use crate::progress::{Progress, Spinner};

impl Claimed<'_> {
    /// Whether the disk has an unfinished job of this kind. One of another kind is refused.
    pub fn has_begun(&self, disk: &InPlace<'_>, work: Work) -> Result<bool> {
        match disk.header().and_then(Header::unfinished) {
            Some(other) if other != work => Err(Failure::file(
                &self.name,
                format!("has an unfinished job, to {}", other.name()),
            )
            .advice(format!("To finish it first, run: {}", self.resume_command()))),
            found => Ok(found.is_some()),
        }
    }

    /// Gets the secret, and opens the disk's header in order to do `work`.
    pub fn unlock(&self, disk: &InPlace<'_>, work: Work) -> Result<Unlocked> {
        let Request { secret, common, salvage, .. } = &self.request;
        let (keys, _) = secret.open(disk, work.name(), &self.name, common)?;
        Ok(if *salvage { keys.salvaging(&self.salvage) } else { keys })
    }

    /// Finishes the job that the disk has.
    pub fn resume(&self, disk: InPlace<'_>) -> Result {
        let header = disk.header().expect("the disk has a job");
        let work = header.unfinished().expect("the disk has a job");
        self.check(&disk, Task::Resume)?;
        let keys = (!header.is_spent()).then(|| self.unlock(&disk, work)).transpose()?;
        let Some(accepted) = self.approve(&disk, Task::Resume, keys.as_ref())? else {
            return Ok(());
        };
        let disk = disk.accepting(accepted);
        let conversion = disk.resume(keys).map_err(|error| self.failure_at_start(error))?;
        self.request.common.note(format!(
            "{}: resuming its unfinished job, to {}, with the settings that the job began with",
            self.name,
            work.name()
        ));
        self.run(conversion, work)
    }

    /// Calls `begin`, which derives keys and makes the first writes, and then runs the job.
    pub fn begin<'a>(
        &self,
        work: Work,
        begin: impl FnOnce() -> io::Result<Conversion<'a>> + Send,
    ) -> Result {
        let spinner = Spinner::start(!self.request.common.quiet, "preparing");
        let conversion = self.request.common.deriving(begin);
        drop(spinner);
        self.run(conversion.map_err(|error| self.failure_at_start(error))?, work)
    }

    fn run(&self, conversion: Conversion<'_>, work: Work) -> Result {
        let (Request { common, options, .. }, start) = (&self.request, conversion.progress());
        let conversion = conversion
            .threads(common.threads())
            .zone_size(options.hotzone_size.unwrap_or(u64::MAX));
        let bar = Progress::new(!common.quiet, Some(start.total)).resumed_at(start.done);
        let (mut last, mut lost) = (start, LostSectors::new(&self.name, &self.salvage));
        let interruptions = Interruptions::catch().about("cannot start threads")?;
        let outcome = conversion.run_while(|now| {
            bar.advance(now.done - std::mem::replace(&mut last, now).done);
            // A power cut must not take the list with it, since the sectors have now been overwritten.
            lost.list_new();
            if interruptions.any() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        drop(bar);
        lost.list_new();
        if outcome.map_err(|error| self.failure(error, "To continue"))?.is_break() {
            console::note(format_args!(
                "{}: stopped after {} of {} bytes. To continue, run: {}",
                self.name,
                last.done,
                last.total,
                self.resume_command()
            ));
            interruptions.obey();
        }
        common.note(format!("{}: {}ed", self.name, work.name()));
        lost.into_outcome()
    }

    /// The library's own refusals come before any write. Other errors may have come after one.
    fn failure_at_start(&self, error: io::Error) -> Failure {
        let is_refusal = cause_of(&error).is_some()
            || Unaccepted::of(&error).is_some()
            || Error::of(&error).is_some()
            || error.get_ref().is_some_and(|cause| cause.is::<Refusal>() || cause.is::<Finding>());
        let lacks_header = self.request.header.is_some() && self.existing_header().is_none();
        if is_refusal || lacks_header {
            return Failure::io(&self.name, error);
        }
        self.failure(error, "If the job has begun and you want to continue it")
    }

    /// The failure for an error during the job, with the command that continues the job.
    fn failure(&self, error: io::Error, lead: &str) -> Failure {
        let (header, salvage) = (self.existing_header(), self.request.salvage);
        let cause = error.get_ref().and_then(|cause| cause.downcast_ref()).cloned();
        let failure = Failure::io(&self.name, error);
        let advice = match cause {
            Some(HeaderFileDeleted { saved: None, .. }) => return failure,
            Some(HeaderFileDeleted { saved: Some(saved), .. }) => format!(
                "Any other copy is out of date. To continue, run: {}",
                self.resume_command_with(Some(&saved), salvage)
            ),
            _ if failure.is_bad_sector() => format!(
                "To replace unreadable sectors with zeros and continue, run: {}",
                self.resume_command_with(header, true)
            ),
            _ => format!("No data was lost. {lead}, run: {}", self.resume_command()),
        };
        failure.advice(advice)
    }
}
