use std::path::PathBuf;

use serde_json::json;

use super::decrypt;
use crate::arguments::CommonOptions;
use crate::batch::{self, ExcludeOptions, Files, Step};
use crate::console::print_json;
use crate::failure::Result;
use crate::job::{self, OpenInputs};
use crate::secrets::{KeyOrPassphrase, Keyring};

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
    #[command(flatten)]
    exclude: ExcludeOptions,
    /// Print a JSON array with one object for each file
    #[arg(long)]
    json: bool,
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
        let steps = batch::plan_in_place(&self.inputs, self.recursive, &self.exclude)?;
        // A folder that cannot be listed must not look like one whose files are all intact.
        let mut objects = Vec::from_iter(steps.iter().filter_map(|step| match step {
    Step::Fail(failure) => Some(json!({"file": null, "verified": false, "plaintext_bytes": null, "error": failure.to_string()})),
    _ => None,
}));
        let outcome =
            batch::run(steps, keyring, &self.common, |files, keyring| {
                let outcome = self.one(files, keyring);
                objects.extend(self.json.then(|| json!({
        "file": files.input.as_ref().map_or("-".into(), |path| path.to_string_lossy()),
        "verified": outcome.is_ok(),
        "plaintext_bytes": outcome.as_ref().ok(),
        "error": outcome.as_ref().err().map(ToString::to_string),
    })));
                outcome.map(drop)
            });
        let printed = if self.json { print_json(&objects.into()) } else { Ok(()) };
        outcome.and(printed)
    }

    /// Returns the length of the plaintext.
    fn one(&self, files: &Files, keyring: &mut Keyring<'_>) -> Result<u64> {
        let input = OpenInputs::of(files.open_input()?, self.secret.given())?.input;
        let (input, job) = decrypt::job(input, keyring, 0..u64::MAX, self.zero_padding)?;
        let len = job::run(job, &input, None, &self.common)?;
        if !self.json {
            self.common.note(format!("{input}: verified"));
        }
        Ok(len)
    }
}
