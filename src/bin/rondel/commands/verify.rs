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
    #[command(flatten)]
    secret: KeyOrPassphrase,
    #[command(flatten)]
    common: CommonOptions,
}

impl Args {
    pub fn run(self) -> Result {
        let mut pairs: Vec<_> =
            self.inputs.iter().map(|input| (Some(input.clone()), None)).collect();
        pairs.resize(pairs.len().max(1), (None, None));
        batch::run(&pairs, self.secret.keyring(false, &self.common)?, |input, _, keyring| {
            let (input, job) = decrypt::job(
                OpenInputs::open(input, self.secret.given())?.input,
                keyring,
                0..u64::MAX,
            )?;
            job::run(job, &input, None, &self.common)?;
            self.common.note(format!("{input}: verified"));
            Ok(())
        })
    }
}
