//! The passphrases of the key slots that a re-encryption keeps. Each must encrypt the new volume key.

use std::path::PathBuf;

use rondel::luks::{Error, InPlace, KeySlot, Unlocked};

use super::given::{Bytes, SecretSource, SourceKind};
use super::luks::{LuksSecret, OPTIONS, read};
use super::prompt::{Prompt, Purpose};
use crate::arguments::{CommonOptions, named};
use crate::failure::{About, Failure, Result, name_of};

const HOW_TO_KEEP: &str = "give its secret with --other-key-file or --other-passphrase-file, or name the slots to keep with --keep-slot";

#[derive(clap::Args)]
pub struct OtherSlots {
    /// The key file of another key slot; repeat the option for each slot
    #[arg(long, value_name = "FILE", conflicts_with = "key_slot")]
    other_key_file: Vec<PathBuf>,
    /// The file whose first line is the passphrase of another key slot; repeat the option for each slot
    #[arg(long, value_name = "FILE", conflicts_with = "key_slot")]
    other_passphrase_file: Vec<PathBuf>,
    /// Keep only these key slots, such as 0,2, and remove the others [default: keep all]
    #[arg(long, value_name = "N", value_delimiter = ',', conflicts_with = "key_slot", value_parser = clap::value_parser!(u32).range(0..32))]
    keep_slot: Vec<u32>,
}

impl OtherSlots {
    pub fn files(&self) -> Vec<&PathBuf> {
        self.other_key_file.iter().chain(&self.other_passphrase_file).collect()
    }

    fn sources(&self) -> impl Iterator<Item = SecretSource<'_>> {
        let keys = self
            .other_key_file
            .iter()
            .map(|path| SecretSource::new("--other-key-file", SourceKind::WholeFile, path));
        let lines = self
            .other_passphrase_file
            .iter()
            .map(|path| SecretSource::new("--other-passphrase-file", SourceKind::FirstLine, path));
        keys.chain(lines)
    }

    /// Fails if a file is missing. Call it before any message that shows an argument.
    pub fn check(&self) -> Result {
        self.sources().try_for_each(SecretSource::check)
    }

    /// Finds a passphrase for each key slot that the disk `name` is to keep. `first` was unlocked with
    /// `passphrase`. Every other slot is tried with that passphrase, then with the files, and then with
    /// a typed passphrase.
    pub fn passphrases(
        &self,
        secret: &LuksSecret,
        disk: &InPlace<'_>,
        (first, passphrase): (&Unlocked, Bytes),
        name: &str,
        common: &CommonOptions,
    ) -> Result<Vec<(u32, Bytes)>> {
        let slots = disk.header().expect("it has been opened").slots();
        let mut wanted: Vec<u32> =
            slots.iter().filter(|slot| slot.is_bound()).map(KeySlot::index).collect();
        if let Some(missing) = self.keep_slot.iter().find(|index| !wanted.contains(index)) {
            return Err(Failure::file(name, format!("there is no key slot {missing} to keep")));
        }
        wanted.retain(|index| {
            secret.key_slot.is_none_or(|only| only == *index)
                && (self.keep_slot.is_empty() || self.keep_slot.contains(index))
        });
        wanted.sort_by_key(|&index| Some(index) != first.slot());

        let slot = |index: u32| {
            let mut how = secret.how(common);
            how.slot = Some(index);
            disk.key_slots(how)
                .about(format!("key slot {index} of {name}"))
                .map_err(|failure| failure.hint(HOW_TO_KEEP))
        };
        let opens = |index: u32, secret: &Bytes| {
            slot(index).map(|slot| common.deriving(|| slot.unlock(secret)).is_ok())
        };
        let mut found: Vec<Option<Bytes>> = Vec::new();
        for &index in &wanted {
            found.push(
                (Some(index) == first.slot() || opens(index, &passphrase)?)
                    .then(|| passphrase.clone()),
            );
        }
        for source in self.sources() {
            let (readings, mut was_used) =
                (read(Some(source), OPTIONS, Purpose::Existing("re-key", name), common)?.0, false);
            for (&index, known) in wanted.iter().zip(&mut found) {
                for reading in &readings {
                    if known.is_none() && opens(index, reading)? {
                        (*known, was_used) = (Some(reading.clone()), true);
                    }
                }
            }
            if !was_used {
                let file = named(source.path()).map_or("standard input".into(), name_of);
                common.note(format!("warning: {file}: its secret opened none of the other key slots that {name} is to keep"));
            }
        }
        let ask = |index: u32| {
            let label = format!("key slot {index} of {name}");
            let prompt = Prompt::open(OPTIONS).map_err(|_| {
                Failure::file(&label, "the slot cannot be kept without its passphrase")
                    .hint(HOW_TO_KEEP)
            })?;
            let typed = prompt.passphrase(Purpose::Existing("keep", &label), |_| Ok(()))?.line();
            opens(index, &typed)?
                .then_some(typed)
                .ok_or_else(|| Failure::data(&label, Error::WrongSecret).hint(HOW_TO_KEEP))
        };
        wanted
            .into_iter()
            .zip(found)
            .map(|(index, known)| Ok((index, known.map_or_else(|| ask(index), Ok)?)))
            .collect()
    }
}
