//! What the commands that convert a disk where it lies share.

use std::io::{self, Read};
use std::ops::ControlFlow;
use std::path::Path;

use rondel::luks::{Conversion, Header, InPlace, Work};
use rondel::storage::Disk;

use super::image::{self, WritableImage};
use super::partition::PartitionOptions;
use crate::arguments::{CommonOptions, bytes, named};
use crate::console;
use crate::failure::{About, Failure, Result, name_of};
use crate::output::{Content, Target};
use crate::platform::{self, Facts, Interruptions, Kind};
use crate::progress::{Progress, Spinner};
use crate::secrets::{Given, LuksSecret};

#[derive(clap::Args)]
#[command(next_help_heading = "In place")]
pub struct InPlaceOptions {
    /// Convert at most this much between two syncs [default and most: 32MiB]
    #[arg(long, value_name = "BYTES", value_parser = bytes)]
    pub hotzone_size: Option<u64>,
}

/// What a command line says about a conversion.
pub struct Request<'a> {
    pub disk: &'a Path,
    pub header: Option<&'a Path>,
    pub trust_header: bool,
    pub partition: &'a PartitionOptions,
    pub secret: &'a LuksSecret,
    pub options: &'a InPlaceOptions,
    pub common: &'a CommonOptions,
}

/// A disk that is ours alone.
pub struct Claimed<'a> {
    pub request: Request<'a>,
    pub name: String,
    pub facts: Facts,
    /// Whether the header that was named is a file that does not exist yet.
    pub header_is_new: bool,
}

impl<'a> Request<'a> {
    pub fn claim(self) -> Result<(Claimed<'a>, InPlace<'static>)> {
        self.secret.given().map_or(Ok(()), Given::check)?;
        let WritableImage { mut input, range } =
            WritableImage::find(self.disk, Some(self.partition))?;
        let is_whole_disk =
            !self.partition.is_given() && self.partition.table(&mut input)?.is_some();
        let (name, facts) = (input.name, input.facts);
        drop((input.source, input.watch));
        if facts.kind == Kind::Disk && !self.common.force {
            return Err(Failure::file(name, "is a block device").hint("use --force to change it"));
        }
        let key_file = self
            .secret
            .given()
            .and_then(Given::path)
            .and_then(|path| Facts::at(named(Some(path))?).ok());
        if key_file.is_some_and(|key_file| key_file.overlaps(&facts)) && !self.partition.is_given()
        {
            return Err(Failure::file(
                name,
                "the key file is on the disk, and would be converted with it",
            ));
        }
        let disk = range.open(Disk::claim).about(&name)?;
        let header_is_new = self.header.is_some_and(|path| path.symlink_metadata().is_err());
        let disk = match self.header.filter(|_| !header_is_new) {
            None => InPlace::open(disk),
            Some(path) => {
                let mut holder = WritableImage::find(path, None)?;
                if holder.input.facts.overlaps(&facts) && !self.partition.is_given() {
                    return Err(Failure::file(
                        holder.input.name,
                        "the header cannot be on the disk that it describes",
                    ));
                }
                image::header(&mut holder.input, self.common.quiet).map_err(|_| {
                    Failure::file(
                        &holder.input.name,
                        "already exists, and has no sound LUKS header",
                    )
                    .hint(NEVER_OVERWRITTEN)
                })?;
                InPlace::with_header(disk, holder.range.open(Disk::open).about(&holder.input.name)?)
            }
        };
        let disk = disk.about(&name)?.trusting_the_header(self.trust_header);
        // Ciphertext has no partition table.
        let is_all_encrypted =
            |header: &Header| header.data_offset() == 0 && header.check_finished().is_ok();
        if is_whole_disk && !self.trust_header && disk.header().is_some_and(is_all_encrypted) {
            return Err(Failure::file(name, "is a whole disk")
                .hint("name the header's partition with --partition"));
        }
        platform::survive_size_limit().about(&name)?;
        Ok((Claimed { request: self, name, facts, header_is_new }, disk))
    }
}

pub const NEVER_OVERWRITTEN: &str =
    "a header file is never overwritten, even with --force, so choose a new name";

impl Claimed<'_> {
    /// Whether the disk has an unfinished job of this kind. One of another kind is refused.
    pub fn has_begun(&self, disk: &InPlace<'_>, work: Work) -> Result<bool> {
        match disk.header().and_then(Header::unfinished) {
            Some(other) if other != work => Err(Failure::file(
                &self.name,
                format!("has an unfinished job, to {}", other.name()),
            )
            .hint(format!("finish it first: {}", self.how_to_resume()))),
            found => Ok(found.is_some()),
        }
    }

    /// Finishes the job that the disk has.
    pub fn resume(&self, disk: InPlace<'_>) -> Result {
        let (Request { secret, common, .. }, header) =
            (&self.request, disk.header().expect("it has a job"));
        let work = header.unfinished().expect("it has a job");
        let keys = (!header.is_spent()).then(|| {
            secret.open(header, |how| disk.key_slots(how), work.name(), &self.name, common)
        });
        let conversion = disk
            .resume(keys.transpose()?.map(|(keys, _)| keys))
            .map_err(|error| self.refusal(error))?;
        common.note(format!(
            "{}: resuming its unfinished job, to {}, with the settings that it began with",
            self.name,
            work.name()
        ));
        self.run(conversion, work)
    }

    /// Checks the place for the header, which is new, and gives what saves it there.
    pub fn header_saver(
        &self,
    ) -> Result<impl FnOnce(&mut dyn Read) -> io::Result<Disk> + Send + use<>> {
        let path = self.request.header.expect("a header was named").to_owned();
        if named(Some(&path)).is_none() {
            return Err(Failure::usage("the header of a job in place must be a file"));
        }
        let target = Target::check(Some(&path), Content::Header, false, true)?;
        target.spare_existing()?;
        if platform::is_in_memory(platform::folder_of(&path))
            && (self.facts.kind == Kind::Disk || !platform::is_in_memory(self.request.disk))
        {
            console::note(format_args!(
                "warning: {} is only in memory, so a power cut would lose it, and the disk with it",
                name_of(&path)
            ));
        }
        let target = target.stage(None)?;
        Ok(move |contents: &mut dyn Read| {
            let mut output = target.open(None)?;
            io::copy(contents, &mut output)?;
            output.finish()?;
            // There it is only a warning, and here the disk is about to depend on it.
            platform::sync_name(&path).about(name_of(&path))?;
            Ok(Disk::open(&path).about(name_of(&path))?)
        })
    }

    /// Has `begin` derive keys and make its first writes, and then runs the job.
    pub fn begin<'a>(
        &self,
        work: Work,
        begin: impl FnOnce() -> io::Result<Conversion<'a>> + Send,
    ) -> Result {
        let spinner = Spinner::start(!self.request.common.quiet, "preparing");
        let conversion =
            self.request.common.deriving(begin).map_err(|error| self.refusal(error))?;
        drop(spinner);
        self.run(conversion, work)
    }

    /// An error of the system may have come after a write.
    pub fn refusal(&self, error: io::Error) -> Failure {
        let (from_system, text) = (error.raw_os_error().is_some(), error.to_string());
        match Failure::io(&self.name, error) {
            failure if from_system => failure.hint(format!(
                "nothing is lost, and if the job has begun, this goes on: {}",
                self.how_to_resume()
            )),
            failure
                if text.contains("header of its own")
                    || text.contains("has been changed since") =>
            {
                failure.hint("if you are sure that the two belong together, use --trust-header")
            }
            failure => failure,
        }
    }

    fn run(&self, conversion: Conversion<'_>, work: Work) -> Result {
        let (Request { common, options, .. }, start) = (&self.request, conversion.progress());
        let conversion = conversion
            .threads(common.threads())
            .zone_size(options.hotzone_size.unwrap_or(u64::MAX));
        let (bar, mut last) =
            (Progress::new(!common.quiet, Some(start.total)).resumed_at(start.done), start);
        let interruptions = Interruptions::catch().about("cannot start threads")?;
        let outcome = conversion.run_while(|now| {
            bar.advance(now.done - std::mem::replace(&mut last, now).done);
            if interruptions.any() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        drop(bar);
        let to_go_on = format!("nothing is lost, and this goes on: {}", self.how_to_resume());
        if outcome.about(&self.name).map_err(|failure| failure.hint(&to_go_on))?.is_break() {
            console::note(format_args!(
                "{}: stopped after {} of {} bytes; {to_go_on}",
                self.name, last.done, last.total
            ));
            interruptions.obey();
        }
        common.note(format!("{}: {}ed", self.name, work.name()));
        Ok(())
    }

    fn how_to_resume(&self) -> String {
        let word =
            |path: &Path| shlex::try_quote(&name_of(path)).map_or(name_of(path), String::from);
        let Request { disk, header, partition, secret, .. } = &self.request;
        let mut line = format!("rondel luks resume {}{}", word(disk), partition.as_options());
        header.inspect(|header| line += &format!(" --header {}", word(header)));
        secret.given().inspect(|given| line += &given.as_options(word));
        line + if self.facts.kind == Kind::Disk { " --force" } else { "" }
    }
}
