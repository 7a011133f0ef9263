//! The secret of a BitLocker volume.

use std::ffi::OsString;
use std::path::PathBuf;

use rondel::bitlocker::{Header, Secret};

use super::given::{SecretSource, SourceKind};
use super::prompt::{Prompt, Purpose, TERMINAL};
use crate::failure::{Failure, Result};

const MAX_FILE_LEN: usize = 64 << 10;

#[derive(clap::Args)]
#[command(
    next_help_heading = "Secret (without one of these options, you are prompted for a password or a recovery password)"
)]
pub struct BitLockerSecret {
    /// The file whose first line is the password, or the file in which Windows saved the recovery key; - is standard input
    #[arg(long, value_name = "FILE", group = "secret")]
    passphrase_file: Option<PathBuf>,
    /// The environment variable that holds the password or the recovery password
    #[arg(long, value_name = "NAME", group = "secret")]
    passphrase_env: Option<OsString>,
    /// The .BEK file with a startup key or a recovery key
    #[arg(short, long, value_name = "FILE", group = "secret")]
    key_file: Option<PathBuf>,
}

impl BitLockerSecret {
    /// The option that names the secret, if one does.
    pub fn given(&self) -> Option<SecretSource<'_>> {
        SecretSource::of("--passphrase-file", SourceKind::FirstLine, &self.passphrase_file)
            .or(SecretSource::of("--passphrase-env", SourceKind::Variable, &self.passphrase_env))
            .or(SecretSource::of("--key-file", SourceKind::WholeFile, &self.key_file))
    }

    /// The secret for the volume `name`. There is no prompt if its `header` needs none.
    pub fn read(&self, header: &Header, name: &str) -> Result<Secret> {
        let purpose = Purpose::Existing("decrypt", name);
        let (origin, bytes) = match self.given() {
            Some(given) => given.read(MAX_FILE_LEN, purpose)?,
            None if !header.needs_secret() => return Ok(Secret::default()),
            None => {
                let prompt = Prompt::open("--passphrase-file, --passphrase-env or --key-file")?;
                (TERMINAL.into(), prompt.passphrase(purpose, |_| Ok(()))?.line())
            }
        };
        match (Secret::from_key_file(&bytes), self.key_file.is_some()) {
            (Ok(secret), true) => Ok(secret),
            (Err(error), true) => {
                Err(Failure::file(origin, error).hint("for a text file, use --passphrase-file"))
            }
            (Ok(_), false) => {
                Err(Failure::file(origin, "this is a .BEK file").hint("use --key-file"))
            }
            (Err(_), false) => {
                Secret::from_text_file(&bytes).map_err(|error| Failure::file(origin, error))
            }
        }
    }
}
