//! The secret of an authenticated file.

use std::ffi::OsString;
use std::path::PathBuf;

use rondel::Backend;
use rondel::keyfile::{Format, Passphrase};
use rondel::stream::{Decryptor, Secret};
use zeroize::Zeroizing;

use super::given::{Given, Holder, vet_file};
use super::key::{FORMATS, MOST_BYTES, load_key};
use super::prompt::{Prompt, Purpose, TERMINAL};
use crate::arguments::{Manners, one_of};
use crate::failure::{About, Failure, Result, cause_of};
use crate::input::Input;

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
    /// The option that names the secret, if one does.
    pub fn given(&self) -> Option<Given<'_>> {
        Given::of("--key-file", Holder::KeyFile, &self.key_file)
            .or(Given::of("--passphrase-file", Holder::FirstLine, &self.passphrase_file))
            .or(Given::of("--passphrase-env", Holder::Variable, &self.passphrase_env))
    }

    pub fn will_prompt(&self) -> bool {
        self.given().is_none()
    }

    /// The secret for a new file, which a prompt calls `label`.
    pub fn for_encrypting<'a>(&'a self, label: &str, manners: &'a Manners) -> Result<Fetched<'a>> {
        let purpose = Purpose::New("encrypt", label);
        let material = match self.read(manners, purpose)? {
            Some(material) => material,
            None => {
                let check = |typed: &[u8]| match str::from_utf8(typed) {
                    Ok(_) => Ok(()),
                    Err(_) => Err(Failure::file(TERMINAL, NOT_UTF8)
                        .hint("set the terminal to UTF-8, or use --passphrase-file")),
                };
                let typed = Prompt::open(OPTIONS)?.passphrase(purpose, check)?.line();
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
        let purpose = Purpose::Existing("decrypt", &input.name);
        if let Some(material) = self.read(manners, purpose)? {
            return Ok(self.fetched(material, manners));
        }
        let keystrokes = Prompt::open(OPTIONS)?.passphrase(purpose, |_| Ok(()))?;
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
    fn read(&self, manners: &Manners, purpose: Purpose<'_>) -> Result<Option<Material>> {
        let Some(given) = self.given() else { return Ok(None) };
        if given.holder == Holder::KeyFile {
            let copy = |key: &[u8]| Secret::key(key).map(|_| Material::Key(key.to_vec().into()));
            return load_key(given, self.key_format, copy).map(Some);
        }
        let (name, bytes) = given.read(MOST_BYTES, purpose)?;
        if given.holder == Holder::Variable {
            let not_text = |_| Failure::file(&name, "the passphrase is not UTF-8");
            return passphrase(&name, str::from_utf8(&bytes).map_err(not_text)?).map(Some);
        }
        let line = Passphrase::parse(&bytes).about(&name)?;
        if let Purpose::New(..) = purpose {
            vet_file(&name, &line, manners)?;
        }
        if line.trim().len() < line.len() {
            manners.note(format!(
                "warning: {name}: the spaces around the passphrase count as part of it"
            ));
        }
        passphrase(&name, &line).map(Some)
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
