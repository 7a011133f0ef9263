use std::path::PathBuf;

use rondel::stream::Prefix;
use serde_json::json;

use crate::console::print;
use crate::failure::{About, Result};
use crate::input::{Input, foreign};

/// Show what kind of secret an encrypted file needs; nothing is decrypted or verified
#[derive(clap::Args)]
#[command(after_help = "\
For a disk, use `rondel luks inspect`.

Example:
  rondel inspect photos.tar.enc")]
pub struct Args {
    /// The file to look at [default: standard input]
    file: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Args {
    pub fn run(self) -> Result {
        let mut input = Input::open(self.file.as_deref())?;
        let start = input.peek(foreign::SAMPLE)?;
        let prefix = Prefix::parse(&start).about(&input.name)?;
        if let (Prefix::None, Some(what)) = (prefix, foreign::identify(&start)) {
            return Err(foreign::refusal(&input.name, &what));
        }
        let plaintext = prefix.plaintext_len(input.source.skip(u64::MAX).about(&input.name)?);
        let (mut facts, words) = match prefix {
            Prefix::Passphrase { memory_kib, passes, lanes } => (
                json!({"secret": "passphrase", "argon2": {"memory_kib": memory_kib, "passes": passes, "lanes": lanes}}),
                format!(
                    "a passphrase\ncost       Argon2id with {memory_kib} KiB, {passes} passes and {lanes} lanes"
                ),
            ),
            Prefix::Wrapped { len } => (
                json!({"secret": "wrapped_key", "wrapped_key_bytes": len}),
                format!("a wrapped key of {len} bytes, for --unwrap-with"),
            ),
            _ => (
                json!({"secret": "key_file"}),
                "a key file, if this is a rondel file at all: such a file looks like random data"
                    .into(),
            ),
        };
        (facts["plaintext_bytes"], facts["verified"]) = (json!(plaintext), json!(false));
        match plaintext {
            _ if self.json => print(format_args!("{facts:#}")),
            Some(len) => {
                print(format_args!("secret     {words}\nplaintext  {len} bytes, unverified"))
            }
            None => print(format_args!(
                "secret     {words}\nplaintext  unknown: no whole file has this length, so it is cut short or has bytes added"
            )),
        }
    }
}
