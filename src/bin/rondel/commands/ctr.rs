use std::io;

use rondel::__command::{Stretch, Transform};
use rondel::Ctr;

use crate::arguments::{Files, Manners, block, bytes};
use crate::failure::Result;
use crate::job::{Job, Plan};
use crate::output::Content;
use crate::secrets::KeyFile;

/// Apply a bare AES-CTR keystream, as `openssl enc -aes-N-ctr` does
#[derive(clap::Args)]
#[command(after_help = "\
The same command encrypts and decrypts. CTR does not detect tampering, and an IV must never be
used twice with one key. Unless you need these exact bytes, use `rondel encrypt`.

Example:
  rondel ctr --key-file backup.key --iv 6f1c0d9e42b7a3580000000000000000 data -o data.ctr")]
pub struct Args {
    #[command(flatten)]
    files: Files,
    #[command(flatten)]
    key: KeyFile,
    /// The first counter block: 32 hex digits
    #[arg(long, value_name = "HEX", value_parser = block)]
    iv: [u8; 16],
    /// Start this far into the keystream, for input that is a later part of a stream
    #[arg(long, value_name = "BYTES", value_parser = bytes, default_value = "0")]
    keystream_offset: u64,
    #[command(flatten)]
    manners: Manners,
}

impl Args {
    pub fn run(self) -> Result {
        let job =
            Job::reading(self.files.input.as_deref(), Some(&self.key.key_file), &self.manners)?
                .writing(self.files.output.as_deref(), Content::Either)?;
        let ctr = self.key.load(|key| Ctr::with_backend(key, self.manners.backend()))?;
        // Whole blocks go into the IV, so that offsets near 2⁶⁴ cannot overflow.
        let iv = u128::from_be_bytes(self.iv).wrapping_add((self.keystream_offset / 16).into());
        let plan = Plan::same_length(&job.input);
        job.run(&Keystream { ctr, iv: iv.to_be_bytes(), skip: self.keystream_offset % 16 }, plan)
    }
}

struct Keystream {
    ctr: Ctr,
    iv: [u8; 16],
    skip: u64,
}

impl Transform for Keystream {
    fn unit(&self) -> usize {
        1
    }

    fn apply(&self, stretch: Stretch<'_>) -> (usize, io::Result<()>) {
        self.ctr.apply(&self.iv, self.skip + stretch.offset, stretch.input);
        (stretch.input.len(), Ok(()))
    }
}
