use rondel::__command::{Chunks, Seal};

use crate::arguments::{Files, Manners};
use crate::failure::{About, Result};
use crate::job::{Job, Plan};
use crate::output::Content;
use crate::secrets::{KeyOrPassphrase, Prompt};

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
    #[command(flatten)]
    manners: Manners,
}

impl Args {
    pub fn run(self) -> Result {
        let job = Job::reading(self.files.input.as_deref(), self.secret.file(), &self.manners)?
            .writing(self.files.output.as_deref(), Content::Ciphertext)?;
        let created = self.secret.with(&self.manners, Prompt::Twice, Chunks::create)?;
        let (chunks, header) = created.about("cannot set up the key")?;
        let seal = Seal(chunks);
        let output_len = job.input.remaining().map(|len| seal.stream_len(len));
        job.run(&seal, Plan { header: &header, limit: u64::MAX, output_len })
    }
}
