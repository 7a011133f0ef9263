//! Keys and passphrases, from files, the environment and the terminal.

use std::ffi::OsString;
use std::fs::File;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use rondel::keyfile::{Format, Key, Passphrase};
use rondel::stream::Secret;
use zeroize::Zeroizing;

use crate::arguments::{Manners, one_of};
use crate::failure::{About, Failure, Result, name_of};

const FORMATS: [(&str, Format); 2] = [("raw", Format::Raw), ("hex", Format::Hex)];

/// Reads a key file and hands the key to `set_up`, whose error is then about that file.
fn load_key<T>(
    path: &Path,
    format: Option<Format>,
    set_up: impl FnOnce(&[u8]) -> std::result::Result<T, rondel::Error>,
) -> Result<T> {
    let name = name_of(path);
    let key = File::open(path).and_then(|file| Key::read(file, format)).about(&name)?;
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
    /// The file with the key, as hex text or raw bytes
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

/// The secret of an authenticated file.
#[derive(clap::Args)]
#[command(next_help_heading = "Key or passphrase (with none, the terminal asks for a passphrase)")]
pub struct KeyOrPassphrase {
    /// The file with a 128- or 256-bit key, as hex text or raw bytes
    #[arg(long, value_name = "FILE", group = "secret")]
    key_file: Option<PathBuf>,
    /// Read the key file as this, whatever it looks like
    #[arg(long, value_name = "FORMAT", value_parser = one_of(&FORMATS), requires = "key_file", conflicts_with_all = ["passphrase_file", "passphrase_env"])]
    key_format: Option<Format>,
    /// The file whose first line is the passphrase
    #[arg(long, value_name = "FILE", group = "secret")]
    passphrase_file: Option<PathBuf>,
    /// The environment variable that holds the passphrase
    #[arg(long, value_name = "NAME", group = "secret")]
    passphrase_env: Option<OsString>,
    /// Bind the file to this text, which is not stored; decryption needs the same
    #[arg(long, value_name = "TEXT")]
    context: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Prompt {
    Once,
    Twice,
}

impl KeyOrPassphrase {
    /// The file that holds the secret, if one does.
    pub fn file(&self) -> Option<&Path> {
        self.key_file.as_deref().or(self.passphrase_file.as_deref())
    }

    pub fn will_prompt(&self) -> bool {
        self.file().is_none() && self.passphrase_env.is_none()
    }

    /// Fetches the secret, lends it to `work`, and wipes it.
    pub fn with<T>(
        &self,
        manners: &Manners,
        prompt: Prompt,
        work: impl FnOnce(&Secret<'_>) -> T,
    ) -> Result<T> {
        let backend = manners.backend();
        let context = self.context.as_deref().unwrap_or_default().as_bytes();
        let work = |secret: Secret<'_>| work(&secret.with_backend(backend).with_context(context));
        if let Some(path) = &self.key_file {
            return load_key(path, self.key_format, |key| Secret::key(key).map(work));
        }
        let (name, passphrase) = if let Some(path) = &self.passphrase_file {
            let name = name_of(path);
            let passphrase = Zeroizing::new(
                File::open(path).and_then(Passphrase::read).about(&name)?.to_owned(),
            );
            if passphrase.trim().len() < passphrase.len() {
                manners.note(format!(
                    "warning: {name}: the spaces around the passphrase count as part of it"
                ));
            }
            (name, passphrase)
        } else if let Some(variable) = &self.passphrase_env {
            let name = format!("${}", name_of(variable.as_ref()));
            let value = std::env::var_os(variable)
                .ok_or_else(|| Failure::file(&name, "the variable is not set"))?;
            let text = value
                .into_string()
                .map_err(|_| Failure::file(&name, "the passphrase is not UTF-8"))?;
            (name, Zeroizing::new(text))
        } else {
            (TERMINAL.to_owned(), ask(prompt)?)
        };
        Secret::passphrase(&passphrase).map(work).about(name)
    }
}

const TERMINAL: &str = "terminal";

fn ask(prompt: Prompt) -> Result<Zeroizing<String>> {
    if File::open("/dev/tty").is_err() {
        return Err(Failure::usage(
            "no key given, and no terminal on which to ask for a passphrase",
        )
        .hint("use --key-file, --passphrase-file or --passphrase-env"));
    }
    let line = |text| match rpassword::prompt_password(text) {
        Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
            Err(Failure::file(TERMINAL, "no passphrase was typed"))
        }
        typed => typed.map(Zeroizing::new).about(TERMINAL),
    };
    let passphrase = line("Passphrase: ")?;
    if prompt == Prompt::Twice
        && !passphrase.is_empty()
        && line("Passphrase again: ")? != passphrase
    {
        return Err(Failure::file(TERMINAL, "the two passphrases differ"));
    }
    Ok(passphrase)
}
