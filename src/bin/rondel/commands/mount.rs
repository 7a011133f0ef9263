use std::io;
use std::path::PathBuf;

use rondel::storage::Disk;
use rondel::stream::SharedDecryptor;

use super::opening::open;
use crate::arguments::CommonOptions;
use crate::failure::{About, Result};
use crate::job::OpenInputs;
use crate::mounting::{MountOptions, Plaintext, with_cache};
use crate::secrets::KeyOrPassphrase;

/// Show the plaintext of an encrypted file as the read-only file DIR/plain, without making a copy (Linux)
#[derive(clap::Args)]
#[command(after_help = "\
Only verified bytes can be read. Without COMMAND, the mount lasts until Ctrl-C or `fusermount3 -u DIR`.

Example:
  rondel mount docs.tar.enc mnt --key-file backup.key -- tar tf mnt/plain")]
pub struct Args {
    /// The file or device that `encrypt` wrote
    file: PathBuf,
    #[command(flatten)]
    mount: MountOptions,
    #[command(flatten)]
    secret: KeyOrPassphrase,
    #[command(flatten)]
    common: CommonOptions,
}

impl Args {
    pub fn run(self) -> Result {
        crate::platform::adapt_to_address_space_limit();
        self.mount.check(&self.file)?;
        let mut keyring = self.secret.keyring(false, &self.common)?;
        let input = OpenInputs::open(Some(&self.file), self.secret.given())?.input;
        let name = input.name.clone();
        let file = with_cache(Disk::open_read_only(&self.file).about(&name)?, &self.common);
        let (_, stream) =
            open(input, &mut keyring, |_, secret| SharedDecryptor::new(file, secret))?;
        // The secret is wiped now, because the mount may last for days.
        drop(keyring);
        self.mount.serve(&name, Box::new(stream), &self.common)
    }
}

impl Plaintext for SharedDecryptor<Disk> {
    fn size(&self) -> u64 {
        Self::size(self)
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        Self::read_at(self, buffer, offset)
    }
}
