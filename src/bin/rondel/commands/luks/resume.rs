use std::path::PathBuf;

use super::in_place::{InPlaceOptions, Request};
use crate::arguments::CommonOptions;
use crate::commands::disk::PartitionOptions;
use crate::console::print_row;
use crate::failure::{About, Result, name_of};
use crate::secrets::LuksSecret;

/// A disk with a LUKS header, and how to open it.
#[derive(clap::Args)]
pub struct ExistingDisk {
    /// The image file or, with --force, the device
    disk: PathBuf,
    /// The file with the disk's detached header
    #[arg(long, value_name = "FILE")]
    header: Option<PathBuf>,
    /// Go on even if the header does not seem to belong to the disk as it now is
    #[arg(long)]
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
            salvage: false,
            partition,
            secret,
            other_secrets: Vec::new(),
            options,
            common,
        })
    }
}

/// Finish an in-place conversion that was interrupted, whether rondel or cryptsetup began it
#[derive(clap::Args)]
#[command(after_help = "\
Give --header and --partition if the job had them. If there is nothing to do, the exit code is 0.

Example:
  rondel luks resume disk.img")]
pub struct Args {
    /// Replace unreadable or damaged sectors with zeros, list them, and exit with 3 if there were any
    #[arg(long)]
    salvage: bool,
    #[command(flatten)]
    existing: ExistingDisk,
}

impl Args {
    pub fn run(self) -> Result {
        let request = Request { salvage: self.salvage, ..self.existing.request()? };
        let (claimed, mut disk) = request.claim()?;
        let (name, is_dry_run) = (&claimed.name, claimed.request.options.dry_run);
        if let Some(size) = disk.size_before_growth() {
            if is_dry_run {
                return print_row(
                    "job",
                    format!("truncate {name} to the {size} bytes that it had"),
                );
            }
            disk.undo_growth().about(name)?;
            claimed.request.common.note(format!(
                "{name}: its encryption stopped before any data was changed, and the image has its {size} bytes again"
            ));
            return Ok(());
        }
        let why = match disk.header() {
            Some(header) if header.unfinished().is_some() => return claimed.resume(disk),
            Some(header) if header.is_spent() => "it has been decrypted",
            Some(header) => {
                header.check_supported().map(|()| "it has no unfinished job").about(name)?
            }
            None => "it has no LUKS header; if the job had a header file, name that with --header",
        };
        if is_dry_run {
            return print_row("job", format!("nothing to do: {why}"));
        }
        claimed.request.common.note(format!("{name}: nothing to do: {why}"));
        Ok(())
    }
}
