use rondel::Ctr;
use rondel::caution::{Caution, CautionKind};
use rondel::pipeline::Job;

use crate::arguments::{CommonOptions, Files, block, bytes};
use crate::failure::Result;
use crate::input::{Input, foreign};
use crate::job::{self, OpenInputs};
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
    common: CommonOptions,
}

impl Args {
    pub fn run(self) -> Result {
        let reading = OpenInputs::open(self.files.input.as_deref(), Some(self.key.given()))?;
        let target = reading.target(self.files.output.as_deref(), Content::Either, &self.common)?;
        let ctr = self.key.load(|key| Ctr::with_backend(key, self.common.backend()))?;
        let mut input = reading.input;
        if starts_with(&mut input, foreign::OPENSSL)? {
            let reason = "it looks like an `openssl enc` file with a password, whose first 16 bytes \
                 are a header and not data; `openssl enc -d` opens it";
            self.common.confirm(&input.name, [Caution::new(CautionKind::OpensslHeader, reason)])?;
        }
        let job = Job::ctr(input.source, &ctr, &self.iv, self.keystream_offset);
        job::complete(job, &input.watch, target, &self.common)
    }
}

/// Whether the input starts with the prefix. It peeks one byte at a time, so that a slow pipe with
/// other data is not delayed.
fn starts_with(input: &mut Input, mark: &[u8]) -> Result<bool> {
    for len in 1..=mark.len() {
        if input.peek(len)? != mark[..len] {
            return Ok(false);
        }
    }
    Ok(true)
}
