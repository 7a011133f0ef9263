use std::path::PathBuf;

use rondel::luks::Unlocking;

use super::image;
use crate::arguments::CommonOptions;
use crate::commands::disk::PartitionOptions;
use crate::console::print;
use crate::failure::Result;
use crate::job::OpenInputs;
use crate::secrets::LuksSecret;

/// Say which key slot a secret opens, and exit with 3 if it opens none
#[derive(clap::Args)]
#[command(after_help = "\
Only the header is read, so the disk may be in use, and IMAGE may be a header's backup.

Example:
  rondel luks test disk.luks --key-file spare.key")]
pub struct Args {
    /// The image, the device or the header file, or - for standard input
    image: PathBuf,
    /// Read the header from this file, and not from IMAGE
    #[arg(long, value_name = "FILE")]
    header: Option<PathBuf>,
    #[command(flatten)]
    partition: PartitionOptions,
    #[command(flatten)]
    secret: LuksSecret,
    #[command(flatten)]
    common: CommonOptions,
}

impl Args {
    pub fn run(self) -> Result {
        let input = OpenInputs::open(
            Some(self.header.as_ref().unwrap_or(&self.image)),
            self.secret.given(),
        )?
        .input;
        let mut input =
            if self.header.is_some() { input } else { image::luks_part(input, &self.partition)?.0 };
        let header = image::header(&mut input, self.common.quiet)?;
        let key_slots = |mut how: Unlocking| {
            how.ignored_slots = true;
            header.key_slots(&mut input.source, how)
        };
        let with_volume_key = |key: &[u8], how| header.with_volume_key(key, how);
        let (keys, _) = self.secret.open_by(
            key_slots,
            with_volume_key,
            "test on",
            &input.name,
            &self.common,
        )?;
        print(keys.slot().map_or("the volume key".into(), |slot| format!("key slot {slot}")))
    }
}
