use std::path::PathBuf;

use rondel::caution::{Caution, CautionKind};
use rondel::luks::{Error, Header, Salvage, Task, Work};

use super::image::{self, BEING_CONVERTED, ONLY_A_HEADER};
use super::in_place::{InPlaceOptions, NEVER_OVERWRITTEN, Request};
use super::lost_sectors::LostSectors;
use super::partition::PartitionOptions;
use crate::arguments::{CommonOptions, bytes};
use crate::failure::{Failure, Result, luks_cause_of};
use crate::job::{self, OpenInputs};
use crate::output::Content;
use crate::secrets::LuksSecret;

/// Decrypt a LUKS disk; in a new file, runs of zeros become holes
#[derive(clap::Args)]
#[command(after_help = "\
Without --in-place, the image is only read. LUKS does not detect tampering with the payload.

--in-place needs --header FILE. If FILE exists, it is the disk's detached header. If not, the disk's
own header is moved there. After an interruption, give the same file to `rondel luks resume`.

Example:
  rondel luks decrypt disk.luks -o disk.img")]
pub struct Args {
    /// The image or the device, or - for standard input
    image: PathBuf,
    /// The file or device to write [default: standard output]
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    /// Read the header from this file, and not from IMAGE
    #[arg(long, value_name = "FILE")]
    header: Option<PathBuf>,
    /// Start at this byte of the plaintext
    #[arg(long, value_name = "BYTES", value_parser = bytes, default_value = "0")]
    offset: u64,
    /// Stop after this many bytes, or at the end if that comes first
    #[arg(long, value_name = "BYTES", value_parser = bytes)]
    length: Option<u64>,
    /// Replace unreadable sectors with zeros, list them, keep the output, and exit with 3 if there were any
    #[arg(long)]
    salvage: bool,
    /// Use --header even if it does not seem to belong to IMAGE
    #[arg(long, requires = "header")]
    trust_header: bool,
    /// Decrypt IMAGE in place; a power cut during the job loses no data
    #[arg(long, requires = "header", conflicts_with_all = ["output", "offset", "length"])]
    in_place: bool,
    #[command(flatten)]
    partition: PartitionOptions,
    #[command(flatten)]
    options: InPlaceOptions,
    #[command(flatten)]
    secret: LuksSecret,
    #[command(flatten)]
    common: CommonOptions,
}

impl Args {
    pub fn run(self) -> Result {
        if self.in_place {
            self.convert()
        } else {
            self.options.refuse_for_copy().and_then(|()| self.copy())
        }
    }

    fn convert(&self) -> Result {
        let Self { image, trust_header, salvage, partition, secret, options, common, .. } = self;
        let (claimed, disk) = Request {
            disk: image,
            header: self.header.as_deref(),
            trust_header: *trust_header,
            salvage: *salvage,
            partition,
            secret,
            other_secrets: Vec::new(),
            options,
            common,
        }
        .claim()?;
        if claimed.has_begun(&disk, Work::Decrypt)? {
            return claimed.resume(disk);
        }
        let name = &claimed.name;
        if disk.header().is_some_and(Header::is_spent) {
            return Err(Failure::file(name, "the disk of that header has been decrypted already")
                .hint(NEVER_OVERWRITTEN));
        }
        claimed.check(&disk, Task::Decrypt)?;
        let save = claimed.header_is_new.then(|| claimed.header_saver()).transpose()?;
        let keys = claimed.unlock(&disk, Work::Decrypt)?;
        let Some(accepted) = claimed.approve(&disk, Task::Decrypt, Some(&keys))? else {
            return Ok(());
        };
        let disk = disk.accepting(accepted);
        if let (None, Some(offset @ 1..)) = (&save, disk.header().map(Header::data_offset)) {
            common.note(format!(
                "note: {name}: the plaintext will start at byte {offset}, where the payload does"
            ));
        }
        claimed.begin(Work::Decrypt, || match save {
            Some(save) => disk.decrypt_exporting(&keys, save),
            None => disk.decrypt(&keys),
        })
    }

    fn copy(&self) -> Result {
        let common = &self.common;
        let mut reading = OpenInputs::open(Some(&self.image), self.secret.given())?;
        let mut detached =
            self.header.as_deref().map(|path| reading.another(path, "header")).transpose()?;
        let target = reading.target(self.output.as_deref(), Content::DiskImage, common)?;
        let given =
            detached.as_mut().map(|holder| image::header(holder, common.quiet)).transpose()?;
        let mut image = match self.trust_header && !self.partition.is_given() {
            true => reading.input,
            false => self.partition.for_reading(reading.input, given.as_ref(), common.quiet)?,
        };
        let header = given.map_or_else(|| image::header(&mut image, common.quiet), Ok)?;
        let (name, len) = (image.name.clone(), image.source.remaining());
        let holder = detached.as_mut().unwrap_or(&mut image);
        image::check_readable(&header, &holder.name, self.header.is_none())?;
        let disk = self.secret.unlock(&header, holder, common)?;
        if header.unfinished().is_some() && (header.is_being_converted() || image.watch.is_locked())
        {
            return Err(Failure::file(name, BEING_CONVERTED));
        }
        if self.header.is_some() && !self.trust_header {
            image::confirm_header(disk.check_source(&mut image.source), &name, common)?;
        }
        let disk = disk.trusting_the_header(true);
        let (salvage, end) =
            (Salvage::default(), self.offset.saturating_add(self.length.unwrap_or(u64::MAX)));
        let disk = if self.salvage { disk.salvaging(&salvage) } else { disk };
        let job = disk.decrypt(image.source, self.offset..end).map_err(|error| {
            let hint = self.hint_for(luks_cause_of(&error), &header, len);
            hint.into_iter().fold(Failure::io(&name, error), Failure::hint)
        })?;
        let mut output = target.open(job.output_len())?;
        // `job::run` takes an empty file to be meant, but here that is how a header without its disk looks.
        if output.replaces_data && len.is_some() && job.output_len() == Some(0) && end > 0 {
            let reason = "it has no payload here, and would replace a file or a disk that has data";
            common.confirm(&name, [Caution::new(CautionKind::EmptyInput, reason)])?;
        }
        let written =
            job::run(job, &image.watch, Some(&mut output), common).map_err(|failure| {
                if failure.is_bad_sector() {
                    failure.hint("--salvage reads past bad sectors")
                } else {
                    failure
                }
            })?;
        if written == 0 && self.offset == 0 && end > 0 {
            common.note(format!(
                "warning: {name} has no payload, so the output is empty; {ONLY_A_HEADER}"
            ));
        }
        output.finish()?;
        LostSectors::new(&name, &salvage).into_outcome()
    }

    /// What to try if an image of `len` bytes is refused for this `cause`.
    fn hint_for(&self, cause: Option<&Error>, header: &Header, len: Option<u64>) -> Option<String> {
        let Some(payload) = len?.checked_sub(header.data_offset()) else {
            return self.header.is_none().then(|| ONLY_A_HEADER.into());
        };
        let whole = payload - payload % header.sector_size() as u64;
        let is_cut = matches!(cause, Some(Error::Damaged(_))) && whole < payload;
        is_cut.then(|| {
            format!("to read that much, use --length {}", whole.saturating_sub(self.offset))
        })
    }
}
