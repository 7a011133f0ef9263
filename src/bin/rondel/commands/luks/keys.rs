//! `add-key`, `change-key`, `remove-key` and `kill-slot`.

use std::path::PathBuf;

use rondel::luks::{Editor, Unlocked, Unlocking};
use rondel::storage::Disk;
use zeroize::Zeroizing;

use super::image::{self, Scope, WritableImage};
use super::new_header::KdfOptions;
use crate::arguments::CommonOptions;
use crate::commands::disk::PartitionOptions;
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
        // Whoever has the secret of an `ignore` slot may change the header, as with any other slot's.
        let key_slots = |mut how: Unlocking| {
            how.ignored_slots = true;
            editor.key_slots(how)
        };
        self.secret.open_by(key_slots, with_volume_key, verb, name, common)
    }

    /// Opens the header and unlocks it, for a command after which the secret must open nothing.
    fn find_old_slots(&self, verb: &str, common: &CommonOptions) -> Result<OldSlots> {
        let ((name, editor), how) = (self.open(common)?, self.secret.how(common));
        let (disk, secret) = self.unlock(&editor, verb, &name, common)?;
        let accepted = common.confirm(&name, editor.untried_slots(how))?;
        let editor = editor.accepting(accepted);
        let _spinner = Spinner::start(!common.quiet, "trying the other key slots");
        let slots = common.deriving(|| editor.slots_opened_by(&disk, &secret, how)).about(&name)?;
        Ok(OldSlots { name, editor, disk, slots })
    }
}

/// All the key slots that a secret opens.
struct OldSlots {
    name: String,
    editor: Editor<'static>,
    disk: Unlocked,
    slots: Vec<u32>,
}

/// Removes key slots, once any cautions about them have been accepted.
fn remove(editor: Editor<'_>, slots: &[u32], name: &str, common: &CommonOptions) -> Result {
    let accepted = common.confirm(name, editor.header().cautions_for_removing(slots))?;
    editor.accepting(accepted).remove_keys(slots).about(name)?;
    slots.iter().for_each(|slot| common.note(format!("{name}: removed key slot {slot}")));
    Ok(())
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
        self.check_new_secret()?;
        let (name, mut editor) = self.holder.open(common)?;
        let costs = self.cost.costs(editor.header().version())?;
        let (disk, _) = self.holder.unlock(&editor, "unlock", &name, common)?;
        let passphrase = self.new.read(&name, common)?;
        let spinner = Spinner::start(!common.quiet, "deriving the key");
        let slot = common.deriving(|| editor.add_key(&disk, &passphrase, costs)).about(&name)?;
        drop(spinner);
        common.note(format!("{name}: added key slot {slot}"));
        Ok(())
    }

    fn check_new_secret(&self) -> Result {
        let Some(new) = self.new.given() else { return Ok(()) };
        new.check().and_then(|()| new.refuse_shared_stream(self.holder.secret.given()))
    }
}

/// Replace a passphrase or a key file of a disk with a new one
#[derive(clap::Args)]
#[command(after_help = "\
Every key slot that the old secret opens is replaced, and keeps its priority, tokens and kind of key
derivation. The new slot is added before the old one is removed, so the header needs a free slot. After
a power cut, at least one of the two secrets opens the disk.

Example:
  rondel luks change-key disk.luks")]
pub struct Change {
    #[command(flatten)]
    options: Add,
}

impl Change {
    pub fn run(self) -> Result {
        let Add { holder, new, cost, common } = &self.options;
        holder.refuse_volume_key("that you want to replace")?;
        self.options.check_new_secret()?;
        let OldSlots { name, editor, disk, slots } = holder.find_old_slots("unlock", common)?;
        let costs = cost.costs(editor.header().version())?;
        let accepted = common.confirm(&name, editor.header().cautions_for_changing(&slots))?;
        let (mut editor, passphrase) = (editor.accepting(accepted), new.read(&name, common)?);
        let spinner = Spinner::start(!common.quiet, "deriving the key");
        let changed = common.deriving(|| editor.change_key(&disk, &slots, &passphrase, costs));
        drop(spinner);
        for (old, new) in slots.iter().zip(changed.about(&name)?) {
            common.note(format!("{name}: key slot {new} has replaced key slot {old}"));
        }
        Ok(())
    }
}

/// Remove every key slot that a passphrase or a key file opens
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
        let OldSlots { name, editor, slots, .. } =
            self.holder.find_old_slots("remove from", &self.common)?;
        remove(editor, &slots, &name, &self.common)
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
        let (name, editor) = self.holder.open(common)?;
        let slots = editor.header().slots();
        if slots.iter().all(|slot| slot.index() != doomed) {
            return Err(Failure::file(name, format!("there is no key slot {doomed}")));
        }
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
        remove(editor, &[doomed], &name, common)
    }
}
