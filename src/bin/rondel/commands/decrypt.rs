use std::io;
use std::ops::Range;

use rondel::pipeline::{Job, Source};
use rondel::stream::{self, Secret};

use super::salvage;
use crate::arguments::{Files, Manners, bytes};
use crate::failure::{Failure, Result, cause_of};
use crate::input::{Input, Watch, foreign};
use crate::job::{self, Reading};
use crate::output::Content;
use crate::secrets::KeyOrPassphrase;

/// Decrypt what `encrypt` wrote, releasing only verified bytes
#[derive(clap::Args)]
#[command(after_help = "\
BYTES may end in K, M, G or T (powers of 1024), or in KB, MB, GB or TB (powers of 1000).

Example:
  rondel decrypt --key-file backup.key photos.tar.enc -o photos.tar")]
pub struct Args {
    #[command(flatten)]
    files: Files,
    /// Start at this byte of the plaintext; only the chunks needed are read and verified
    #[arg(long, value_name = "BYTES", value_parser = bytes, default_value = "0")]
    offset: u64,
    /// Stop after this many bytes, or at the end if that comes first
    #[arg(long, value_name = "BYTES", value_parser = bytes)]
    length: Option<u64>,
    /// Go on past damage, write zeros in its place, list what is lost, and keep the output
    #[arg(long, conflicts_with_all = ["offset", "length"])]
    salvage: bool,
    #[command(flatten)]
    secret: KeyOrPassphrase,
    #[command(flatten)]
    manners: Manners,
}

impl Args {
    pub fn run(self) -> Result {
        let reading = Reading::open(self.files.input.as_deref(), self.secret.given())?;
        let target =
            reading.target(self.files.output.as_deref(), Content::Plaintext, &self.manners)?;
        if self.salvage {
            return salvage::run(reading.input, target, &self.secret, &self.manners);
        }
        let end = self.offset.saturating_add(self.length.unwrap_or(u64::MAX));
        let (input, job) = job(reading.input, &self.secret, &self.manners, self.offset..end)?;
        job::complete(job, &input, target, &self.manners)
    }
}

/// The input's watch, and the job that decrypts the `wanted` part of the plaintext.
pub fn job(
    input: Input,
    secret: &KeyOrPassphrase,
    manners: &Manners,
    wanted: Range<u64>,
) -> Result<(Watch, Job<'static>)> {
    open(input, secret, manners, |source, secret| stream::decrypt(source, secret, wanted))
}

/// Fetches the secret and has `read_header` try it. Says what the input is if it is not ours.
pub fn open<T: Send>(
    mut input: Input,
    secret: &KeyOrPassphrase,
    manners: &Manners,
    read_header: impl FnOnce(Source<'static>, &Secret<'_>) -> io::Result<T> + Send,
) -> Result<(Watch, T)> {
    use rondel::Error::{NeedsKey, Truncated, WrongKey};
    let (start, name) = (input.peek(foreign::SAMPLE)?, input.name.clone());
    let explain = |error: io::Error| match (cause_of(&error), foreign::identify(&start)) {
        (Some(NeedsKey | WrongKey | Truncated { .. }), Some(what)) => {
            Failure::data(&name, format!("not a rondel file: it looks like {what}"))
        }
        _ => Failure::io(&name, error),
    };
    if secret.will_prompt() && !stream::may_have_passphrase(&start) {
        return Err(explain(NeedsKey.into()));
    }
    let fetched = secret.for_decrypting(&mut input, manners)?;
    let opened = fetched.deriving(|| read_header(input.source, &fetched.secret()));
    Ok((input.watch, opened.map_err(explain)?))
}
