use std::path::PathBuf;

use super::image;
use crate::arguments::{Manners, bytes};
use crate::failure::{About, Failure, Result};
use crate::job::{self, Reading};
use crate::output::Content;
use crate::secrets::LuksSecret;

/// Decrypt a disk's payload; in a new file, runs of zeros become holes
#[derive(clap::Args)]
#[command(after_help = "\
The image is only read. LUKS does not detect tampering with the payload.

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
    #[command(flatten)]
    secret: LuksSecret,
    #[command(flatten)]
    manners: Manners,
}

impl Args {
    pub fn run(self) -> Result {
        let manners = &self.manners;
        let mut reading = Reading::open(Some(&self.image), self.secret.given())?;
        let mut detached =
            self.header.as_deref().map(|path| reading.another(path, "header")).transpose()?;
        let target = reading.target(self.output.as_deref(), Content::DiskImage, manners)?;
        let mut image = reading.input;
        let (attached, image_name) = (detached.is_none(), image.name.clone());
        let holder = detached.as_mut().unwrap_or(&mut image);
        let header = image::header(holder, manners.quiet)?;
        header.check_supported().about(&holder.name)?;
        if attached && header.data_offset() == 0 {
            return Err(Failure::file(image_name, "is a detached header, with no payload")
                .hint("name the data as IMAGE, and this file with --header"));
        }
        let disk = self.secret.unlock(&header, holder, manners)?;
        let end = self.offset.saturating_add(self.length.unwrap_or(u64::MAX));
        let job = disk.decrypt(image.source, self.offset..end).about(&image_name)?;
        job::complete(job, &image.watch, target, manners)
    }
}
