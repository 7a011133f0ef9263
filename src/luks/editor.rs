//! Adding and removing passphrases.

use std::sync::Arc;
use std::{fmt, format, io};

use super::error::Error;
use super::format::document::Document;
use super::format::header::{Header, Version};
use super::format::json;
use super::locks::{self, Access};
use super::new_slot::{Costs, NewSlot};
use super::random::Noise;
use super::slots::{KeySlots, Unlocking};
use super::unlocked::Unlocked;
use crate::storage::Storage;
use crate::storage::interface::bytes_at;

/// A header whose passphrases can be changed, under cryptsetup's locks. The disk may be in use.
///
/// After a power cut at any moment, the header still opens with every passphrase that was not being
/// removed. Tokens, flags and unknown fields are preserved.
///
/// ```no_run
/// use rondel::luks::{Costs, Editor, Unlocking};
/// use rondel::storage::Disk;
///
/// let mut editor = Editor::open(Disk::open("disk.luks")?)?;
/// let disk = editor.key_slots(Unlocking::default())?.unlock(b"the old passphrase")?;
/// editor.add_key(&disk, b"the new one", Costs::default())?;
/// editor.remove_key(disk.slot().expect("a passphrase opened it"))?;
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct Editor<'a> {
    document: Document<'a>,
}

impl<'a> Editor<'a> {
    /// Reads the header that `storage` starts with.
    ///
    /// # Errors
    ///
    /// [`Error::NotLuks`] if there is no header, [`Error::Damaged`] if it is invalid, and any error
    /// from reading.
    pub fn open(storage: impl Storage + 'a) -> io::Result<Self> {
        Ok(Self { document: Document::load(Arc::new(storage))? })
    }

    /// The header, as of the last change.
    pub fn header(&self) -> &Header {
        self.document.header()
    }

    /// [`Header::key_slots`], from the storage.
    ///
    /// # Errors
    ///
    /// [`Error::Unsupported`] or [`Error::TooSlow`] if the disk or its key slots cannot be used,
    /// [`Error::Invalid`] if the chosen slot does not exist, and any error from reading.
    pub fn key_slots(&self, how: Unlocking) -> io::Result<KeySlots<'_>> {
        let storage = &*self.document.storage;
        let _lock = locks::header(storage, Access::Shared)?;
        self.header().key_slots_at(&mut |offset, len| bytes_at(storage, offset, len), how)
    }

    /// Stores the volume key of `disk` in a new key slot that the passphrase opens, and returns the slot's
    /// number.
    ///
    /// # Errors
    ///
    /// If `disk` does not have this header's volume key, the costs are invalid, or the header has
    /// no room for another slot. Also any error of the storage.
    pub fn add_key(&mut self, disk: &Unlocked, passphrase: &[u8], costs: Costs) -> io::Result<u32> {
        self.header().check_finished()?;
        let new = NewSlot::for_header(self.header(), &disk.key, passphrase, costs, disk.backend)?;
        let _lock = self.begin()?;
        if !disk.has_key_of(self.header())? {
            return Err(Error::WrongSecret.into());
        }
        let (document, full) = (
            &mut self.document,
            Error::Invalid("the header has no room for another key slot".into()),
        );
        if document.header().version == Version::Luks1 {
            let slot =
                document.free_luks1_slot(|index, start| new.placed(index, start)).ok_or(full)?;
            document.storage.write_at(&new.stripes, slot.area.start)?;
            document.commit_luks1_derivation(slot.index, Some(&slot))?;
            return document.commit_luks1_state(slot.index, true).map(|()| slot.index);
        }
        let mut json = document.json()?;
        let (index, start) = json::room_for_slot(&json, new.area_len()).ok_or(full)?;
        let covers_payload = |digest: &serde_json::Value| {
            digest["segments"].as_array().is_some_and(|ids| !ids.is_empty())
        };
        json::add_slot(&mut json, &new.placed(index, start), |section, object| {
            section == "digests" && covers_payload(object)
        });
        let draft = document.draft(&json)?;
        document.storage.write_at(&new.stripes, start)?;
        document.storage.sync()?;
        document.commit(draft).map(|()| index)
    }

    /// Replaces the passphrase that unlocked `disk`, and returns the number of its new key slot.
    ///
    /// The new slot is added before the old one is removed, so after a power cut at least one of the
    /// two passphrases opens the disk. The header therefore needs a free slot.
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`] if `disk` was not unlocked by a passphrase, and as [`add_key`](Self::add_key)
    /// and [`remove_key`](Self::remove_key).
    pub fn change_key(
        &mut self,
        disk: &Unlocked,
        passphrase: &[u8],
        costs: Costs,
    ) -> io::Result<u32> {
        let old =
            disk.slot().ok_or(Error::Invalid("a volume key has no key slot to change".into()))?;
        let salt = |header: &Header| {
            header.slots.iter().find(|slot| slot.index == old).map(|slot| slot.salt.clone())
        };
        let before = salt(self.header());
        let new = self.add_key(disk, passphrase, costs)?;
        // Adding reads the header again. If the old slot has gone meanwhile, its number may be another's.
        if before.is_some() && salt(self.header()) == before {
            self.remove_key(old)?;
        }
        Ok(new)
    }

    /// Removes a key slot, and then overwrites its area. The last slot that holds the volume key cannot be
    /// removed.
    ///
    /// A backup of the header still opens with the slot's passphrase.
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`] if there is no such slot or it is the last one. Also if another program
    /// has changed the slot, and any error of the storage.
    pub fn remove_key(&mut self, index: u32) -> io::Result<()> {
        let find = |header: &Header| header.slots.iter().find(|slot| slot.index == index).cloned();
        let slot =
            find(self.header()).ok_or(Error::Invalid(format!("there is no key slot {index}")))?;
        let _lock = self.begin()?;
        let document = &mut self.document;
        if find(document.header()).is_none_or(|now| now.salt != slot.salt) {
            return Err(io::Error::other(format!(
                "another program has changed key slot {index} meanwhile"
            )));
        }
        if slot.bound && document.header().slots.iter().filter(|slot| slot.bound).count() == 1 {
            let cause =
                format!("key slot {index} is the last, and without it nothing would open the disk");
            return Err(Error::Invalid(cause).into());
        }
        // Overwriting the area first could leave a slot that opens nothing but looks like a working spare.
        if document.header().version == Version::Luks1 {
            document.commit_luks1_state(index, false)?;
            Noise::cover(&*document.storage, slot.area)?;
            return document.commit_luks1_derivation(index, None);
        }
        let mut json = document.json()?;
        json::remove_slot(&mut json, index);
        json::remove_idle_digests(&mut json);
        document.commit(document.draft(&json)?)?;
        Noise::cover(&*document.storage, slot.area)?;
        document.storage.sync()
    }

    /// Takes the header's lock, and reads the header again.
    fn begin(&mut self) -> io::Result<Option<locks::Lock>> {
        let lock = locks::header(&*self.document.storage, Access::Exclusive)?;
        let version = self.header().version;
        self.document.settle()?;
        if self.header().version != version {
            return Err(io::Error::other("another program has converted the header meanwhile"));
        }
        self.header().check_finished()?;
        Ok(lock)
    }
}

impl fmt::Debug for Editor<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Editor").field("header", self.header()).finish_non_exhaustive()
    }
}
