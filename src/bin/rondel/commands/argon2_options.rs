//! The costs of turning a new passphrase into a key.

use rondel::stream::Secret;

use crate::arguments::bytes;
use crate::failure::{Failure, Result};

#[derive(clap::Args)]
pub struct Argon2Options {
    /// The memory that Argon2 uses to turn the passphrase into a key: 32KiB to 1GiB
    #[arg(long, value_name = "BYTES", value_parser = kibibytes, default_value = "64MiB")]
    argon2_memory: u32,
    /// The number of passes that Argon2 makes over that memory: 1 to 16
    #[arg(long, value_name = "N", default_value = "3")]
    argon2_passes: u32,
}

impl Argon2Options {
    /// The memory in KiB and the passes, if they are within the limits.
    pub fn costs(&self) -> Result<(u32, u32)> {
        let (memory, passes) = (self.argon2_memory, self.argon2_passes);
        match Secret::passphrase("any").and_then(|secret| secret.with_cost(memory, passes)) {
            Ok(_) => Ok((memory, passes)),
            Err(_) => Err(Failure::usage(
                "the limits are 32KiB to 1GiB for --argon2-memory, and 1 to 16 for --argon2-passes",
            )),
        }
    }
}

fn kibibytes(text: &str) -> std::result::Result<u32, &'static str> {
    match bytes(text)? {
        count if count % 1024 != 0 => Err("expected whole KiB, such as 512KiB or 256MiB"),
        count => Ok(u32::try_from(count / 1024).unwrap_or(u32::MAX)),
    }
}
