use std::path::Path;

use rondel::stream::{self, Secret};

use super::decrypt;
use crate::arguments::{CommonOptions, bytes};
use crate::batch::{self, Batch};
use crate::failure::{About, Failure, Result};
use crate::job::{self, OpenInputs};
use crate::output::Content;
use crate::secrets::{KeyOrPassphrase, Keyring};

/// Encrypt a file or a pipe, so that any later change to it is detected
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  rondel encrypt --key-file backup.key photos.tar -o photos.tar.enc")]
pub struct Args {
    #[command(flatten)]
    files: Batch,
    /// Decrypt instead, so that `tar -I 'rondel encrypt -k KEY'` can also extract
    #[arg(short, long)]
    decrypt: bool,
    #[command(flatten)]
    secret: KeyOrPassphrase,
    /// The memory that Argon2 uses to turn the passphrase into a key: 32KiB to 1GiB
    #[arg(long, value_name = "BYTES", value_parser = kibibytes, default_value = "64MiB", conflicts_with_all = ["key_file", "wrap_with"])]
    argon2_memory: u32,
    /// The number of passes that Argon2 makes over that memory: 1 to 16
    #[arg(long, value_name = "N", default_value = "3", conflicts_with_all = ["key_file", "wrap_with"])]
    argon2_passes: u32,
    #[command(flatten)]
    common: CommonOptions,
}

fn kibibytes(text: &str) -> std::result::Result<u32, &'static str> {
    match bytes(text)? {
        count if count % 1024 != 0 => Err("expected whole KiB, such as 512KiB or 256MiB"),
        count => Ok(u32::try_from(count / 1024).unwrap_or(u32::MAX)),
    }
}

impl Args {
    pub fn run(self) -> Result {
        let (common, memory, passes) = (&self.common, self.argon2_memory, self.argon2_passes);
        Secret::passphrase("any").and_then(|secret| secret.with_cost(memory, passes)).map_err(|_| {
            Failure::usage("the limits are 32KiB to 1GiB for --argon2-memory, and 1 to 16 for --argon2-passes")
        })?;
        let keyring = self.secret.keyring(!self.decrypt, common)?;
        let pairs = self.files.pairs(!self.decrypt)?;
        batch::run(&pairs, keyring, |input, output, keyring| match self.decrypt {
            true => decrypt::one(input, output, keyring, common, Some(0..u64::MAX)),
            false => self.one(input, output, keyring),
        })
    }

    fn one(
        &self,
        input: Option<&Path>,
        output: Option<&Path>,
        keyring: &mut Keyring<'_>,
    ) -> Result {
        let (common, reading) = (&self.common, OpenInputs::open(input, self.secret.given())?);
        let (target, input) = (reading.target(output, Content::Ciphertext, common)?, reading.input);
        let label = match (&self.files.output_dir, output) {
            (Some(_), _) => "these files",
            (_, Some(_)) => target.name(),
            _ => &input.name,
        };
        if keyring.will_prompt() {
            input.watch.wait_for_writer();
        }
        let fetched = keyring.for_encrypting(label, (self.argon2_memory, self.argon2_passes))?;
        let job =
            stream::encrypt(input.source, &fetched.secret()).about("cannot set up the key")?;

        let mut output = target.open(job.output_len())?;
        let length = job::run(job, &input.watch, Some(&mut output), common)?;
        // A stream has no length field, so the bytes that follow it on a device would read as damage.
        if output.disk {
            let device = &output.name;
            common.note(format!(
                "to decrypt, keep this length: head -c {length} {device} | rondel decrypt"
            ));
        }
        output.finish()
    }
}
