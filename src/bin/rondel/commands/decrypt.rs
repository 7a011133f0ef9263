use std::ops::Range;

use rondel::pipeline::Job;
use rondel::stream;

use super::opening::open;
use super::salvage;
use crate::arguments::{CommonOptions, bytes};
use crate::batch::{self, Batch, Files};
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
    #[arg(long, value_name = "BYTES", value_parser = bytes, default_value = "0", conflicts_with = "zero_padding")]
    offset: u64,
    /// Stop after this many bytes, or at the end if that comes first
    #[arg(long, value_name = "BYTES", value_parser = bytes, conflicts_with = "zero_padding")]
    length: Option<u64>,
    /// Continue past damage: write zeros in its place, list the lost ranges, and keep the output
    #[arg(long, conflicts_with_all = ["offset", "length", "zero_padding"])]
    salvage: bool,
    #[command(flatten)]
    options: DecryptionOptions,
    #[command(flatten)]
    secret: KeyOrPassphrase,
    #[command(flatten)]
    common: CommonOptions,
}

// The options that `decrypt` shares with `encrypt --decrypt`.
#[derive(clap::Args)]
pub struct DecryptionOptions {
    /// When decrypting to a new file, write runs of zeros instead of making holes
    #[arg(long)]
    no_sparse: bool,
    /// When decrypting, accept zeros after the verified end, as tar adds them on a tape or in a FIFO
    #[arg(long)]
    zero_padding: bool,
}

impl Args {
    pub fn run(self) -> Result {
        let wanted = (!self.salvage)
            .then(|| self.offset..self.offset.saturating_add(self.length.unwrap_or(u64::MAX)));
        let keyring = self.secret.keyring(false, &self.common)?;
        batch::run(self.files.plan(false)?, keyring, &self.common, |files, keyring| {
            one(files, keyring, &self.common, &self.options, wanted.clone())
        })
    }
}

/// Decrypts the `wanted` range of one input. If `wanted` is `None`, it salvages the input.
pub fn one(
    files: &Files,
    keyring: &mut Keyring<'_>,
    common: &CommonOptions,
    options: &DecryptionOptions,
    wanted: Option<Range<u64>>,
) -> Result {
    let reading = OpenInputs::of(files.open_input()?, keyring.options().given())?;
    let target = reading.target(files.output.as_deref(), Content::Plaintext, common)?;
    let target = files.pass_on_attributes(&reading.input, target.with_holes(!options.no_sparse))?;
    let Some(wanted) = wanted else { return salvage::run(reading.input, target, keyring, common) };
    let (input, job) = job(reading.input, keyring, wanted, options.zero_padding)?;
    job::complete(job, &input, target, common)
}

/// Returns the input's [`InputWatch`], and the job that decrypts the `wanted` range of the plaintext.
/// With `zero_padding`, the range must be all of it.
pub fn job(
    input: Input,
    keyring: &mut Keyring<'_>,
    wanted: Range<u64>,
    zero_padding: bool,
) -> Result<(InputWatch, Job<'static>)> {
    open(input, keyring, |source, secret| match zero_padding {
        true => stream::decrypt_padded(source, secret),
        false => stream::decrypt(source, secret, wanted),
    })
}
