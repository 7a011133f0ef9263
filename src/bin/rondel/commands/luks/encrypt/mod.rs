mod convert;
mod copy;

use std::path::PathBuf;

use super::in_place::InPlaceOptions;
use super::new_header::NewHeaderOptions;
use crate::arguments::{CommonOptions, Files, bytes};
use crate::commands::disk::PartitionOptions;
use crate::failure::{Failure, Result};
use crate::secrets::LuksSecret;

/// Make a LUKS image of a disk image, with cryptsetup's defaults
#[derive(clap::Args)]
#[command(after_help = "\
The input must be whole sectors. The cipher is aes-xts-plain64 with a 512-bit key.

With --in-place, an image grows by its header. A device or a partition needs --header, or
--reduce-device-size. Try --dry-run first. After an interruption, use `rondel luks resume`.

Example:
  rondel luks encrypt disk.img -o disk.luks")]
pub struct Args {
    #[command(flatten)]
    files: Files,
    /// Reuse this image's header and volume key, so that all its passphrases work
    #[arg(long, value_name = "OLD", conflicts_with_all = ["version", "sector_size", "label", "uuid", "KdfOptions", "reduce_device_size"])]
    like: Option<PathBuf>,
    /// With --like: leave zeros in the header's place, since OLD is a detached header
    #[arg(long, requires = "like")]
    no_header: bool,
    /// With --in-place and --like: go on even if the disk has a LUKS header of its own
    #[arg(long, requires_all = ["like", "in_place"])]
    trust_header: bool,
    /// Encrypt IN in place; a power cut during the job loses no data
    #[arg(long, requires = "input", conflicts_with_all = ["output", "no_header"])]
    in_place: bool,
    /// With --in-place: give up this many bytes at the disk's end, usually 32MiB, to make room for the header
    #[arg(long, value_name = "BYTES", value_parser = bytes, conflicts_with = "header")]
    reduce_device_size: Option<u64>,
    #[command(flatten)]
    partition: PartitionOptions,
    #[command(flatten)]
    options: InPlaceOptions,
    #[command(flatten)]
    new: NewHeaderOptions,
    #[command(flatten)]
    secret: LuksSecret,
    #[command(flatten)]
    common: CommonOptions,
}

impl Args {
    pub fn run(self) -> Result {
        if !self.in_place {
            self.options.refuse_for_copy()?;
            if self.reduce_device_size.is_some() || self.partition.is_given() {
                return Err(Failure::usage("--reduce-device-size and --partition need --in-place"));
            }
        }
        let disk = self.files.input.as_deref().filter(|_| self.in_place);
        match (&self.like, disk, &self.new.header) {
            (None, ..) => {}
            (Some(old), None, None) => return self.like(old),
            (Some(old), Some(disk), Some(_)) => return self.convert_like(disk, old),
            (Some(_), ..) => {
                return Err(Failure::usage(
                    "with --like, give both --in-place and --header, or neither",
                ));
            }
        }
        if self.secret.volume_key_file.is_some() || self.secret.key_slot.is_some() {
            return Err(Failure::usage(
                "--volume-key-file and --key-slot are for an existing header, as with --like",
            ));
        }
        let mut format = self.new.format()?;
        format.backend = self.common.backend();
        match disk {
            Some(disk) => self.convert(disk, &format),
            None => self.create(&format),
        }
    }
}
