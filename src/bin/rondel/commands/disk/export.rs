//! Copying out the plaintext of a disk.

use std::io;
use std::path::PathBuf;

use rondel::caution::{Caution, CautionKind};
use rondel::disk::{Error, Salvage};

use super::lost_sectors::LostSectors;
use super::partition::PartitionOptions;
use super::unlock::{Asking, Unlock};
use crate::arguments::{CommonOptions, bytes};
use crate::failure::{Failure, Result};
use crate::job::{self, OpenInputs};
use crate::output::Content;

// The arguments that the `decrypt` commands of all formats share.
#[derive(clap::Args)]
pub struct ExportOptions {
    /// The image or the device, or - for standard input
    pub image: PathBuf,
    /// The file or device to write [default: standard output]
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    /// Start at this byte of the plaintext
    #[arg(long, value_name = "BYTES", value_parser = bytes, default_value = "0")]
    offset: u64,
    /// Stop after this many bytes, or at the end if that comes first
    #[arg(long, value_name = "BYTES", value_parser = bytes)]
    length: Option<u64>,
    /// Replace unreadable sectors with zeros, accept an image that is cut short, list the losses, and exit with 3 if there were any
    #[arg(long)]
    pub salvage: bool,
}

impl ExportOptions {
    /// `reading` has the image as its input.
    pub fn run(
        &self,
        reading: OpenInputs,
        format: impl Unlock,
        partition: &PartitionOptions,
        common: &CommonOptions,
    ) -> Result {
        let target = reading.target(self.output.as_deref(), Content::DiskImage, common)?;
        let (image, salvage, mut opening) =
            (reading.input, Salvage::default(), partition.opening());
        opening.salvage = self.salvage.then(|| salvage.clone());
        let (mut name, is_file, hint_if_empty) =
            (image.name, image.source.remaining().is_some(), format.hint_if_empty());
        let asking =
            Asking { format, name: &mut name, has_named_partition: partition.is_given(), common };
        let end = self.offset.saturating_add(self.length.unwrap_or(u64::MAX));
        let job = opening.export(image.source, asking, self.offset..end);
        let job = job.map_err(|error| self.explain(&name, error, hint_if_empty))?;

        let mut output = target.open(job.output_len())?;
        // `job::run` takes an empty file to be meant, but here that is how a header without its disk looks.
        if output.replaces_data && is_file && job.output_len() == Some(0) && end > 0 {
            let reason = "it has no payload here, and would replace a file or a disk that has data";
            common.confirm(&name, [Caution::new(CautionKind::EmptyInput, reason)])?;
        }
        let written =
            job::run(job, &image.watch, Some(&mut output), common).map_err(|failure| {
                if failure.is_bad_sector() {
                    failure.hint("--salvage reads past bad sectors")
                } else {
                    failure
                }
            })?;
        if written == 0 && self.offset == 0 && end > 0 {
            let hint = hint_if_empty.map_or(String::new(), |hint| format!("; {hint}"));
            common.note(format!("warning: {name} has no payload, so the output is empty{hint}"));
        }
        output.finish()?;
        LostSectors::new(&name, &salvage).into_outcome()
    }

    fn explain(&self, name: &str, error: io::Error, hint_if_empty: Option<&str>) -> Failure {
        let hint = match Error::of(&error) {
            Some(Error::EndsBeforeData) => hint_if_empty.map(String::from),
            Some(Error::CutShort(whole) | Error::PartialSector(whole)) => Some(format!(
                "to read that much, use --length {} or --salvage",
                whole.saturating_sub(self.offset)
            )),
            _ => None,
        };
        hint.into_iter().fold(Failure::io(name, error), Failure::hint)
    }
}
