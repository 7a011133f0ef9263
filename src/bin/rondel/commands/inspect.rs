use std::path::{Path, PathBuf};

use rondel::stream::Prefix;
use serde_json::{Value, json};

use crate::console::{self, print, print_json};
use crate::failure::{About, Failure, Result, name_of};
use crate::input::{Input, foreign};

/// Show what kind of secret an encrypted file needs; nothing is decrypted or verified
#[derive(clap::Args)]
#[command(after_help = "\
For a disk, use `rondel luks inspect`.

Example:
  rondel inspect photos.tar.enc")]
pub struct Args {
    /// The files to look at [default: standard input]
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Print JSON: an object, or for several files an array of them
    #[arg(long)]
    json: bool,
}

impl Args {
    pub fn run(self) -> Result {
        if self.files.len() <= 1 {
            let (facts, text) = describe(self.files.first().map(PathBuf::as_path))?;
            return if self.json { print_json(&facts) } else { print(text) };
        }
        let (mut objects, mut failures) = (Vec::new(), Vec::new());
        for path in &self.files {
            let mut object = match describe(Some(path)) {
                Ok((facts, _)) if self.json => facts,
                Ok((facts, text)) => {
                    let gap = if objects.len() > failures.len() { "\n" } else { "" };
                    print(format_args!("{gap}file       {}\n{text}", name_of(path)))
                        .map(|()| facts)?
                }
                Err(failure) => {
                    console::note(&failure);
                    let object = json!({"error": failure.to_string()});
                    failures.push(failure);
                    object
                }
            };
            object["file"] = json!(path.to_string_lossy());
            objects.push(object);
        }
        if self.json {
            print_json(&objects.into())?;
        }
        let summary =
            Failure::file(format!("{} of {} inputs", failures.len(), self.files.len()), "failed");
        if failures.is_empty() {
            Ok(())
        } else {
            Err(failures.iter().fold(summary, Failure::at_least))
        }
    }
}

/// What a file shows without its secret, as JSON and as text.
fn describe(path: Option<&Path>) -> Result<(Value, String)> {
    let mut input = Input::open(path)?;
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
    let len = plaintext.map_or(
        "unknown: no whole file has this length, so it is cut short or has bytes added".into(),
        |len| format!("{len} bytes, unverified"),
    );
    Ok((facts, format!("secret     {words}\nplaintext  {len}")))
}
