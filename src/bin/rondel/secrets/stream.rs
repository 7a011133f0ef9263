//! The options that give the secret of an authenticated file.

use std::ffi::OsString;
use std::path::PathBuf;

use rondel::keyfile::{Format, Passphrase, passphrase_cautions};
use rondel::stream::Secret;

use super::given::{SecretSource, SourceKind};
use super::key::{FORMATS, MAX_FILE_LEN, load_key};
use super::material::{SecretMaterial, passphrase};
use super::passphrase_file::warn_about_spaces;
use super::prompt::Purpose;
use crate::arguments::{CommonOptions, one_of};
use crate::external_command::ExternalCommand;
use crate::failure::{About, Failure, Result};

#[derive(clap::Args, Default)]
#[command(
    next_help_heading = "Key or passphrase (without one of these options, you are prompted for a passphrase)"
)]
pub struct KeyOrPassphrase {
    /// The file with a 128- or 256-bit key, as hex text or raw bytes; - is standard input
    #[arg(short, long, value_name = "FILE", group = "secret")]
    pub(super) key_file: Option<PathBuf>,
    /// Read the key file in this format, instead of detecting the format
    #[arg(long, value_name = "FORMAT", value_parser = one_of(&FORMATS), requires = "key_file", conflicts_with_all = ["passphrase_file", "passphrase_env", "wrap_with", "unwrap_with"])]
    pub(super) key_format: Option<Format>,
    /// The file whose first line is the passphrase; - is standard input
    #[arg(long, value_name = "FILE", group = "secret")]
    pub(super) passphrase_file: Option<PathBuf>,
    /// The environment variable that holds the passphrase
    #[arg(long, value_name = "NAME", group = "secret")]
    pub(super) passphrase_env: Option<OsString>,
    /// When encrypting: pipe a new random key through this command, and store its output in the file
    #[arg(long, value_name = "COMMAND", value_parser = ExternalCommand::parse, conflicts_with = "secret")]
    pub wrap_with: Option<ExternalCommand>,
    /// When decrypting: pipe the stored key through this command, which must print the original key
    #[arg(long, value_name = "COMMAND", value_parser = ExternalCommand::parse, conflicts_with = "secret")]
    pub unwrap_with: Option<ExternalCommand>,
    /// Bind the file to this text; it is not stored, and decryption needs the same text
    #[arg(long, value_name = "TEXT")]
    pub(super) context: Option<String>,
    /// Whether this is the new secret of `rekey`, whose options start with `--new-`.
    #[arg(skip)]
    pub(super) is_new: bool,
}

impl KeyOrPassphrase {
    /// The option that names the secret, if one does.
    pub fn given(&self) -> Option<SecretSource<'_>> {
        let [key_file, file, variable] = match self.is_new {
            false => ["--key-file", "--passphrase-file", "--passphrase-env"],
            true => ["--new-key-file", "--new-passphrase-file", "--new-passphrase-env"],
        };
        SecretSource::of(key_file, SourceKind::KeyFile, &self.key_file)
            .or(SecretSource::of(file, SourceKind::FirstLine, &self.passphrase_file))
            .or(SecretSource::of(variable, SourceKind::Variable, &self.passphrase_env))
    }

    pub fn will_prompt(&self) -> bool {
        self.given().is_none() && self.wrap_with.is_none() && self.unwrap_with.is_none()
    }

    /// The secret, if an option gives it.
    pub(super) fn read(
        &self,
        common: &CommonOptions,
        purpose: Purpose<'_>,
    ) -> Result<Option<SecretMaterial>> {
        let Some(given) = self.given() else { return Ok(None) };
        if given.kind == SourceKind::KeyFile {
            let copy =
                |key: &[u8]| Secret::key(key).map(|_| SecretMaterial::Key(key.to_vec().into()));
            return load_key(given, self.key_format, copy).map(Some);
        }
        let (name, bytes) = given.read(MAX_FILE_LEN, purpose)?;
        if given.kind == SourceKind::Variable {
            let not_text = |_| Failure::file(&name, "the passphrase is not UTF-8");
            let material = passphrase(&name, str::from_utf8(&bytes).map_err(not_text)?)?;
            if let Purpose::New(..) = purpose {
                common.confirm(&name, passphrase_cautions(&bytes))?;
            }
            return Ok(Some(material));
        }
        match purpose {
            Purpose::New(..) => given.check_new_passphrase(&name, &bytes, common)?,
            Purpose::Existing(..) => warn_about_spaces(&name, &bytes, common),
        }
        let line = Passphrase::parse(&bytes).about(&name)?;
        passphrase(&name, &line).map(Some)
    }
}
