use std::io;
use std::path::{Path, PathBuf};

use rondel::luks::{Format, Room, Version, Work};

use super::image;
use super::in_place::{InPlaceOptions, NEVER_OVERWRITTEN, Request};
use super::new_header::New;
use super::partition::PartitionOptions;
use crate::arguments::{CommonOptions, Files, bytes, named};
use crate::failure::{About, Failure, Result, name_of};
use crate::input::Input;
use crate::job::{self, Reading};
use crate::output::{Content, Target, finish_pair};
use crate::platform::Kind;
use crate::progress::Spinner;
use crate::secrets::LuksSecret;

/// Make a LUKS image of a disk image, with cryptsetup's defaults
#[derive(clap::Args)]
#[command(after_help = "\
The input is whole sectors. The cipher is aes-xts-plain64 with a 512-bit key.

With --in-place, an image grows by its header. A device or a partition needs --header, or
--reduce-device-size. After an interruption, use `rondel luks resume`.

Example:
  rondel luks encrypt disk.img -o disk.luks")]
pub struct Args {
    #[command(flatten)]
    files: Files,
    /// Take this image's header and volume key, so that all its passphrases work
    #[arg(long, value_name = "OLD", conflicts_with_all = ["version", "sector_size", "header", "label", "uuid", "Cost"])]
    like: Option<PathBuf>,
    /// With --like: leave zeros in the header's place, since OLD is a detached header
    #[arg(long, requires = "like")]
    no_header: bool,
    /// Encrypt IN where it lies, so that a power cut loses nothing
    #[arg(long, requires = "input", conflicts_with_all = ["output", "like"])]
    in_place: bool,
    /// With --in-place: give up so many bytes at the disk's end, usually 32MiB, to make room for the header
    #[arg(long, value_name = "BYTES", value_parser = bytes, conflicts_with = "header")]
    reduce_device_size: Option<u64>,
    #[command(flatten)]
    partition: PartitionOptions,
    #[command(flatten)]
    options: InPlaceOptions,
    #[command(flatten)]
    new: New,
    #[command(flatten)]
    secret: LuksSecret,
    #[command(flatten)]
    common: CommonOptions,
}

impl Args {
    pub fn run(self) -> Result {
        if !self.in_place
            && (self.reduce_device_size.is_some()
                || self.partition.is_given()
                || self.options.hotzone_size.is_some())
        {
            return Err(Failure::usage(
                "--reduce-device-size, --partition and --hotzone-size need --in-place",
            ));
        }
        if let Some(old) = &self.like {
            return self.like(old);
        }
        if self.secret.volume_key_file.is_some() || self.secret.key_slot.is_some() {
            return Err(Failure::usage(
                "--volume-key-file and --key-slot are for an existing header, as with --like",
            ));
        }
        let mut format = self.new.format()?;
        format.backend = self.common.backend();
        match self.files.input.as_deref().filter(|_| self.in_place) {
            Some(disk) => self.convert(disk, &format),
            None => self.create(&format),
        }
    }

    fn convert(&self, disk: &Path, format: &Format) -> Result {
        let Self { partition, secret, options, common, .. } = self;
        if format.version != Version::Luks2 {
            return Err(Failure::usage("only LUKS2 can be made in place"));
        }
        let header = self.new.header.as_deref();
        let (claimed, disk) =
            Request { disk, header, trust_header: false, partition, secret, options, common }
                .claim()?;
        if claimed.has_begun(&disk, Work::Encrypt)? {
            return claimed.resume(disk);
        }
        let name = &claimed.name;
        let room = match (header, self.reduce_device_size) {
            (Some(path), _) if !claimed.header_is_new => {
                return Err(Failure::file(name_of(path), "already exists").hint(NEVER_OVERWRITTEN));
            }
            (Some(_), _) => None,
            (_, Some(bytes)) => Some(Room::GiveUp(bytes)),
            _ if claimed.facts.kind == Kind::File && !partition.is_given() => {
                Some(Room::Grow(16 << 20))
            }
            _ => {
                return Err(Failure::file(name, "cannot grow to make room for a header")
                    .hint("use --reduce-device-size 32M, or --header FILE"));
            }
        };
        match (disk.check_encrypt(format, room).about(name)?, room) {
            (None, Some(Room::GiveUp(bytes))) => {
                common.note(format!("warning: {name}: what it holds is unknown, so it could not be checked that its last {bytes} bytes are unused"));
            }
            (Some(contents), _) if contents.largest_sector < format.sector_size as u64 => {
                common.note(format!(
                    "warning: {name} holds {}, which mounts only on sectors of up to {} bytes",
                    contents.name, contents.largest_sector
                ));
            }
            _ => {}
        }
        let Some(room) = room else {
            let (save, passphrase) = (claimed.header_saver()?, secret.for_creating(name, common)?);
            return claimed
                .begin(Work::Encrypt, || disk.encrypt_detached(format, &passphrase, save));
        };
        let passphrase = secret.for_creating(name, common)?;
        claimed.begin(Work::Encrypt, || disk.encrypt(format, &passphrase, room))
    }

    fn create(&self, format: &Format) -> Result {
        let common = &self.common;
        let reading = Reading::open(self.files.input.as_deref(), self.secret.given())?;
        refuse_partial_sector(&reading.input, format.sector_size)?;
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
        warn_if_encrypted(&mut input, common)?;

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

    fn like(&self, path: &Path) -> Result {
        let common = &self.common;
        let mut reading = Reading::open(self.files.input.as_deref(), self.secret.given())?;
        let mut old = reading.another(path, "old image")?;
        let Some(available) = old.source.remaining().filter(|_| named(Some(path)).is_some()) else {
            return Err(Failure::file(
                old.name,
                "--like needs a file or a device, since it reads the header twice",
            ));
        };
        let target = reading.target(self.files.output.as_deref(), Content::Ciphertext, common)?;
        let (header, mut input) = (image::header(&mut old, common.quiet)?, reading.input);
        header.check_finished().about(&old.name)?;
        // A detached header file may be shorter than its payload's offset, but not without bound.
        if header.data_offset() > available.max(1 << 30) {
            return Err(Failure::data(
                old.name,
                "damaged: the image ends before its payload starts",
            ));
        }
        refuse_partial_sector(&input, header.sector_size())?;
        refuse_partial_device(&target, header.data_offset(), header.sector_size())?;
        let copy: Box<dyn io::Read + Send> = if self.no_header {
            Box::new(io::empty())
        } else {
            Box::new(Input::open(Some(path))?.source)
        };
        let disk = self.secret.unlock(&header, &mut old, common)?;
        warn_if_encrypted(&mut input, common)?;
        let job = disk.encrypt(copy, input.source).about(&input.name)?;
        job::complete(job, &input.watch, target, common)?;
        let name = &old.name;
        common.note(format!("note: this image and {name} share a volume key, so whoever has both sees where they are equal"));
        if header.data_offset() == 0 || self.no_header {
            common.note(format!(
                "note: the header is detached, so open this image with --header {name}"
            ));
        } else if available <= header.data_offset() {
            common.note(format!(
                "warning: {name} is a header alone, and the new image starts with a copy of it, key slots included; if it is to stay detached, use --no-header"
            ));
        }
        Ok(())
    }
}

/// Before anyone types a passphrase. For a pipe, the job finds out at its end.
fn refuse_partial_sector(input: &Input, sector_size: usize) -> Result {
    match input.source.remaining().map_or(0, |len| len % sector_size as u64) as usize {
        0 => Ok(()),
        extra => {
            Err(Failure::file(&input.name, rondel::Error::PartialSector { extra, sector_size })
                .hint(format!("pad it with `truncate -s %{sector_size}`")))
        }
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

fn warn_if_encrypted(input: &mut Input, common: &CommonOptions) -> Result {
    if input.peek(image::MAGIC.len())? == image::MAGIC {
        common.note(format!(
            "warning: {} is already a LUKS image, and will be encrypted twice",
            input.name
        ));
    }
    Ok(())
}
