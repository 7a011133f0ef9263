//! What the commands that convert a disk in place share.
//!
//! A command makes a [`Request`] and claims the disk. It then has the job approved, which runs the
//! library's preflight, and at last begins or resumes the job.

mod approval;
mod claim;
mod command_lines;
mod dry_run;
mod header_file;
mod run;

use std::path::{Path, PathBuf};

pub use claim::Claimed;
pub use header_file::{NEVER_OVERWRITTEN, next_free_name};

use crate::arguments::{CommonOptions, bytes};
use crate::commands::disk::PartitionOptions;
use crate::failure::{Failure, Result};
use crate::secrets::LuksSecret;

#[derive(clap::Args)]
#[command(next_help_heading = "In place")]
pub struct InPlaceOptions {
    /// Show what is on the disk and what the job would do, and change nothing
    #[arg(long)]
    pub dry_run: bool,
    /// Convert at most this much between two syncs [default and maximum: 32MiB]
    #[arg(long, value_name = "BYTES", value_parser = bytes)]
    pub hotzone_size: Option<u64>,
}

impl InPlaceOptions {
    /// For a command that was not given `--in-place`.
    pub fn refuse_for_copy(&self) -> Result {
        match (self.dry_run, self.hotzone_size) {
            (false, None) => Ok(()),
            (true, _) => Err(Failure::usage("--dry-run needs --in-place")),
            (_, Some(_)) => Err(Failure::usage("--hotzone-size needs --in-place")),
        }
    }
}

/// What a command line says about a conversion.
pub struct Request<'a> {
    pub disk: &'a Path,
    pub header: Option<&'a Path>,
    pub trust_header: bool,
    pub salvage: bool,
    pub partition: &'a PartitionOptions,
    pub secret: &'a LuksSecret,
    /// The files of other key slots' secrets, which must not be on the disk either.
    pub other_secrets: Vec<&'a PathBuf>,
    pub options: &'a InPlaceOptions,
    pub common: &'a CommonOptions,
}
