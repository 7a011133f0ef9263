//! Key files.

use std::path::{Path, PathBuf};

use rondel::keyfile::{Format, Key};

use crate::arguments::one_of;
use crate::failure::{About, Failure, Result};
use crate::input;

pub(super) const FORMATS: [(&str, Format); 2] = [("raw", Format::Raw), ("hex", Format::Hex)];

/// Reads a key file and hands the key to `set_up`, whose error is then about that file.
pub(super) fn load_key<T>(
    path: &Path,
    format: Option<Format>,
    set_up: impl FnOnce(&[u8]) -> std::result::Result<T, rondel::Error>,
) -> Result<T> {
    let (name, file) = input::open(Some(path))?;
    let key = Key::read(file, format).about(&name)?;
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
    #[arg(long, value_name = "FILE")]
    pub key_file: PathBuf,
    /// Read the key file as this, whatever it looks like
    #[arg(long, value_name = "FORMAT", value_parser = one_of(&FORMATS))]
    key_format: Option<Format>,
}

impl KeyFile {
    pub fn load<T>(
        &self,
        set_up: impl FnOnce(&[u8]) -> std::result::Result<T, rondel::Error>,
    ) -> Result<T> {
        load_key(&self.key_file, self.key_format, set_up)
    }
}
