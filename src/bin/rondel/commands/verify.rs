use std::path::PathBuf;

use super::decrypt;
use crate::arguments::Manners;
use crate::failure::Result;
use crate::job::{self, Reading};
use crate::secrets::KeyOrPassphrase;

/// Check that an encrypted file is whole and opens with this key, writing no plaintext
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  rondel verify --key-file backup.key photos.tar.enc")]
pub struct Args {
    /// The file or device to read [default: standard input]
    #[arg(value_name = "IN")]
    input: Option<PathBuf>,
    #[command(flatten)]
    secret: KeyOrPassphrase,
    #[command(flatten)]
    manners: Manners,
}

impl Args {
    pub fn run(self) -> Result {
        let input = Reading::open(self.input.as_deref(), self.secret.given())?.input;
        let (input, job) = decrypt::job(input, &self.secret, &self.manners, 0..u64::MAX)?;
        job::run(job, &input, None, &self.manners)?;
        self.manners.note(format!("{input}: verified"));
        Ok(())
    }
}
