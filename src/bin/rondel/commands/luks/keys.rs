//! `add-key`, `change-key`, `remove-key` and `kill-slot`.

use std::path::PathBuf;

use rondel::luks::{Editor, Unlocked};
use rondel::storage::Disk;
use zeroize::Zeroizing;

use super::image::{self, Scope, WritableImage};
use super::new_header::KdfOptions;
use super::partition::PartitionOptions;
use super::tokens;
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

    /// For a command that needs the secret of a key slot. `which` says of which slot.
    fn refuse_volume_key(&self, which: &str) -> Result {
        match self.secret.volume_key_file {
            Some(_) => Err(Failure::usage("a volume key opens no slot")
                .hint(format!("give the passphrase or the key file {which}"))),
            None => Ok(()),
        }
    }

    fn unlock(
        &self,
        editor: &Editor<'_>,
        verb: &str,
        name: &str,
        common: &CommonOptions,
    ) -> Result<(Unlocked, Zeroizing<Vec<u8>>)> {
        let with_volume_key = |key: &[u8], how| editor.header().with_volume_key(key, how);
        self.secret.open_by(|how| editor.key_slots(how), with_volume_key, verb, name, common)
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
        self.add(false)
    }

    /// Adds the new secret. With `replace`, the slot of the old secret is then removed.
    fn add(self, replace: bool) -> Result {
        let common = &self.common;
        if let Some(new) = self.new.given() {
            new.check()?;
            new.refuse_shared_stream(self.holder.secret.given())?;
        }
        let (name, mut editor) = self.holder.open(common)?;
        let costs = self.cost.costs(editor.header().version())?;
        let (disk, _) = self.holder.unlock(&editor, "unlock", &name, common)?;
        let old = disk.slot().filter(|_| replace);
        tokens::warn_before_removing(editor.header(), old.as_slice(), true, &name);
        let passphrase = self.new.read(&name, common)?;
        let spinner = Spinner::start(!common.quiet, "deriving the key");
        let slot = common
            .deriving(|| match replace {
                true => editor.change_key(&disk, &passphrase, costs),
                false => editor.add_key(&disk, &passphrase, costs),
            })
            .about(&name)?;
        drop(spinner);
        common.note(match old {
            Some(old) => format!("{name}: key slot {slot} has replaced key slot {old}"),
            None => format!("{name}: added key slot {slot}"),
        });
        Ok(())
    }
}

/// Replace a passphrase or a key file of a disk with a new one
#[derive(clap::Args)]
#[command(after_help = "\
The new key slot is added before the old one is removed, so the header needs a free slot. After a
power cut, at least one of the two secrets opens the disk.

Example:
  rondel luks change-key disk.luks")]
pub struct Change {
    #[command(flatten)]
    options: Add,
}

impl Change {
    pub fn run(self) -> Result {
        self.options.holder.refuse_volume_key("that you want to replace")?;
        self.options.add(true)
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
        self.holder.refuse_volume_key("that you want to remove")?;
        let (name, mut editor) = self.holder.open(&self.common)?;
        let (disk, _) = self.holder.unlock(&editor, "remove from", &name, &self.common)?;
        let slot = disk.slot().expect("a passphrase has opened one");
        tokens::warn_before_removing(editor.header(), &[slot], false, &name);
        editor.remove_key(slot).about(&name)?;
        self.common.note(format!("{name}: removed key slot {slot}"));
        Ok(())
    }
}

/// Remove a key slot by its number, given the secret of another slot
#[derive(clap::Args)]
#[command(after_help = "\
Use this when the slot's own secret is lost. `rondel luks inspect` lists the slots. Old backups of the
header still open with the removed secret.

Example:
  rondel luks kill-slot disk.luks 2")]
pub struct KillSlot {
    #[command(flatten)]
    holder: HeaderOptions,
    /// The number of the key slot to remove
    #[arg(value_name = "N", help_heading = None, value_parser = clap::value_parser!(u32).range(0..32))]
    slot: u32,
    #[command(flatten)]
    common: CommonOptions,
}

impl KillSlot {
    pub fn run(self) -> Result {
        let (doomed, common) = (self.slot, &self.common);
        self.holder.refuse_volume_key("of a slot that stays")?;
        let (name, mut editor) = self.holder.open(common)?;
        let slots = editor.header().slots();
        if slots.iter().all(|slot| slot.index() != doomed) {
            return Err(Failure::file(name, format!("there is no key slot {doomed}")));
        }
        tokens::warn_before_removing(editor.header(), &[doomed], false, &name);
        let (disk, secret) = self.holder.unlock(&editor, "unlock", &name, common)?;
        // The same secret may open several slots.
        let opens = |index: u32| {
            let mut how = self.holder.secret.how(common);
            how.slot = Some(index);
            editor.key_slots(how).and_then(|slot| common.deriving(|| slot.unlock(&secret))).is_ok()
        };
        let mut others = slots.iter().filter(|slot| slot.is_bound() && slot.index() != doomed);
        if disk.slot() == Some(doomed) && !others.any(|slot| opens(slot.index())) {
            return Err(Failure::data(
                name,
                format!("the secret opens only key slot {doomed} itself"),
            )
            .hint("give the secret of another slot, to show that the disk can still be opened"));
        }
        editor.remove_key(doomed).about(&name)?;
        common.note(format!("{name}: removed key slot {doomed}"));
        Ok(())
    }
}
