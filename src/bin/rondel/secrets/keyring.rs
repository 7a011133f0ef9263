//! Reads or asks for the secret of authenticated files once, and keeps the keys that are derived from it.

use std::collections::HashMap;
use std::io;
use std::sync::Arc;

use rondel::Backend;
use rondel::keyfile::passphrase_cautions;
use rondel::stream::{Decryptor, FileKey, Prefix, Secret};

use super::given::SecretSource;
use super::keystrokes::Keystrokes;
use super::material::{LoadedSecret, SecretMaterial, passphrase};
use super::prompt::{Prompt, Purpose, TERMINAL};
use super::stream::KeyOrPassphrase;
use super::wrapping;
use crate::arguments::CommonOptions;
use crate::failure::{About, Failure, Result, cause_of};
use crate::input::Input;

const NOT_UTF8: &str = "what was typed is not UTF-8, so the terminal's encoding is another one";
const OPTIONS: &str = "--key-file, --passphrase-file or --passphrase-env";
const NEW_OPTIONS: &str = "--new-key-file, --new-passphrase-file or --new-passphrase-env";

/// The secret of a command, which is read or asked for once, however many files there are.
pub struct Keyring<'a> {
    options: &'a KeyOrPassphrase,
    common: &'a CommonOptions,
    backend: Backend,
    given: Option<SecretMaterial>,
    typed: Option<Keystrokes>,
    /// The keys derived from the passphrase so far, by the header of the files that they open.
    stretched: HashMap<Vec<u8>, Arc<FileKey>>,
    /// The keys derived for new files so far, by their memory in KiB and their passes.
    for_new_files: HashMap<(u32, u32), Arc<FileKey>>,
    /// Whether reading the secret failed, in which case the remaining files are not tried.
    pub is_lacking: bool,
}

impl KeyOrPassphrase {
    pub fn keyring<'a>(
        &'a self,
        encrypting: bool,
        common: &'a CommonOptions,
    ) -> Result<Keyring<'a>> {
        // If the secret's file or variable does not exist, the "inputs" may be words of a
        // passphrase that was typed by mistake. This check therefore comes before any message that
        // names an input.
        self.given().map_or(Ok(()), SecretSource::check)?;
        if let Some(wrapper) = self.wrap_with.as_ref().filter(|_| encrypting) {
            common.confirm(wrapper.name(), wrapper.caution())?;
        }
        match (encrypting, &self.wrap_with, &self.unwrap_with) {
            (true, None, Some(_)) => Err(Failure::usage("to encrypt, use --wrap-with")),
            (false, Some(_), None) => Err(Failure::usage("to decrypt, use --unwrap-with")),
            _ => Ok(Keyring {
                options: self,
                common,
                backend: common.backend(),
                given: None,
                typed: None,
                stretched: HashMap::new(),
                for_new_files: HashMap::new(),
                is_lacking: false,
            }),
        }
    }
}

impl<'a> Keyring<'a> {
    pub fn options(&self) -> &'a KeyOrPassphrase {
        self.options
    }

    /// Whether the secret still has to be asked for on the terminal.
    pub fn will_prompt(&self) -> bool {
        self.options.will_prompt() && self.given.is_none() && self.typed.is_none()
    }

    /// The secret for a new file, which a prompt calls `label`. A passphrase is stretched with the given
    /// costs.
    pub fn for_encrypting(
        &mut self,
        label: &str,
        (memory_kib, passes): (u32, u32),
    ) -> Result<LoadedSecret<'a>> {
        self.is_lacking = true;
        let material =
            match (&self.options.wrap_with, self.for_new_files.get(&(memory_kib, passes))) {
                (Some(program), _) => SecretMaterial::File(
                    wrapping::wrap(program, self.options.unwrap_with.as_ref())
                        .about(program.name())?
                        .into(),
                ),
                (_, Some(key)) => SecretMaterial::File(Arc::clone(key)),
                _ => self.new_secret(label)?,
            };
        let mut fetched = self.fetched(material);
        if let SecretMaterial::Passphrase(_) = fetched.material {
            let secret = fetched.secret().with_cost(memory_kib, passes).map_err(Failure::usage)?;
            let key = self.common.deriving(|| FileKey::stretch(&secret, None));
            let key = Arc::new(key.about("cannot set up the key")?);
            self.for_new_files.insert((memory_kib, passes), Arc::clone(&key));
            fetched.material = SecretMaterial::File(key);
        }
        self.is_lacking = false;
        Ok(fetched)
    }

    fn new_secret(&mut self, label: &str) -> Result<SecretMaterial> {
        let (purpose, options) = match self.options.is_new {
            false => (Purpose::New("encrypt", label), OPTIONS),
            true => (Purpose::New("use from now on for", label), NEW_OPTIONS),
        };
        if let Some(material) = self.read_once(purpose)? {
            return Ok(material);
        }
        let check = |typed: &[u8]| match str::from_utf8(typed) {
            Ok(_) => Ok(()),
            Err(_) => Err(Failure::file(TERMINAL, NOT_UTF8)
                .hint("set the terminal to UTF-8, or use --passphrase-file")),
        };
        let typed = Prompt::open(options)?.passphrase(purpose, check)?.line();
        let material = passphrase(TERMINAL, &String::from_utf8_lossy(&typed))?;
        self.common.confirm(TERMINAL, passphrase_cautions(&typed))?;
        Ok(self.given.insert(material).clone())
    }

    /// Whether the secret for new files opens the header `start` of an existing one.
    pub fn opens(&mut self, start: &[u8], label: &str) -> Result<bool> {
        let material =
            match (Prefix::parse(start), &self.options.wrap_with, &self.options.unwrap_with) {
                (Ok(Prefix::Wrapped { .. }), Some(_), Some(program)) => {
                    match wrapping::unwrap(program, start) {
                        Ok(key) => SecretMaterial::File(key.into()),
                        Err(_) => return Ok(false),
                    }
                }
                (Err(_), ..) | (_, Some(_), _) => return Ok(false),
                (Ok(prefix), None, _) => {
                    self.is_lacking = true;
                    let material = self.new_secret(label)?;
                    self.is_lacking = false;
                    let header =
                        &start[..start.len().min(prefix.header_len() - Prefix::None.header_len())];
                    match (prefix, &material, self.stretched.get(header)) {
                        (Prefix::Passphrase { .. }, SecretMaterial::Passphrase(_), Some(key)) => {
                            SecretMaterial::File(Arc::clone(key))
                        }
                        (Prefix::Passphrase { .. }, SecretMaterial::Passphrase(_), None) => {
                            self.stretch(&self.fetched(material).secret(), header).about(label)?
                        }
                        _ => material,
                    }
                }
            };
        let opens = Decryptor::new(start, &self.fetched(material.clone()).secret()).is_ok();
        // New files share this derivation. Otherwise each run would add one that every later run has to repeat.
        if let (
            true,
            Ok(Prefix::Passphrase { memory_kib, passes, .. }),
            SecretMaterial::File(key),
        ) = (opens, Prefix::parse(start), material)
        {
            self.for_new_files.entry((memory_kib, passes)).or_insert(key);
        }
        Ok(opens)
    }

    /// The secret for `input`, whose header is only peeked at. The inner error means that the header is not
    /// valid.
    pub fn for_decrypting(&mut self, input: &mut Input) -> Result<io::Result<LoadedSecret<'a>>> {
        let prefix = Prefix::parse(&input.peek(Prefix::None.header_len())?).unwrap_or(Prefix::None);
        let start = input.peek(prefix.header_len())?;
        if let Some(program) = &self.options.unwrap_with {
            let key = wrapping::unwrap(program, &start);
            return Ok(key.map(|key| self.fetched(SecretMaterial::File(key.into()))));
        }
        let header = &start[..start.len().min(prefix.header_len() - Prefix::None.header_len())];
        if let (Prefix::Passphrase { .. }, Some(key)) = (prefix, self.stretched.get(header)) {
            return Ok(Ok(self.fetched(SecretMaterial::File(Arc::clone(key)))));
        }
        self.is_lacking = true;
        let purpose = Purpose::Existing("decrypt", &input.name);
        let given = self.read_once(purpose)?;
        if given.is_none() && self.typed.is_none() {
            self.typed = Some(Prompt::open(OPTIONS)?.passphrase(purpose, |_| Ok(()))?);
        }
        self.is_lacking = false;
        let mut fetched =
            self.fetched(given.map_or_else(|| self.as_typed(&start, &input.name), Ok)?);
        if let (Prefix::Passphrase { .. }, SecretMaterial::Passphrase(_)) =
            (prefix, &fetched.material)
        {
            fetched.material = self.stretch(&fetched.secret(), header).about(&input.name)?;
        }
        Ok(Ok(fetched))
    }

    /// The passphrase that the keystrokes stand for in the file `name`, which begins with `start`.
    fn as_typed(&self, start: &[u8], name: &str) -> Result<SecretMaterial> {
        let keystrokes = self.typed.as_ref().expect("the terminal has been asked");
        let (typed, garbled) = (keystrokes.line(), keystrokes.garbled_line());
        let exact = str::from_utf8(&typed).ok();
        let material = passphrase(TERMINAL, exact.unwrap_or(&garbled))?;
        if exact == Some(&garbled) || garbled.is_empty() {
            return Ok(material);
        }
        // Early releases read these keystrokes differently. Only trying the header shows which reading the
        // file needs.
        let fits = |material: &SecretMaterial| {
            let fetched = self.fetched(material.clone());
            match self.common.deriving(|| Decryptor::new(start, &fetched.secret()).map(drop)) {
                Err(error) if cause_of(&error) == Some(rondel::Error::WrongKey) => Ok(false),
                opened => opened.map(|()| true).about(name),
            }
        };
        if exact.is_some() && fits(&material)? {
            return Ok(material);
        }
        let earlier = passphrase(TERMINAL, &garbled)?;
        if fits(&earlier)? {
            self.common.note(format!(
                "warning: {name} was encrypted through an earlier prompt that lost part of this passphrase, \
                 so other passphrases open it too; it should be encrypted again"
            ));
            return Ok(earlier);
        }
        exact
            .map(|_| material)
            .ok_or_else(|| Failure::data(name, rondel::Error::WrongKey).hint(NOT_UTF8))
    }

    /// Derives the key for files with this `header`, and keeps it.
    fn stretch(&mut self, passphrase: &Secret<'_>, header: &[u8]) -> io::Result<SecretMaterial> {
        let key = Arc::new(self.common.deriving(|| FileKey::stretch(passphrase, Some(header)))?);
        self.stretched.insert(header.into(), Arc::clone(&key));
        Ok(SecretMaterial::File(key))
    }

    fn fetched(&self, material: SecretMaterial) -> LoadedSecret<'a> {
        LoadedSecret {
            material,
            context: self.options.context.as_deref().unwrap_or_default().as_bytes(),
            backend: self.backend,
        }
    }

    fn read_once(&mut self, purpose: Purpose<'_>) -> Result<Option<SecretMaterial>> {
        if self.given.is_none() {
            self.given = self.options.read(self.common, purpose)?;
        }
        Ok(self.given.clone())
    }
}
