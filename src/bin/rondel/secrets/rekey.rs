//! The old and the new secret of `rekey`.

use std::ffi::OsString;
use std::path::PathBuf;

use rondel::keyfile::Format;

use super::key::FORMATS;
use super::stream::KeyOrPassphrase;
use crate::arguments::one_of;
use crate::external_command::ExternalCommand;

#[derive(clap::Args)]
#[command(
    next_help_heading = "Old secret (without one of these options, you are prompted for a passphrase)"
)]
pub struct OldAndNewSecret {
    /// The file with the old key, as hex text or raw bytes; - is standard input
    #[arg(short, long, value_name = "FILE", group = "old")]
    key_file: Option<PathBuf>,
    /// Read the old key file in this format, instead of detecting the format
    #[arg(long, value_name = "FORMAT", value_parser = one_of(&FORMATS), requires = "key_file")]
    key_format: Option<Format>,
    /// The file whose first line is the old passphrase; - is standard input
    #[arg(long, value_name = "FILE", group = "old")]
    passphrase_file: Option<PathBuf>,
    /// The environment variable that holds the old passphrase
    #[arg(long, value_name = "NAME", group = "old")]
    passphrase_env: Option<OsString>,
    /// Pipe each file's stored key through this command, which must print the original key
    #[arg(long, value_name = "COMMAND", value_parser = ExternalCommand::parse, group = "old")]
    unwrap_with: Option<ExternalCommand>,
    /// The text that the files are bound to
    #[arg(long, value_name = "TEXT")]
    context: Option<String>,
    #[command(flatten)]
    new: NewOptions,
}

#[derive(clap::Args)]
#[command(
    next_help_heading = "New secret (without one of these options, you are prompted for a passphrase)"
)]
struct NewOptions {
    /// The file with the new 128- or 256-bit key, as hex text or raw bytes; - is standard input
    #[arg(long, value_name = "FILE", group = "new")]
    new_key_file: Option<PathBuf>,
    /// Read the new key file in this format, instead of detecting the format
    #[arg(long, value_name = "FORMAT", value_parser = one_of(&FORMATS), requires = "new_key_file")]
    new_key_format: Option<Format>,
    /// The file whose first line is the new passphrase; - is standard input
    #[arg(long, value_name = "FILE", group = "new")]
    new_passphrase_file: Option<PathBuf>,
    /// The environment variable that holds the new passphrase
    #[arg(long, value_name = "NAME", group = "new")]
    new_passphrase_env: Option<OsString>,
    /// Pipe a new random key for each file through this command, and store its output in the file
    #[arg(long, value_name = "COMMAND", value_parser = ExternalCommand::parse, group = "new")]
    wrap_with: Option<ExternalCommand>,
    /// The command that undoes --wrap-with; it checks each new key, and recognises files that are done
    #[arg(long, value_name = "COMMAND", value_parser = ExternalCommand::parse, requires = "wrap_with", conflicts_with_all = ["new_key_file", "new_passphrase_file", "new_passphrase_env"])]
    new_unwrap_with: Option<ExternalCommand>,
    /// Bind the files to this text [default: the text of --context]
    #[arg(long, value_name = "TEXT")]
    new_context: Option<String>,
}

impl OldAndNewSecret {
    pub fn into_old_and_new(self) -> (KeyOrPassphrase, KeyOrPassphrase) {
        let Self {
            key_file,
            key_format,
            passphrase_file,
            passphrase_env,
            unwrap_with,
            context,
            new,
        } = self;
        let new = KeyOrPassphrase {
            key_file: new.new_key_file,
            key_format: new.new_key_format,
            passphrase_file: new.new_passphrase_file,
            passphrase_env: new.new_passphrase_env,
            wrap_with: new.wrap_with,
            unwrap_with: new.new_unwrap_with,
            context: new.new_context.or(context.clone()),
            is_new: true,
        };
        let rest = KeyOrPassphrase::default();
        (
            KeyOrPassphrase {
                key_file,
                key_format,
                passphrase_file,
                passphrase_env,
                unwrap_with,
                context,
                ..rest
            },
            new,
        )
    }
}
