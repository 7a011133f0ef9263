use std::path::Path;

use rondel::bitlocker::{Header, Protector};
use rondel::disk::{Encryption, Error, Layout, Place};
use serde_json::{Value, json};

use super::disk::{
    DiskMountOptions, ExportOptions, InspectOptions, PartitionOptions, Report, Unlock,
    refuse_other_format,
};
use crate::arguments::CommonOptions;
use crate::console::{self, print_row};
use crate::failure::{About, Failure, Result};
use crate::job::OpenInputs;
use crate::secrets::BitLockerSecret;

/// Read BitLocker volumes, without root
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  rondel bitlocker decrypt laptop.img -o plain.img")]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Show the cipher, the state and the protectors with their identifiers; no secret is needed
    #[command(after_help = "\
Example:
  rondel bitlocker inspect laptop.img")]
    Inspect {
        #[command(flatten)]
        inspect: InspectOptions,
        #[command(flatten)]
        partition: PartitionOptions,
    },
    /// Decrypt a volume into a new file, in which runs of zeros become holes
    #[command(after_help = "\
The image is only read, and must be a file or a device. Tampering with the data is not detected.

Example:
  rondel bitlocker decrypt laptop.img -o plain.img")]
    Decrypt {
        #[command(flatten)]
        export: ExportOptions,
        #[command(flatten)]
        options: Options,
    },
    /// Show the plaintext of a volume as the read-only file DIR/plain, without root and without a copy (Linux)
    #[command(after_help = "\
Without COMMAND, the mount lasts until Ctrl-C or `fusermount3 -u DIR`.

Example:
  rondel bitlocker mount laptop.img mnt -- 7z x mnt/plain -orescued")]
    Mount {
        #[command(flatten)]
        mount: DiskMountOptions,
        #[command(flatten)]
        options: Options,
    },
}

#[derive(clap::Args)]
struct Options {
    #[command(flatten)]
    partition: PartitionOptions,
    #[command(flatten)]
    secret: BitLockerSecret,
    #[command(flatten)]
    common: CommonOptions,
}

impl Args {
    pub fn run(self) -> Result {
        match &self.command {
            Command::Inspect { inspect, partition } => {
                inspect.run(partition, Some(Encryption::BitLocker), |place, name| {
                    read_header(place, name, false)
                })
            }
            Command::Decrypt { export, options } => export.run(
                options.open(&export.image)?,
                options,
                &options.partition,
                &options.common,
            ),
            Command::Mount { mount, options } => mount.run(
                || options.open(&mount.image).map(|_| options),
                false,
                &options.partition,
                &options.common,
            ),
        }
    }
}

impl Options {
    fn open(&self, image: &Path) -> Result<OpenInputs> {
        OpenInputs::open(Some(image), self.secret.given())
    }
}

impl Unlock for &Options {
    fn choose_partition(&mut self, disk: &Place<'_>, name: &str) -> Result<Option<u32>> {
        disk.only_partition_with(Encryption::BitLocker).about(name)
    }

    fn unlock(self, place: &mut Place<'_>, name: &str) -> Result<Layout> {
        let header = read_header(place, name, self.common.quiet)?;
        header.check_supported().about(name)?;
        let secret = self.secret.read(&header, name)?;
        header.unlock(place, &secret, self.common.backend()).map_err(|error| match Error::of(&error) {
            Some(Error::WrongSecret) => Failure::io(name, error).hint("`rondel bitlocker inspect` shows the identifier of each key that would open it"),
            _ => Failure::io(name, error),
        })
    }
}

fn read_header(place: &mut Place<'_>, name: &str, quiet: bool) -> Result<Header> {
    refuse_other_format(place, Encryption::BitLocker, name)?;
    let header = Header::read(place).map_err(|error| match Error::of(&error) {
        Some(Error::NoHeader(_)) => {
            Failure::io(name, error).hint("for a VeraCrypt volume, use `rondel veracrypt`")
        }
        _ => Failure::io(name, error),
    })?;
    if header.has_damaged_copy() && !quiet {
        console::note(format_args!(
            "warning: {name}: the first copy of the metadata is damaged, so another is used"
        ));
    }
    Ok(header)
}

impl Report for Header {
    fn print(&self) -> Result {
        print_row("identifier", self.identifier())?;
        print_row("description", self.description())?;
        print_row("cipher", self.cipher())?;
        print_row("sector size", format!("{} bytes", self.sector_size()))?;
        print_row(
            "state",
            format!(
                "{}{}",
                self.state(),
                if self.is_encrypt_on_write() { ", used space only" } else { "" }
            ),
        )?;
        for protector in self.protectors() {
            let remark =
                if protector.kind().is_supported() { "" } else { " (cannot be used here)" };
            print_row(
                "protector",
                format!("{}  {}{remark}", protector.identifier(), protector.kind()),
            )?;
        }
        self.check_supported().map_or_else(|error| print_row("cannot open", error), Ok)
    }

    fn as_json(&self) -> Value {
        let protector = |one: &Protector| json!({"identifier": one.identifier(), "type": one.kind().to_string(), "supported": one.kind().is_supported()});
        json!({
            "identifier": self.identifier(),
            "description": self.description(),
            "cipher": self.cipher().to_string(),
            "sector_size": self.sector_size(),
            "state": self.state().to_string(),
            "encrypt_on_write": self.is_encrypt_on_write(),
            "protectors": self.protectors().iter().map(protector).collect::<Value>(),
            "damaged_copy": self.has_damaged_copy(),
            "unsupported": self.check_supported().err().map(|error| error.to_string()),
        })
    }
}
