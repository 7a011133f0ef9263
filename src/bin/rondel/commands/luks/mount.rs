use std::io;
use std::ops::Range;
use std::path::PathBuf;

use rondel::luks::{Salvage, Unlocked, Volume};
use rondel::storage::{Disk, Storage};

use super::image::{self, BEING_CONVERTED, ONLY_A_HEADER};
use super::lost_sectors::LostSectors;
use super::partition::PartitionOptions;
use crate::arguments::{CommonOptions, bytes};
use crate::failure::{About, Failure, Result};
use crate::input::Input;
use crate::job::OpenInputs;
use crate::mounting::{MountOptions, Plaintext, with_cache};
use crate::secrets::LuksSecret;

/// Show the plaintext of a LUKS disk as the file DIR/plain, without root and without a copy (Linux)
#[derive(clap::Args)]
#[command(after_help = "\
Without COMMAND, the mount lasts until Ctrl-C or `fusermount3 -u DIR`. The header is never written.

Example:
  rondel luks mount laptop.img mnt -- debugfs -R 'cat /etc/fstab' mnt/plain")]
pub struct Args {
    /// The image or the device
    image: PathBuf,
    #[command(flatten)]
    mount: MountOptions,
    /// Allow writing, which changes IMAGE
    #[arg(long)]
    write: bool,
    /// Read the header from this file, and not from IMAGE
    #[arg(long, value_name = "FILE")]
    header: Option<PathBuf>,
    /// Use --header even if it does not seem to belong to IMAGE
    #[arg(long, requires = "header")]
    trust_header: bool,
    /// Show the plaintext from this byte on
    #[arg(long, value_name = "BYTES", value_parser = bytes, default_value = "0")]
    offset: u64,
    /// Show this many bytes, or up to the end if that comes first
    #[arg(long, value_name = "BYTES", value_parser = bytes)]
    length: Option<u64>,
    /// Show unreadable sectors as zeros, list them at the end, and exit with 3 if there were any
    #[arg(long, conflicts_with = "write")]
    salvage: bool,
    #[command(flatten)]
    partition: PartitionOptions,
    #[command(flatten)]
    secret: LuksSecret,
    #[command(flatten)]
    common: CommonOptions,
}

impl Args {
    pub fn run(self) -> Result {
        self.mount.check(&self.image)?;
        let (name, disk, keys) = self.unlock()?;
        if self.header.is_some() && !self.trust_header {
            image::confirm_header(keys.check_data(&disk), &name, &self.common)?;
        }
        let keys = keys.trusting_the_header(true);
        let salvage = Salvage::default();
        let keys = if self.salvage { keys.salvaging(&salvage) } else { keys };
        let volume = Volume::on_storage(disk, keys).about(&name)?;
        let shown = self.shown(&name, volume.size().about(&name)?)?;
        let payload = Payload { volume, shown, is_writable: self.write };
        let served = self.mount.serve(&name, Box::new(payload), &self.common);
        served.and(LostSectors::new(&name, &salvage).into_outcome())
    }

    /// Claims the image or its partition, and then unlocks it. Also returns its name.
    fn unlock(&self) -> Result<(String, Disk, Unlocked)> {
        let quiet = self.common.quiet;
        let mut reading = OpenInputs::open(Some(&self.image), self.secret.given())?;
        // The claim comes before any header is read, so that no job can change the key in between.
        let claim = if self.write { Disk::claim } else { Disk::claim_read_only };
        let disk = with_cache(claim(&self.image).about(&reading.input.name)?, &self.common);
        let mut detached =
            self.header.as_deref().map(|path| reading.another(path, "header")).transpose()?;
        let given = detached.as_mut().map(|holder| image::header(holder, quiet)).transpose()?;
        let mut image = reading.input;
        let chosen = match self.trust_header && !self.partition.is_given() {
            true => None,
            false if self.write && given.is_none() => self.partition.for_changing(&mut image)?,
            false => self.partition.choose_for_reading(&mut image, given.as_ref(), quiet)?,
        };
        let (mut image, disk): (Input, _) = match chosen {
            Some((number, bytes)) => {
                let section = disk.section(bytes.clone()).about(&image.name)?;
                (image.partition(number, bytes)?, section)
            }
            None => (image, disk),
        };
        let header = given.map_or_else(|| image::header(&mut image, quiet), Ok)?;
        let name = image.name.clone();
        let holder = detached.as_mut().unwrap_or(&mut image);
        image::check_readable(&header, &holder.name, self.header.is_none())?;
        if header.is_being_converted() {
            return Err(Failure::file(name, BEING_CONVERTED));
        }
        if self.write && header.unfinished().is_some() {
            return Err(Failure::file(
                name,
                "has an unfinished conversion, so it can only be mounted read-only",
            )
            .hint("leave out --write, or finish the job with `luks resume`"));
        }
        Ok((name, disk, self.secret.unlock(&header, holder, &self.common)?))
    }

    /// The part of a payload of `size` bytes that the options select.
    fn shown(&self, name: &str, size: u64) -> Result<Range<u64>> {
        let Self { offset, length, .. } = *self;
        if size == 0 {
            return Err(Failure::file(name, "has no payload").hint(ONLY_A_HEADER));
        }
        if offset > size {
            return Err(Failure::file(
                name,
                format!("offset {offset} is past the end of the {size} bytes of payload"),
            ));
        }
        Ok(offset..size.min(offset.saturating_add(length.unwrap_or(u64::MAX))))
    }
}

struct Payload {
    volume: Volume<Disk>,
    shown: Range<u64>,
    is_writable: bool,
}

impl Plaintext for Payload {
    fn size(&self) -> u64 {
        self.shown.end - self.shown.start
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        self.volume.read_at(buffer, self.shown.start + offset).map(|()| buffer.len())
    }

    fn is_writable(&self) -> bool {
        self.is_writable
    }

    fn write_at(&self, data: &[u8], offset: u64) -> io::Result<()> {
        self.volume.write_at(data, self.shown.start + offset)
    }

    fn sync(&self) -> io::Result<()> {
        if self.is_writable { self.volume.sync() } else { Ok(()) }
    }

    fn close(self: Box<Self>) -> io::Result<()> {
        if self.is_writable { self.volume.close() } else { Ok(()) }
    }
}
