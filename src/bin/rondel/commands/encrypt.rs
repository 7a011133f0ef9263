use rondel::stream::{self, Secret};

use crate::arguments::{Files, Manners, bytes};
use crate::failure::{About, Failure, Result};
use crate::job::{self, Reading};
use crate::output::Content;
use crate::secrets::KeyOrPassphrase;

/// Encrypt a file or a pipe, so that any tampering shows
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  rondel encrypt --key-file backup.key photos.tar -o photos.tar.enc")]
pub struct Args {
    #[command(flatten)]
    files: Files,
    #[command(flatten)]
    secret: KeyOrPassphrase,
    /// The memory that each guess at the passphrase costs: 32KiB to 1GiB
    #[arg(long, value_name = "BYTES", value_parser = kibibytes, default_value = "64MiB", conflicts_with = "key_file")]
    argon2_memory: u32,
    /// The passes over that memory: 1 to 16
    #[arg(long, value_name = "N", default_value = "3", conflicts_with = "key_file")]
    argon2_passes: u32,
    #[command(flatten)]
    manners: Manners,
}

fn kibibytes(text: &str) -> std::result::Result<u32, &'static str> {
    match bytes(text)? {
        count if count % 1024 != 0 => Err("expected whole KiB, such as 512KiB or 256MiB"),
        count => Ok(u32::try_from(count / 1024).unwrap_or(u32::MAX)),
    }
}

impl Args {
    pub fn run(self) -> Result {
        let (manners, memory, passes) = (&self.manners, self.argon2_memory, self.argon2_passes);
        Secret::passphrase("any").and_then(|secret| secret.with_cost(memory, passes)).map_err(|_| {
            Failure::usage("the limits are 32KiB to 1GiB for --argon2-memory, and 1 to 16 for --argon2-passes")
        })?;
        let reading = Reading::open(self.files.input.as_deref(), self.secret.given())?;
        let target = reading.target(self.files.output.as_deref(), Content::Ciphertext, manners)?;
        let input = reading.input;
        let label = if self.files.output.is_some() { target.name() } else { &input.name };
        if self.secret.will_prompt() {
            input.watch.wait_for_writer();
        }
        let fetched = self.secret.for_encrypting(label, manners)?;
        let secret = fetched.secret().with_cost(memory, passes).map_err(Failure::usage)?;
        let job = fetched
            .deriving(|| stream::encrypt(input.source, &secret))
            .about("cannot set up the key")?;

        let mut output = target.open(job.output_len())?;
        let length = job::run(job, &input.watch, Some(&mut output), manners)?;
        // An authenticated stream ends where its file does, and a device goes on.
        if output.disk {
            let device = &output.name;
            manners.note(format!(
                "to decrypt, keep this length: head -c {length} {device} | rondel decrypt"
            ));
        }
        output.finish()
    }
}
