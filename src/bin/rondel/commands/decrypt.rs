use std::ops::Range;

use rondel::__command::{Chunks, Open, PASSPHRASE_MAGIC};

use crate::arguments::{Files, Manners, bytes};
use crate::failure::{About, Result};
use crate::job::{Job, Plan};
use crate::output::Content;
use crate::secrets::{KeyOrPassphrase, Prompt};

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
    #[command(flatten)]
    secret: KeyOrPassphrase,
    #[command(flatten)]
    manners: Manners,
}

impl Args {
    pub fn run(self) -> Result {
        let job = Job::reading(self.files.input.as_deref(), self.secret.file(), &self.manners)?
            .writing(self.files.output.as_deref(), Content::Plaintext)?;
        let end = self.offset.saturating_add(self.length.unwrap_or(u64::MAX));
        open(job, &self.secret, &self.manners, self.offset..end)
    }
}

/// Runs a job that decrypts the `wanted` part of the plaintext.
pub fn open(
    mut job: Job<'_>,
    secret: &KeyOrPassphrase,
    manners: &Manners,
    wanted: Range<u64>,
) -> Result {
    let input = &mut job.input;
    if secret.will_prompt()
        && !PASSPHRASE_MAGIC.starts_with(&input.peek(PASSPHRASE_MAGIC.len() as u64)?)
    {
        return Err(rondel::Error::NeedsKey).about(&input.name);
    }
    let opened = secret.with(manners, Prompt::Once, |secret| Chunks::open(secret, input))?;
    let open = Open::new(opened.about(&input.name)?, wanted, input.len());
    let needed = open.needs();
    input.skip_to(needed.start)?;
    let output_len = input.len().map(|len| open.output_len(len));
    job.run(&open, Plan { header: &[], limit: needed.end - needed.start, output_len })
}
