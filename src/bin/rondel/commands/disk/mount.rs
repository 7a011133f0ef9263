//! Mounting the plaintext of a disk.

use std::io;
use std::ops::Range;
use std::path::PathBuf;

use rondel::disk::{Error, Salvage, Volume};
use rondel::storage::Storage;

use super::lost_sectors::LostSectors;
use super::partition::PartitionOptions;
use super::unlock::{Asking, Unlock};
use crate::arguments::{CommonOptions, bytes};
use crate::failure::{About, Failure, Result, name_of};
use crate::mounting::{MountOptions, Plaintext};

// The arguments that the `mount` commands of all formats share.
#[derive(clap::Args)]
pub struct DiskMountOptions {
    /// The image or the device
    pub image: PathBuf,
    #[command(flatten)]
    mount: MountOptions,
    /// Show the plaintext from this byte on
    #[arg(long, value_name = "BYTES", value_parser = bytes, default_value = "0")]
    offset: u64,
    /// Show this many bytes, or up to the end if that comes first
    #[arg(long, value_name = "BYTES", value_parser = bytes)]
    length: Option<u64>,
    /// Show unreadable sectors as zeros, accept an image that is cut short, list the losses at the end, and exit with 3 if there were any
    #[arg(long)]
    salvage: bool,
}

impl DiskMountOptions {
    /// `format` opens the files of the secret. It is called once the refusals that need no secret have been made.
    pub fn run<U: Unlock>(
        &self,
        format: impl FnOnce() -> Result<U>,
        write: bool,
        partition: &PartitionOptions,
        common: &CommonOptions,
    ) -> Result {
        self.mount.check(&self.image)?;
        let (format, salvage, mut opening) = (format()?, Salvage::default(), partition.opening());
        (opening.write, opening.cache) = (write, common.cache);
        opening.salvage = self.salvage.then(|| salvage.clone());
        let (mut name, hint_if_empty) = (name_of(&self.image), format.hint_if_empty());
        let asking =
            Asking { format, name: &mut name, has_named_partition: partition.is_given(), common };
        let volume = opening.open(&self.image, asking).map_err(|error| {
            let is_cut =
                matches!(Error::of(&error), Some(Error::CutShort(_) | Error::PartialSector(_)));
            let hint = is_cut.then_some("--salvage shows what is there");
            hint.into_iter().fold(Failure::io(&name, error), Failure::hint)
        })?;

        let (offset, size) = (self.offset, volume.size().about(&name)?);
        if size == 0 {
            return Err(hint_if_empty
                .into_iter()
                .fold(Failure::file(name, "has no payload"), Failure::hint));
        }
        if offset > size {
            return Err(Error::PastTheEnd { offset, len: size }).about(name);
        }
        let shown = offset..size.min(offset.saturating_add(self.length.unwrap_or(u64::MAX)));
        let served = self.mount.serve(
            &name,
            Box::new(Payload { volume, shown, is_writable: write }),
            common,
        );
        served.and(LostSectors::new(&name, &salvage).into_outcome())
    }
}

struct Payload {
    volume: Volume<Box<dyn Storage>>,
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
