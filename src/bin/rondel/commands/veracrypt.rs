use std::path::Path;

use rondel::disk::{Encryption, Layout, Place};
use rondel::veracrypt::{self, Header, Role};
use serde_json::{Value, json};

use super::disk::{
    DiskMountOptions, ExportOptions, InspectOptions, PartitionOptions, Report, Unlock,
    hint_at_other_format,
};
use crate::arguments::CommonOptions;
use crate::console::print_row;
use crate::failure::{About, Failure, Result};
use crate::job::OpenInputs;
use crate::secrets::VeraCryptSecret;

/// Read VeraCrypt and TrueCrypt volumes in AES, without root
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  rondel veracrypt decrypt private.hc -o plain.img")]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Show what the header says that the secret opens
    #[command(after_help = "\
Example:
  rondel veracrypt inspect private.hc")]
    Inspect {
        #[command(flatten)]
        inspect: InspectOptions,
        #[command(flatten)]
        options: Options,
    },
    /// Decrypt a volume into a new file, in which runs of zeros become holes
    #[command(after_help = "\
The image is only read, and must be a file or a device. Tampering with the data is not detected.

Example:
  rondel veracrypt decrypt private.hc -o plain.img")]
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
  rondel veracrypt mount private.hc mnt -- 7z x mnt/plain -orescued")]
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
    secret: VeraCryptSecret,
    #[command(flatten)]
    common: CommonOptions,
}

impl Args {
    pub fn run(self) -> Result {
        crate::platform::adapt_to_address_space_limit();
        match &self.command {
            Command::Inspect { inspect, options } => {
                let image = options.open(&inspect.image)?.input;
                let mut place =
                    options.partition.opening().place(image.source).about(&image.name)?;
                inspect.show(&options.find(&mut place, &image.name)?)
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
        self.secret.check_key_files()?;
        Ok(OpenInputs::open(Some(image), self.secret.given())?
            .with_key_files(&self.secret.key_file))
    }

    fn find(&self, place: &mut Place<'_>, name: &str) -> Result<Header> {
        let found = veracrypt::check_possible(place)
            .about(name)
            .and_then(|()| self.secret.find(place, name, &self.common));
        let header = found.map_err(|failure| {
            hint_at_other_format(place, Encryption::VeraCrypt)
                .into_iter()
                .fold(failure, Failure::hint)
        })?;
        if header.is_backup() {
            self.common.note(format!("warning: {name}: the header at the volume's start does not open, so its backup is used"));
        }
        Ok(header)
    }
}

impl Unlock for &Options {
    fn choose_partition(&mut self, _: &Place<'_>, _: &str) -> Result<Option<u32>> {
        Ok(None)
    }

    fn unlock(self, place: &mut Place<'_>, name: &str) -> Result<Layout> {
        let header = self.find(place, name)?;
        if let (Some(number), false) = (header.partition(), self.partition.is_given()) {
            self.common.note(format!("{name}: using partition {number}, which this secret opens"));
        }
        let is_partition = |data| {
            place.table().is_some_and(|table| {
                table.partitions().iter().any(|one| table.bytes_of(one.number) == data)
            })
        };
        if header.role() == Role::System
            && !self.partition.is_given()
            && !is_partition(header.data())
        {
            self.common.note(format!("{name}: the whole disk is encrypted; to get one of its file systems, use --partition"));
        }
        header.layout(place).about(name)
    }
}

fn program_of(header: &Header) -> &'static str {
    if header.is_truecrypt() { "TrueCrypt" } else { "VeraCrypt" }
}

const CIPHER: &str = "aes-256-xts";

impl Report for Header {
    fn print(&self) -> Result {
        print_row("format", format!("{}, header version {}", program_of(self), self.version()))?;
        self.partition().map_or(Ok(()), |number| print_row("partition", number))?;
        print_row(
            "volume",
            format!(
                "{}{}",
                self.role(),
                if self.is_backup() { ", from the backup header" } else { "" }
            ),
        )?;
        print_row("cipher", CIPHER)?;
        print_row("hash", self.kdf())?;
        print_row("sector size", format!("{} bytes", self.sector_size()))?;
        match self.data() {
            Ok(data) => {
                print_row("data offset", format!("{} bytes", data.start))?;
                print_row("data size", format!("{} bytes", data.end - data.start))
            }
            Err(error) => print_row("cannot open", error),
        }
    }

    fn as_json(&self) -> Value {
        let data = self.data();
        json!({
            "format": program_of(self),
            "version": self.version(),
            "partition": self.partition(),
            "volume": self.role().to_string(),
            "backup_header": self.is_backup(),
            "cipher": CIPHER,
            "hash": self.kdf().to_string(),
            "sector_size": self.sector_size(),
            "data_offset": data.as_ref().ok().map(|data| data.start),
            "data_size": data.as_ref().ok().map(|data| data.end - data.start),
            "unsupported": data.as_ref().err().map(|error| error.to_string()),
        })
    }
}
