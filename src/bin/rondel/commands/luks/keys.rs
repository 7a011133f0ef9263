//! `add-key` and `remove-key`.

use std::path::PathBuf;

use rondel::luks::{Editor, Unlocked};
use rondel::storage::Disk;

use super::image::{self, Scope, WritableImage};
use super::new_header::KdfOptions;
use super::partition::PartitionOptions;
use crate::arguments::CommonOptions;
use crate::failure::{About, Failure, Result};
use crate::progress::Spinner;
use crate::secrets::{LuksSecret, NewSecret, SecretSource};

#[derive(clap::Args)]
struct HeaderOptions {
    /// The image or the device, which may be in use
    image: PathBuf,
    /// Change the detached header in this file, and do not touch IMAGE
    #[arg(long, value_name = "FILE")]
    header: Option<PathBuf>,
    #[command(flatten)]
    partition: PartitionOptions,
    #[command(flatten)]
    secret: LuksSecret,
}

impl HeaderOptions {
    /// The header's name for messages, and its editor.
    fn open(&self, common: &CommonOptions) -> Result<(String, Editor<'static>)> {
        self.secret.given().map_or(Ok(()), SecretSource::check)?;
        let mut holder = match &self.header {
            Some(path) => WritableImage::find(path, Scope::All)?,
            None => WritableImage::find(&self.image, Scope::Named(&self.partition))?,
        };
        image::check_finished(
            &image::header(&mut holder.input, common.quiet)?,
            &holder.input.name,
        )?;
        let editor =
            holder.range.open(Disk::open).and_then(Editor::open).about(&holder.input.name)?;
        Ok((holder.input.name, editor))
    }

    fn unlock(
        &self,
        editor: &Editor<'_>,
        verb: &str,
        name: &str,
        common: &CommonOptions,
    ) -> Result<Unlocked> {
        let with_volume_key = |key: &[u8], how| editor.header().with_volume_key(key, how);
        Ok(self.secret.open_by(|how| editor.key_slots(how), with_volume_key, verb, name, common)?.0)
    }
}

/// Add a passphrase or a key file to a disk
#[derive(clap::Args)]
#[command(after_help = "\
Give a secret that already opens the disk. If no new secret is given, you are prompted for one.

Example:
  rondel luks add-key disk.luks --new-key-file spare.key")]
pub struct Add {
    #[command(flatten)]
    holder: HeaderOptions,
    #[command(flatten)]
    new: NewSecret,
    #[command(flatten)]
    cost: KdfOptions,
    #[command(flatten)]
    common: CommonOptions,
}

impl Add {
    pub fn run(self) -> Result {
        let common = &self.common;
        if let Some(new) = self.new.given() {
            new.check()?;
            new.refuse_shared_stream(self.holder.secret.given())?;
        }
        let (name, mut editor) = self.holder.open(common)?;
        let costs = self.cost.costs(editor.header().version())?;
        let disk = self.holder.unlock(&editor, "unlock", &name, common)?;
        let passphrase = self.new.read(&name, common)?;
        let spinner = Spinner::start(!common.quiet, "deriving the key");
        let slot = common.deriving(|| editor.add_key(&disk, &passphrase, costs)).about(&name)?;
        drop(spinner);
        common.note(format!("{name}: added key slot {slot}"));
        Ok(())
    }
}

/// Remove the key slot that a passphrase or a key file opens
#[derive(clap::Args)]
#[command(after_help = "\
The last key slot cannot be removed. Old backups of the header still open with the removed secret.

Example:
  rondel luks remove-key disk.luks --key-file spare.key")]
pub struct Remove {
    #[command(flatten)]
    holder: HeaderOptions,
    #[command(flatten)]
    common: CommonOptions,
}

impl Remove {
    pub fn run(self) -> Result {
        if self.holder.secret.volume_key_file.is_some() {
            return Err(Failure::usage("a volume key opens no slot")
                .hint("give the passphrase or the key file that you want to remove"));
        }
        let (name, mut editor) = self.holder.open(&self.common)?;
        let disk = self.holder.unlock(&editor, "remove from", &name, &self.common)?;
        let slot = disk.slot().expect("a passphrase has opened one");
        editor.remove_key(slot).about(&name)?;
        self.common.note(format!("{name}: removed key slot {slot}"));
        Ok(())
    }
}
