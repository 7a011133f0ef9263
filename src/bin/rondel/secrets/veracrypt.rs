//! The secret of a VeraCrypt or TrueCrypt volume.

use std::ffi::OsString;
use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use rondel::disk::Place;
use rondel::veracrypt::{Header, Kdf, NoMatch, Opener};

use super::given::{Bytes, SecretSource, SourceKind};
use super::prompt::Purpose;
use crate::arguments::{CommonOptions, one_of};
use crate::failure::{About, Failure, Result};
use crate::input;
use crate::progress::Spinner;

/// VeraCrypt's own limit.
const MAX_PIM: i64 = 2_147_468;

#[derive(clap::Args)]
#[command(
    next_help_heading = "Secret (without a passphrase option, you are prompted for the password)"
)]
pub struct VeraCryptSecret {
    /// The file whose first line is the password; - is standard input
    #[arg(long, value_name = "FILE", group = "secret")]
    passphrase_file: Option<PathBuf>,
    /// The environment variable that holds the password
    #[arg(long, value_name = "NAME", group = "secret")]
    passphrase_env: Option<OsString>,
    /// A key file, or a folder of them; repeat the option for each. In a script without a passphrase option, the password is then empty
    #[arg(short, long, value_name = "FILE")]
    pub key_file: Vec<PathBuf>,
    /// The personal iterations multiplier that the volume was made with
    #[arg(long, value_name = "N", default_value = "0", hide_default_value = true, value_parser = clap::value_parser!(u32).range(..=MAX_PIM))]
    pim: u32,
    /// Try only this hash, which makes a wrong password fail sooner
    #[arg(long, value_name = "NAME", value_parser = one_of(Kdf::NAMES))]
    hash: Option<Kdf>,
}

impl VeraCryptSecret {
    /// The option that names the password, if one does.
    pub fn given(&self) -> Option<SecretSource<'_>> {
        SecretSource::of("--passphrase-file", SourceKind::FirstLine, &self.passphrase_file)
            .or(SecretSource::of("--passphrase-env", SourceKind::Variable, &self.passphrase_env))
    }

    /// Reports a key file that is missing, before any prompt.
    pub fn check_key_files(&self) -> Result {
        self.key_file.iter().try_for_each(|path| {
            let source = SecretSource::new("--key-file", SourceKind::WholeFile, path);
            source.check().and_then(|()| source.refuse_shared_stream(self.given()))
        })
    }

    /// Reads the secret, and searches the disk `name` for a header that it opens.
    pub fn find(&self, place: &Place<'_>, name: &str, common: &CommonOptions) -> Result<Header> {
        let password = match self.given() {
            None if !self.key_file.is_empty() && !io::stdin().is_terminal() => Bytes::default(),
            given => {
                let (options, purpose) = (
                    "--passphrase-file, --passphrase-env or --key-file",
                    Purpose::Existing("decrypt", name),
                );
                super::luks::read(given, options, purpose, common)?.0.swap_remove(0)
            }
        };
        let mut opener = Opener::new(&password).about(name)?;
        for path in &self.key_file {
            if path.is_dir() {
                opener.add_key_file(path).about(crate::failure::name_of(path))?;
            } else {
                let (name, file) = input::open(Some(path))?;
                opener.add_key(file).about(name)?;
            }
        }
        (opener.pim, opener.kdf, opener.threads, opener.backend) =
            (self.pim, self.hash, common.threads(), common.backend());

        let message = Arc::new(Mutex::new(String::new()));
        let shown = Arc::clone(&message);
        let _spinner = Spinner::showing(!common.quiet, move || {
            shown.lock().unwrap_or_else(PoisonError::into_inner).clone()
        });
        let progress = |failed, total| {
            *message.lock().unwrap_or_else(PoisonError::into_inner) =
                format!("looking for the header: {failed} of {total} derivations tried");
        };
        opener.find(place, progress).map_err(|error| {
            let hint = error
                .get_ref()
                .is_some_and(|cause| cause.is::<NoMatch>())
                .then(|| hint_for(&password))
                .flatten();
            hint.into_iter().fold(Failure::io(name, error), Failure::hint)
        })
    }
}

fn hint_for(password: &[u8]) -> Option<&'static str> {
    if password.len() > 64 {
        Some(
            "TrueCrypt and VeraCrypt before 1.24 used only the first 64 bytes of a password, so try those",
        )
    } else {
        (!password.is_ascii())
            .then_some("accented letters need the same encoding as when the password was set")
    }
}
