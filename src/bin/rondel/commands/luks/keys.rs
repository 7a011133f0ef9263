//! `add-key` and `remove-key`.

use std::path::PathBuf;

use rondel::luks::{Editor, Unlocked};
use rondel::storage::Disk;

use super::image::{self, Changing};
use super::new_header::Cost;
use super::partition::Choice;
use crate::arguments::Manners;
use crate::failure::{About, Failure, Result};
use crate::progress::Spinner;
use crate::secrets::{Given, LuksSecret, NewSecret};

#[derive(clap::Args)]
struct Holder {
    /// The image or the device, which may be in use
    image: PathBuf,
    /// Change the header in this file, and leave IMAGE alone
    #[arg(long, value_name = "FILE")]
    header: Option<PathBuf>,
    #[command(flatten)]
    choice: Choice,
    #[command(flatten)]
    secret: LuksSecret,
}

impl Holder {
    /// The header's name for messages, and its editor.
    fn open(&self, manners: &Manners) -> Result<(String, Editor<'static>)> {
        self.secret.given().map_or(Ok(()), Given::check)?;
        let mut holder = match &self.header {
            Some(path) => Changing::find(path, None)?,
            None => Changing::find(&self.image, Some(&self.choice))?,
        };
        image::header(&mut holder.input, manners.quiet)?
            .check_finished()
            .about(&holder.input.name)?;
        let editor =
            holder.spot.open(Disk::open).and_then(Editor::open).about(&holder.input.name)?;
        Ok((holder.input.name, editor))
    }

    fn unlock(
        &self,
        editor: &Editor<'_>,
        verb: &str,
        name: &str,
        manners: &Manners,
    ) -> Result<Unlocked> {
        Ok(self.secret.open(editor.header(), |how| editor.key_slots(how), verb, name, manners)?.0)
    }
}

/// Add a passphrase or a key file to a disk
#[derive(clap::Args)]
#[command(after_help = "\
The secret is one that already opens the disk. With no new one given, the terminal asks twice.

Example:
  rondel luks add-key disk.luks --new-key-file spare.key")]
pub struct Add {
    #[command(flatten)]
    holder: Holder,
    #[command(flatten)]
    new: NewSecret,
    #[command(flatten)]
    cost: Cost,
    #[command(flatten)]
    manners: Manners,
}

impl Add {
    pub fn run(self) -> Result {
        let manners = &self.manners;
        if let Some(new) = self.new.given() {
            new.check()?;
            new.refuse_shared_stream(self.holder.secret.given())?;
        }
        let (name, mut editor) = self.holder.open(manners)?;
        let costs = self.cost.costs(editor.header().version())?;
        let disk = self.holder.unlock(&editor, "unlock", &name, manners)?;
        let passphrase = self.new.read(&name, manners)?;
        let spinner = Spinner::start(!manners.quiet, "deriving the key");
        let slot = manners.deriving(|| editor.add_key(&disk, &passphrase, costs)).about(&name)?;
        drop(spinner);
        manners.note(format!("{name}: added key slot {slot}"));
        Ok(())
    }
}

/// Remove the key slot that a passphrase or a key file opens
#[derive(clap::Args)]
#[command(after_help = "\
The last slot is never removed. A backup of the header still opens with the removed secret.

Example:
  rondel luks remove-key disk.luks --key-file spare.key")]
pub struct Remove {
    #[command(flatten)]
    holder: Holder,
    #[command(flatten)]
    manners: Manners,
}

impl Remove {
    pub fn run(self) -> Result {
        if self.holder.secret.volume_key_file.is_some() {
            return Err(Failure::usage("a volume key opens no slot")
                .hint("give the passphrase or the key file that is to go"));
        }
        let (name, mut editor) = self.holder.open(&self.manners)?;
        let disk = self.holder.unlock(&editor, "remove from", &name, &self.manners)?;
        let slot = disk.slot().expect("a passphrase has opened one");
        editor.remove_key(slot).about(&name)?;
        self.manners.note(format!("{name}: removed key slot {slot}"));
        Ok(())
    }
}
