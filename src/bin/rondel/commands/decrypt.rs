use std::ops::Range;
use std::path::Path;

use rondel::pipeline::Job;
use rondel::stream;

use super::opening::open;
use super::salvage;
use crate::arguments::{CommonOptions, bytes};
use crate::batch::{self, Batch};
use crate::failure::Result;
use crate::input::{Input, InputWatch};
use crate::job::{self, OpenInputs};
use crate::output::Content;
use crate::secrets::{KeyOrPassphrase, Keyring};

/// Decrypt a file that `encrypt` wrote; only verified bytes are output
#[derive(clap::Args)]
#[command(after_help = "\
BYTES may end in K, M, G or T (powers of 1024), or in KB, MB, GB or TB (powers of 1000).

Example:
  rondel decrypt --key-file backup.key photos.tar.enc -o photos.tar")]
pub struct Args {
    #[command(flatten)]
    files: Batch,
    /// Start at this byte of the plaintext; only the chunks needed are read and verified
    #[arg(long, value_name = "BYTES", value_parser = bytes, default_value = "0")]
    offset: u64,
    /// Stop after this many bytes, or at the end if that comes first
    #[arg(long, value_name = "BYTES", value_parser = bytes)]
    length: Option<u64>,
    /// Continue past damage: write zeros in its place, list the lost ranges, and keep the output
    #[arg(long, conflicts_with_all = ["offset", "length"])]
    salvage: bool,
    #[command(flatten)]
    secret: KeyOrPassphrase,
    #[command(flatten)]
    common: CommonOptions,
}

impl Args {
    pub fn run(self) -> Result {
        let wanted = (!self.salvage)
            .then(|| self.offset..self.offset.saturating_add(self.length.unwrap_or(u64::MAX)));
        let keyring = self.secret.keyring(false, &self.common)?;
        let pairs = self.files.pairs(false)?;
        batch::run(&pairs, keyring, |input, output, keyring| {
            one(input, output, keyring, &self.common, wanted.clone())
        })
    }
}

/// Decrypts the `wanted` range of one input. If `wanted` is `None`, it salvages the input.
pub fn one(
    input: Option<&Path>,
    output: Option<&Path>,
    keyring: &mut Keyring<'_>,
    common: &CommonOptions,
    wanted: Option<Range<u64>>,
) -> Result {
    let reading = OpenInputs::open(input, keyring.options().given())?;
    let target = reading.target(output, Content::Plaintext, common)?;
    let Some(wanted) = wanted else { return salvage::run(reading.input, target, keyring, common) };
    let (input, job) = job(reading.input, keyring, wanted)?;
    job::complete(job, &input, target, common)
}

/// Returns the input's [`InputWatch`], and the job that decrypts the `wanted` range of the plaintext.
pub fn job(
    input: Input,
    keyring: &mut Keyring<'_>,
    wanted: Range<u64>,
) -> Result<(InputWatch, Job<'static>)> {
    open(input, keyring, |source, secret| stream::decrypt(source, secret, wanted))
}
