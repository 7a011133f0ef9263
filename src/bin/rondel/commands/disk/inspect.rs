//! Describing the header of a disk, or that of each of its encrypted partitions.

use std::path::PathBuf;

use rondel::disk::{Encryption, Place};
use serde_json::{Value, json};

use super::partition::{PartitionOptions, name_of_partition};
use super::unlock::note_guess;
use crate::console::{print, print_json, print_row};
use crate::failure::{About, Result};
use crate::input::Input;

/// What a header says.
pub trait Report {
    fn print(&self) -> Result;

    /// An object.
    fn as_json(&self) -> Value;
}

// The arguments that the `inspect` commands of all formats share.
#[derive(clap::Args)]
pub struct InspectOptions {
    /// The image or the device, or - for standard input
    pub image: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl InspectOptions {
    /// Prints what `read` finds in the partition that was named, or else in each one that holds the `encryption`, or
    /// else on all of the disk. A partition that cannot be read is reported after the others.
    pub fn run<R: Report>(
        &self,
        options: &PartitionOptions,
        encryption: Option<Encryption>,
        read: impl Fn(&mut Place<'_>, &str) -> Result<R>,
    ) -> Result {
        let opening = options.opening();
        let open = || -> Result<_> {
            let Input { name, source, is_standard, facts, .. } = Input::open(Some(&self.image))?;
            // Only a file or a device can be opened again for each partition.
            Ok((opening.place(source).about(&name)?, name, !is_standard && facts.kind.holds_data()))
        };
        let report_on = |disk: Place<'_>, name: &str, number| {
            let name = name_of_partition(name, number);
            read(&mut disk.enter(number).about(&name)?, &name)
        };
        let (disk, name, can_reopen) = open()?;
        let Some(encryption) = encryption.filter(|_| !options.is_given()) else {
            return self.show(&report_on(disk, &name, opening.partition)?);
        };
        let numbers = disk.partitions_with(encryption);
        if numbers.len() < 2 || !can_reopen {
            let number = disk.only_partition_with(encryption).about(&name)?;
            note_guess(&disk, number, &name);
            return self.show(&report_on(disk, &name, number)?);
        }

        let (mut objects, mut outcome) = (Vec::new(), Ok(()));
        for number in numbers {
            let report = match report_on(open()?.0, &name, Some(number)) {
                Ok(report) => report,
                Err(failure) => {
                    outcome = outcome.and(Err(failure));
                    continue;
                }
            };
            if !self.json {
                if !objects.is_empty() {
                    print("")?;
                }
                print_row("partition", number)?;
                report.print()?;
            }
            let mut object = report.as_json();
            object["partition"] = json!(number);
            objects.push(object);
        }
        if self.json {
            print_json(&json!({"partitions": objects}))?;
        }
        outcome
    }

    pub fn show(&self, report: &impl Report) -> Result {
        if self.json { print_json(&report.as_json()) } else { report.print() }
    }
}
