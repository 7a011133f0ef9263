use std::io;
use std::path::{Path, PathBuf};

use rondel::caution::{Caution, CautionKind};
use rondel::storage::{FileInfo, FileKind};
use rondel::stream::{self, Decryptor, Prefix};

use super::argon2_options::Argon2Options;
use super::opening;
use crate::arguments::{CommonOptions, named};
use crate::batch::{self, ExcludeOptions, Files};
use crate::failure::{About, Failure, Result, name_of};
use crate::job;
use crate::output::{Content, Target};
use crate::secrets::{Keyring, OldAndNewSecret};

/// Change the key or the passphrase of encrypted files, without writing any plaintext
#[derive(clap::Args)]
#[command(after_help = "\
A file is replaced only after all of it has been verified and the new file has been synced. A file that
only the new secret opens is left alone, so an interrupted run can simply be repeated. Argon2's costs
never fall below those of the old file, unless an option says so.

Example:
  rondel rekey --key-file old.key --new-key-file new.key *.enc")]
pub struct Args {
    /// The encrypted files, or with -r the folders
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// Change every file in each folder
    #[arg(short, long)]
    recursive: bool,
    #[command(flatten)]
    exclude: ExcludeOptions,
    #[command(flatten)]
    secrets: OldAndNewSecret,
    #[command(flatten)]
    argon2: Argon2Options,
    #[command(flatten)]
    common: CommonOptions,
}

impl Args {
    pub fn run(self) -> Result {
        let (common, (old, new)) = (&self.common, self.secrets.into_old_and_new());
        let (old_keyring, new_keyring) = (old.keyring(false, common)?, new.keyring(true, common)?);
        new.given().map_or(Ok(()), |new| new.refuse_shared_stream(old.given()))?;
        let steps = batch::plan_in_place(&self.files, self.recursive, &self.exclude)?;
        let label = (self.files.len() > 1 || self.recursive).then_some("these files");
        self.argon2.costs()?;
        if let (Some(wrapper), None) = (&new.wrap_with, &new.unwrap_with) {
            let reason = "without --new-unwrap-with, nothing shows that its output gives the key back, and the old files would be gone";
            common.confirm(wrapper.name(), [Caution::new(CautionKind::UncheckedWrap, reason)])?;
        }
        let mut rekeying = Rekeying { new: new_keyring, argon2: &self.argon2, label, common };
        batch::run(steps, old_keyring, common, |files, old| {
            let path = named(files.input.as_deref()).ok_or_else(|| {
                Failure::usage("rekey replaces files, so it cannot read standard input")
            })?;
            let outcome = rekeying.one(files, path, old);
            old.is_lacking |= rekeying.new.is_lacking;
            outcome
        })
    }
}

struct Rekeying<'a> {
    new: Keyring<'a>,
    argon2: &'a Argon2Options,
    /// What the prompt for the new passphrase calls the files, if there are several.
    label: Option<&'static str>,
    common: &'a CommonOptions,
}

impl Rekeying<'_> {
    fn one(&mut self, files: &Files, path: &Path, old: &mut Keyring<'_>) -> Result {
        let (name, common) = (name_of(path), self.common);
        let file = FileInfo::at(path).about(&name)?;
        match file.kind {
            FileKind::File => {}
            FileKind::Folder => return Err(Failure::file(name, "is a directory").hint("use -r")),
            _ => return Err(Failure::file(name, "only a regular file can be replaced safely")),
        }
        // Windows cannot tell whether a file may be replaced once it is open, so this comes first.
        let target = Target::replacing(path, Content::Ciphertext);
        let mut input = files.open_input()?;
        let prefix = Prefix::parse(&input.peek(Prefix::None.header_len())?).unwrap_or(Prefix::None);
        let (start, label) = (input.peek(prefix.header_len())?, self.label.unwrap_or(&name));

        let (costs, mut old_opens) = (self.argon2.costs_replacing(prefix), false);
        let opened = opening::open(input, old, |source, old| -> io::Result<_> {
            Decryptor::new(&start[..], old)?;
            old_opens = true;
            stream::rekey(source, old, &self.new.for_encrypting(label, costs)?.secret())
        });
        let (watch, job) = match opened {
            Err(failure) if old_opens || old.is_lacking => return Err(failure),
            Err(failure) if !self.new.opens(&start, label)? => {
                return Err(self.explain(failure, prefix));
            }
            Err(_) if self.argon2.contradict(prefix) => {
                let new = self.new.for_encrypting(label, costs)?;
                opening::open(files.open_input()?, &mut self.new, |source, current| {
                    stream::rekey(source, current, &new.secret())
                })?
            }
            Err(_) => {
                common.note(format!("{name}: already has the new secret"));
                return Ok(());
            }
            Ok(opened) => opened,
        };

        let target = target?.adjusted(|staged, new| staged.rewrite_of(new, &watch.file))?;
        common.confirm(&name, target.cautions())?;
        let mut output = target.open(job.output_len())?;
        job::run(job, &watch, Some(&mut output), common)?;
        drop(watch);
        output.finish()?;
        common.note(format!("{name}: rekeyed"));
        Ok(())
    }

    /// Adds a hint to the `failure` of a file that neither secret is shown to open.
    fn explain(&self, failure: Failure, prefix: Prefix) -> Failure {
        let new = self.new.options();
        match (prefix, &new.wrap_with, &new.unwrap_with) {
            (Prefix::Wrapped { .. }, Some(_), None) => {
                failure.hint("if it may have the new secret already, add --new-unwrap-with")
            }
            _ => failure,
        }
    }
}
