//! The secret of an authenticated file.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use rondel::Backend;
use rondel::keyfile::{Format, Passphrase};
use rondel::stream::{Decryptor, Secret};
use zeroize::Zeroizing;

use super::key::{FORMATS, load_key};
use super::passphrase::{variable, vet_file};
use super::prompt::{self, TERMINAL};
use crate::arguments::{Manners, one_of};
use crate::failure::{About, Failure, Result, cause_of};
use crate::input::{self, Input};

#[derive(clap::Args)]
#[command(next_help_heading = "Key or passphrase (with none, the terminal asks for a passphrase)")]
pub struct KeyOrPassphrase {
    /// The file with a 128- or 256-bit key, as hex text or raw bytes; - is standard input
    #[arg(long, value_name = "FILE", group = "secret")]
    key_file: Option<PathBuf>,
    /// Read the key file as this, whatever it looks like
    #[arg(long, value_name = "FORMAT", value_parser = one_of(&FORMATS), requires = "key_file", conflicts_with_all = ["passphrase_file", "passphrase_env"])]
    key_format: Option<Format>,
    /// The file whose first line is the passphrase; - is standard input
    #[arg(long, value_name = "FILE", group = "secret")]
    passphrase_file: Option<PathBuf>,
    /// The environment variable that holds the passphrase
    #[arg(long, value_name = "NAME", group = "secret")]
    passphrase_env: Option<OsString>,
    /// Bind the file to this text, which is not stored; decryption needs the same
    #[arg(long, value_name = "TEXT")]
    context: Option<String>,
}

/// A valid key or passphrase, with its settings. It is wiped on drop.
pub struct Fetched<'a> {
    material: Material,
    context: &'a [u8],
    backend: Backend,
    manners: &'a Manners,
}

enum Material {
    Key(Zeroizing<Vec<u8>>),
    Passphrase(Zeroizing<String>),
}

const NOT_UTF8: &str = "what was typed is not UTF-8, so the terminal's encoding is another one";
const OPTIONS: &str = "--key-file, --passphrase-file or --passphrase-env";

impl KeyOrPassphrase {
    /// The file that holds the secret, if one does.
    pub fn file(&self) -> Option<&Path> {
        self.key_file.as_deref().or(self.passphrase_file.as_deref())
    }

    pub fn will_prompt(&self) -> bool {
        self.file().is_none() && self.passphrase_env.is_none()
    }

    /// The secret for a new file, which a prompt calls `label`.
    pub fn for_encrypting<'a>(&'a self, label: &str, manners: &'a Manners) -> Result<Fetched<'a>> {
        let material = match self.given(manners, true)? {
            Some(material) => material,
            None => {
                let typed = prompt::twice(label, OPTIONS, |typed| match str::from_utf8(typed) {
                    Ok(_) => Ok(()),
                    Err(_) => Err(Failure::file(TERMINAL, NOT_UTF8)
                        .hint("set the terminal to UTF-8, or use --passphrase-file")),
                })?;
                passphrase(TERMINAL, &String::from_utf8_lossy(&typed))?
            }
        };
        if matches!(&material, Material::Passphrase(text) if text.contains('\u{fffd}')) {
            manners.note(
                "warning: the passphrase has U+FFFD, which stands for text that was lost".into(),
            );
        }
        Ok(self.fetched(material, manners))
    }

    /// The secret for `input`, which stays unread.
    pub fn for_decrypting<'a>(
        &'a self,
        input: &mut Input,
        manners: &'a Manners,
    ) -> Result<Fetched<'a>> {
        if let Some(material) = self.given(manners, false)? {
            return Ok(self.fetched(material, manners));
        }
        let keystrokes = prompt::once(&input.name, OPTIONS)?;
        let (typed, garbled) = (keystrokes.line(), keystrokes.garbled_line());
        let exact = str::from_utf8(&typed).ok();
        let mut fetched = self.fetched(passphrase(TERMINAL, exact.unwrap_or(&garbled))?, manners);
        if exact == Some(&garbled) || garbled.is_empty() {
            return Ok(fetched);
        }
        // The prompt once read these keystrokes differently, and only the header knows which it was.
        let header = input.peek(fetched.secret().header_len())?;
        let fits = |fetched: &Fetched<'_>| {
            let opened =
                fetched.deriving(|| Decryptor::new(&header[..], &fetched.secret()).map(drop));
            match opened {
                Err(error) if cause_of(&error) == Some(rondel::Error::WrongKey) => Ok(false),
                opened => opened.map(|()| true).about(&input.name),
            }
        };
        if exact.is_some() && fits(&fetched)? {
            return Ok(fetched);
        }
        let as_typed = std::mem::replace(&mut fetched.material, passphrase(TERMINAL, &garbled)?);
        if fits(&fetched)? {
            manners.note(format!(
                "warning: {} was encrypted through an earlier prompt that lost part of this passphrase, \
                 so other passphrases open it too; it should be encrypted again",
                input.name
            ));
        } else if exact.is_none() {
            return Err(Failure::data(&input.name, rondel::Error::WrongKey).hint(NOT_UTF8));
        } else {
            fetched.material = as_typed;
        }
        Ok(fetched)
    }

    fn fetched<'a>(&'a self, material: Material, manners: &'a Manners) -> Fetched<'a> {
        let context = self.context.as_deref().unwrap_or_default().as_bytes();
        Fetched { material, context, backend: manners.backend(), manners }
    }

    /// The secret, if an option gives it.
    fn given(&self, manners: &Manners, encrypting: bool) -> Result<Option<Material>> {
        if let Some(path) = &self.key_file {
            let copy = |key: &[u8]| Secret::key(key).map(|_| Material::Key(key.to_vec().into()));
            return load_key(path, self.key_format, copy).map(Some);
        }
        if let Some(path) = &self.passphrase_file {
            let (name, file) = input::open(Some(path))?;
            let line = Passphrase::read(file).about(&name)?;
            if encrypting {
                vet_file(&name, &line, manners)?;
            }
            if line.trim().len() < line.len() {
                manners.note(format!(
                    "warning: {name}: the spaces around the passphrase count as part of it"
                ));
            }
            return passphrase(&name, &line).map(Some);
        }
        let Some(name) = &self.passphrase_env else { return Ok(None) };
        let (name, value) = variable(name)?;
        let text =
            value.into_string().map_err(|_| Failure::file(&name, "the passphrase is not UTF-8"))?;
        passphrase(&name, &Zeroizing::new(text)).map(Some)
    }
}

fn passphrase(origin: &str, text: &str) -> Result<Material> {
    Secret::passphrase(text).map(|_| Material::Passphrase(text.to_owned().into())).about(origin)
}

impl Fetched<'_> {
    pub fn secret(&self) -> Secret<'_> {
        let secret = match &self.material {
            Material::Key(key) => Secret::key(key),
            Material::Passphrase(text) => Secret::passphrase(text),
        };
        secret
            .expect("it was checked when it was fetched")
            .with_backend(self.backend)
            .with_context(self.context)
    }

    /// Runs the call that turns this secret into a stream's keys.
    pub fn deriving<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        match self.material {
            Material::Key(_) => work(),
            Material::Passphrase(_) => self.manners.deriving(work),
        }
    }
}
