//! The costs of turning a new passphrase into a key.

use rondel::stream::{Prefix, Secret};

use crate::arguments::bytes;
use crate::failure::{Failure, Result};

const USUAL_MEMORY_KIB: u32 = 64 << 10;
const USUAL_PASSES: u32 = 3;

#[derive(clap::Args)]
pub struct Argon2Options {
    /// The memory that Argon2 uses to turn the passphrase into a key: 32KiB to 1GiB [default: 64MiB]
    #[arg(long, value_name = "BYTES", value_parser = kibibytes)]
    argon2_memory: Option<u32>,
    /// The number of passes that Argon2 makes over that memory: 1 to 16 [default: 3]
    #[arg(long, value_name = "N")]
    argon2_passes: Option<u32>,
}

impl Argon2Options {
    /// The memory in KiB and the passes, if they are within the limits.
    pub fn costs(&self) -> Result<(u32, u32)> {
        let (memory, passes) = self.costs_replacing(Prefix::None);
        match Secret::passphrase("any").and_then(|secret| secret.with_cost(memory, passes)) {
            Ok(_) => Ok((memory, passes)),
            Err(_) => Err(Failure::usage(
                "the limits are 32KiB to 1GiB for --argon2-memory, and 1 to 16 for --argon2-passes",
            )),
        }
    }

    /// The costs for a file that replaces one with the header `old`. Only an option lowers a cost.
    pub fn costs_replacing(&self, old: Prefix) -> (u32, u32) {
        let (memory, passes) = match old {
            Prefix::Passphrase { memory_kib, passes, .. } => (memory_kib, passes),
            _ => (0, 0),
        };
        (
            self.argon2_memory.unwrap_or(memory.max(USUAL_MEMORY_KIB)),
            self.argon2_passes.unwrap_or(passes.max(USUAL_PASSES)),
        )
    }

    /// Whether an option asks for another cost than `header` has.
    pub fn contradict(&self, header: Prefix) -> bool {
        let Prefix::Passphrase { memory_kib, passes, .. } = header else { return false };
        self.argon2_memory.is_some_and(|wanted| wanted != memory_kib)
            || self.argon2_passes.is_some_and(|wanted| wanted != passes)
    }
}

fn kibibytes(text: &str) -> std::result::Result<u32, &'static str> {
    match bytes(text)? {
        count if count % 1024 != 0 => Err("expected whole KiB, such as 512KiB or 256MiB"),
        count => Ok(u32::try_from(count / 1024).unwrap_or(u32::MAX)),
    }
}
