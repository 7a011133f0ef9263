//! `luks encrypt` into a new image.

use std::io;
use std::path::Path;

use rondel::caution::{Caution, CautionKind};
use rondel::disk::Encryption;
use rondel::luks::{Contents, Finding, Format};

use super::Args;
use crate::arguments::named;
use crate::commands::luks::image::{self};
use crate::commands::luks::new_header::header_place;
use crate::console::shell_word;
use crate::failure::{About, Failure, Result};
use crate::input::Input;
use crate::job::{self, OpenInputs};
use crate::output::{Content, Target, finish_pair};
use crate::progress::Spinner;
use rondel::storage::FileKind;

impl Args {
    /// Warns, or asks, if the new image is unlikely to be what the user wants.
    fn check_input(&self, input: &mut Input, sector_size: usize) -> Result {
        if Encryption::of(&input.peek(512)?) == Some(Encryption::Luks) {
            self.common.note(format!(
                "warning: {} is already a LUKS image, and will be encrypted twice",
                input.name
            ));
        }
        // Everything works on the smallest sectors, and a slow pipe need not be waited for.
        if sector_size == 512 {
            return Ok(());
        }
        let contents = Contents::read(&mut input.source).about(&input.name)?;
        let finding = Finding::for_sector_size(&contents, sector_size);
        self.common.confirm(&input.name, finding.as_ref().and_then(Finding::caution)).map(drop)
    }

    pub(super) fn create(&self, format: &Format) -> Result {
        let common = &self.common;
        let reading = OpenInputs::open(self.files.input.as_deref(), self.secret.given())?;
        self.refuse_partial_sector(&reading.input, format.sector_size)?;
        let target = reading.target(self.files.output.as_deref(), Content::Ciphertext, common)?;
        refuse_partial_device(&target, format.data_offset(), format.sector_size)?;
        let header_target = self
            .new
            .header
            .as_deref()
            .map(|path| reading.target(Some(path), Content::Header, common));
        let header_target = header_target.transpose()?;
        if header_target.as_ref().is_some_and(|other| other.is_same_as(&target)) {
            return Err(Failure::file(
                target.name(),
                "the header and the payload cannot go to one file",
            ));
        }
        if let Some(header) = named(self.new.header.as_deref()) {
            let finding =
                header_place(header, self.files.output.as_deref().unwrap_or("-".as_ref()));
            common.confirm(target.name(), finding.as_ref().and_then(Finding::caution))?;
        }
        let mut input = reading.input;
        if self.secret.given().is_none() {
            input.watch.wait_for_writer();
        }
        let passphrase = self.secret.for_creating(
            if self.files.output.is_some() { target.name() } else { &input.name },
            common,
        )?;
        let spinner = Spinner::start(!common.quiet, "deriving the key");
        let (mut header, disk) =
            common.deriving(|| format.create(&passphrase)).about("cannot make the header")?;
        drop(spinner);
        self.check_input(&mut input, format.sector_size)?;

        let mut header_output = header_target.map(|target| target.open(None)).transpose()?;
        if let Some(output) = &mut header_output {
            io::copy(&mut header, output).about(&output.name)?;
        }
        let job = disk.encrypt(header, input.source).about(&input.name)?;
        let target = if header_output.is_some() { target.synced() } else { target };
        let mut output = target.open(job.output_len())?;
        job::run(job, &input.watch, Some(&mut output), common)?;
        match header_output {
            Some(header) => finish_pair(output, header),
            None => output.finish(),
        }
    }

    pub(super) fn like(&self, path: &Path) -> Result {
        let common = &self.common;
        let mut reading = OpenInputs::open(self.files.input.as_deref(), self.secret.given())?;
        let mut old = reading.another(path, "old image")?;
        let Some(available) = old.source.remaining().filter(|_| named(Some(path)).is_some()) else {
            return Err(Failure::file(
                old.name,
                "--like needs a file or a device, since it reads the header twice",
            ));
        };
        let target = reading.target(self.files.output.as_deref(), Content::Ciphertext, common)?;
        let (header, mut input) = (image::header(&mut old, common.quiet)?, reading.input);
        image::check_finished(&header, &old.name)?;
        // A detached header file may be shorter than its payload's offset, but not without bound.
        if header.data_offset() > available.max(1 << 30) {
            return Err(Failure::data(
                old.name,
                "damaged: the image ends before its payload starts",
            ));
        }
        self.refuse_partial_sector(&input, header.sector_size())?;
        refuse_partial_device(&target, header.data_offset(), header.sector_size())?;
        if !self.no_header && available <= header.data_offset() {
            let reason = "it is a header alone, and the new image would start with a copy of it, key slots included; \
                if it is to stay detached, use --no-header";
            common.confirm(&old.name, [Caution::new(CautionKind::HeaderCopy, reason)])?;
        }
        let copy: Box<dyn io::Read + Send> = if self.no_header {
            Box::new(io::empty())
        } else {
            Box::new(Input::open(Some(path))?.source)
        };
        let disk = self.secret.unlock(&header, &mut old.source, &old.name, common)?;
        self.check_input(&mut input, header.sector_size())?;
        let job = disk.encrypt(copy, input.source).about(&input.name)?;
        job::complete(job, &input.watch, target, common)?;
        let name = &old.name;
        common.note(format!("note: this image and {name} share a volume key, so whoever has both sees where they are equal"));
        if header.data_offset() == 0 || self.no_header {
            common.note(format!(
                "note: the header is detached, so open this image with --header {name}"
            ));
        }
        Ok(())
    }

    /// Call this before anyone types a passphrase. For a pipe, the job finds out at its end.
    fn refuse_partial_sector(&self, input: &Input, sector_size: usize) -> Result {
        let extra = input.source.remaining().map_or(0, |len| len % sector_size as u64) as usize;
        if extra == 0 {
            return Ok(());
        }
        let failure =
            Failure::file(&input.name, rondel::Error::PartialSector { extra, sector_size });
        let file =
            named(self.files.input.as_deref()).filter(|_| input.facts.kind == FileKind::File);
        let pad = |path| {
            format!("To pad it with zeros, run: truncate -s %{sector_size} {}", shell_word(path))
        };
        Err(file.map(pad).into_iter().fold(failure, Failure::advice))
    }
}

/// A payload runs to the end of its device, so that end must be a sector's.
fn refuse_partial_device(target: &Target, data_offset: u64, sector_size: usize) -> Result {
    match target.disk_room().map_or(0, |room| room.saturating_sub(data_offset) % sector_size as u64)
    {
        0 => Ok(()),
        extra => Err(Failure::file(
            target.name(),
            format!("the device would end in a partial sector: {extra} of {sector_size} bytes"),
        )
        .hint("use sectors of 512 bytes, or resize it")),
    }
}
