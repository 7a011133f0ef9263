//! Key files.

use std::path::PathBuf;

use rondel::keyfile::{Format, Key};

use super::given::{SecretSource, SourceKind};
use super::prompt::Purpose;
use crate::arguments::one_of;
use crate::failure::{Failure, Result};

pub(super) const FORMATS: [(&str, Format); 2] = [("raw", Format::Raw), ("hex", Format::Hex)];

/// The limit on a key file or a passphrase file.
pub(super) const MAX_FILE_LEN: usize = 64 << 10;

/// Reads a key file and hands the key to `set_up`, whose error is then about that file.
pub(super) fn load_key<T>(
    given: SecretSource<'_>,
    format: Option<Format>,
    set_up: impl FnOnce(&[u8]) -> std::result::Result<T, rondel::Error>,
) -> Result<T> {
    let (name, bytes) = given.read(MAX_FILE_LEN, Purpose::Existing("use", "the key"))?;
    let key = Key::parse(&bytes, format).map_err(|error| {
        Failure::parse(
            &name,
            &error,
            "`rondel keygen` makes one, and --key-format raw takes any bytes",
        )
    })?;
    set_up(&key).map_err(|error| {
        let failure = Failure::file(&name, error);
        match (error, key.format()) {
            (rondel::Error::XtsEqualKeyHalves, _) => {
                failure.hint("make one with `rondel keygen --bits 512`")
            }
            (_, Format::Hex) => failure.hint(format!("the file has {} hex digits", 2 * key.len())),
            (_, Format::Raw) => failure.hint("the file was read as raw bytes, not as hex text"),
        }
    })
}

/// The key of a command that takes no passphrase.
#[derive(clap::Args)]
pub struct KeyFile {
    /// The file with the key, as hex text or raw bytes; - is standard input
    #[arg(short, long, value_name = "FILE")]
    key_file: PathBuf,
    /// Read the key file in this format, instead of detecting the format
    #[arg(long, value_name = "FORMAT", value_parser = one_of(&FORMATS))]
    key_format: Option<Format>,
}

impl KeyFile {
    pub fn given(&self) -> SecretSource<'_> {
        SecretSource::new("--key-file", SourceKind::KeyFile, &self.key_file)
    }

    pub fn load<T>(
        &self,
        set_up: impl FnOnce(&[u8]) -> std::result::Result<T, rondel::Error>,
    ) -> Result<T> {
        load_key(self.given(), self.key_format, set_up)
    }
}
