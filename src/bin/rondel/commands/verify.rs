use std::path::PathBuf;

use super::decrypt;
use crate::arguments::CommonOptions;
use crate::batch;
use crate::failure::Result;
use crate::job::{self, OpenInputs};
use crate::secrets::KeyOrPassphrase;

/// Check that an encrypted file is intact and opens with this secret, without writing any plaintext
#[derive(clap::Args)]
#[command(after_help = "\
With several files, each file that fails is reported, and the exit code is that of the worst failure.

Example:
  rondel verify --key-file backup.key photos.tar.enc")]
pub struct Args {
    /// The files or devices to read [default: standard input]
    #[arg(value_name = "IN")]
    inputs: Vec<PathBuf>,
    /// Check every file in each input folder
    #[arg(short, long, requires = "inputs")]
    recursive: bool,
    /// Accept zeros after the verified end, as tar adds them on a tape or in a FIFO
    #[arg(long)]
    zero_padding: bool,
    #[command(flatten)]
    secret: KeyOrPassphrase,
    #[command(flatten)]
    common: CommonOptions,
}

impl Args {
    pub fn run(self) -> Result {
        let keyring = self.secret.keyring(false, &self.common)?;
        batch::run(
            batch::plan_in_place(&self.inputs, self.recursive),
            keyring,
            &self.common,
            |files, keyring| {
                let input = OpenInputs::of(files.open_input()?, self.secret.given())?.input;
                let (input, job) = decrypt::job(input, keyring, 0..u64::MAX, self.zero_padding)?;
                job::run(job, &input, None, &self.common)?;
                self.common.note(format!("{input}: verified"));
                Ok(())
            },
        )
    }
}
