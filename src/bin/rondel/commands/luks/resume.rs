use std::path::PathBuf;

use super::in_place::{InPlaceOptions, Request};
use super::partition::PartitionOptions;
use crate::arguments::CommonOptions;
use crate::failure::{About, Result, name_of};
use crate::secrets::LuksSecret;

/// A disk with a LUKS header, and how to get at it.
#[derive(clap::Args)]
pub struct ExistingDisk {
    /// The image, or with --force the device
    disk: PathBuf,
    /// The file with the disk's detached header
    #[arg(long, value_name = "FILE")]
    header: Option<PathBuf>,
    /// Use --header even if the disk has a header of its own, or has changed since the job stopped
    #[arg(long, requires = "header")]
    trust_header: bool,
    #[command(flatten)]
    partition: PartitionOptions,
    #[command(flatten)]
    options: InPlaceOptions,
    #[command(flatten)]
    secret: LuksSecret,
    #[command(flatten)]
    common: CommonOptions,
}

impl ExistingDisk {
    pub fn request(&self) -> Result<Request<'_>> {
        let Self { disk, header, trust_header, partition, options, secret, common } = self;
        header.as_ref().map(|path| path.metadata().about(name_of(path))).transpose()?;
        Ok(Request {
            disk,
            header: header.as_deref(),
            trust_header: *trust_header,
            partition,
            secret,
            options,
            common,
        })
    }
}

/// Finish a conversion in place that was cut short, ours or cryptsetup's
#[derive(clap::Args)]
#[command(after_help = "\
Give --header if the job had it. With nothing to do, the exit code is 0.

Example:
  rondel luks resume disk.img")]
pub struct Args {
    #[command(flatten)]
    existing: ExistingDisk,
}

impl Args {
    pub fn run(self) -> Result {
        let (claimed, mut disk) = self.existing.request()?.claim()?;
        if let Some(size) = disk.size_before_growth() {
            disk.undo_growth().about(&claimed.name)?;
            claimed.request.common.note(format!(
                "{}: its encryption stopped before any data was changed, and the image is back at {size} bytes",
                claimed.name
            ));
            return Ok(());
        }
        let why = match disk.header() {
            Some(header) if header.unfinished().is_some() => return claimed.resume(disk),
            Some(header) if header.is_spent() => "it has been decrypted",
            Some(header) => header
                .check_supported()
                .map(|()| "it has no unfinished job")
                .about(&claimed.name)?,
            None => "it has no LUKS header; if the job had a header file, name that with --header",
        };
        claimed.request.common.note(format!("{}: nothing to do: {why}", claimed.name));
        Ok(())
    }
}
