//! Adding and removing passphrases.

use std::string::ToString;
use std::sync::Arc;
use std::vec::Vec;
use std::{fmt, format, io};

use super::format::document::Document;
use super::format::header::{Header, Version};
use super::format::json;
use super::format::keys::KeySlot;
use super::locks::{self, Access};
use super::new_slot::{Costs, NewSlot};
use super::random::Noise;
use super::refusal::Refusal;
use super::slots::KeySlots;
use super::unlocked::Unlocked;
use super::unlocking::Unlocking;
use crate::caution::{Accepted, Caution, CautionKind};
use crate::disk::error::Error;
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
/// let (old, how) = (b"the old passphrase", Unlocking::default());
/// let disk = editor.key_slots(how)?.unlock(old)?;
/// let slots = editor.slots_opened_by(&disk, old, how)?;
/// editor.change_key(&disk, &slots, b"the new one", Costs::default())?;
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct Editor<'a> {
    document: Document<'a>,
    accepted: Accepted,
}

impl<'a> Editor<'a> {
    /// Reads the header that `storage` starts with.
    ///
    /// # Errors
    ///
    /// [`Error::NoHeader`] if there is no header, [`Error::Damaged`] if it is invalid, and any error
    /// from reading.
    pub fn open(storage: impl Storage + 'a) -> io::Result<Self> {
        Ok(Self { document: Document::load(Arc::new(storage))?, accepted: Accepted::NONE })
    }

    /// Lets later changes go on despite cautions of these kinds.
    #[must_use]
    pub fn accepting(self, accepted: Accepted) -> Self {
        Self { accepted, ..self }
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
    /// [`Refusal::NoSlotToTry`] if the chosen slot does not exist, and any error from reading.
    pub fn key_slots(&self, how: Unlocking) -> io::Result<KeySlots<'_>> {
        let storage = &*self.document.storage;
        let _lock = locks::header(storage, Access::Shared)?;
        self.header().key_slots_at(&mut |offset, len| bytes_at(storage, offset, len), how)
    }

    /// The numbers of all the key slots that `passphrase` opens, whatever their priority. `disk` has been
    /// unlocked with that passphrase, so its slot is not tried again. `how.slot` is ignored.
    ///
    /// # Errors
    ///
    /// [`Unaccepted`](crate::caution::Unaccepted) if there are [`untried_slots`](Self::untried_slots), and
    /// any error of a derivation or from reading.
    pub fn slots_opened_by(
        &self,
        disk: &Unlocked,
        passphrase: &[u8],
        how: Unlocking,
    ) -> io::Result<Vec<u32>> {
        self.accepted.check(self.untried_slots(how))?;
        let mut opened = Vec::new();
        for slot in self.header().slots.iter().filter(|slot| slot.bound && slot.work(how).is_ok()) {
            if disk.slot() != Some(slot.index) {
                match self
                    .key_slots(Unlocking { slot: Some(slot.index), ..how })?
                    .unlock(passphrase)
                {
                    // A slot's derivation can fail for lack of memory, which shows nothing about the passphrase.
                    Err(error) if error.kind() == io::ErrorKind::InvalidData => continue,
                    tried => _ = tried?,
                }
            }
            opened.push(slot.index);
        }
        Ok(opened)
    }

    /// A caution for each key slot that [`slots_opened_by`](Self::slots_opened_by) cannot try.
    pub fn untried_slots(&self, how: Unlocking) -> Vec<Caution> {
        let caution = |slot: &KeySlot| {
            let (index, why) = (slot.index, slot.work(how).err()?);
            let reason = format!(
                "key slot {index} cannot be tried ({why}), so the old secret may still open it"
            );
            Some(Caution::new(CautionKind::UntriedSlot, reason))
        };
        self.header().slots.iter().filter(|slot| slot.bound).filter_map(caution).collect()
    }

    /// Stores the volume key of `disk` in a new key slot that the passphrase opens, and returns the slot's
    /// number.
    ///
    /// # Errors
    ///
    /// If `disk` does not have this header's volume key, the costs are invalid, or the header has
    /// no room for another slot. Also any error of the storage.
    pub fn add_key(&mut self, disk: &Unlocked, passphrase: &[u8], costs: Costs) -> io::Result<u32> {
        self.add_slot(disk, None, passphrase, costs)
    }

    /// A slot that is added in the place of another takes over that slot's settings and tokens.
    fn add_slot(
        &mut self,
        disk: &Unlocked,
        replaced: Option<&KeySlot>,
        passphrase: &[u8],
        costs: Costs,
    ) -> io::Result<u32> {
        self.header().check_finished()?;
        let new = NewSlot::for_header(
            self.header(),
            replaced,
            &disk.key,
            passphrase,
            costs,
            disk.backend,
        )?;
        let _lock = self.begin()?;
        replaced.map_or(Ok(()), |old| self.check_unchanged(old))?;
        if !disk.has_key_of(self.header())? {
            return Err(Error::WrongSecret.into());
        }
        let (document, full) = (&mut self.document, Refusal::HeaderFull("another key slot"));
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
        json::add_slot(&mut json, &new.placed(index, start), |section, object| match section {
            "digests" => covers_payload(object),
            _ => {
                replaced.is_some_and(|old| json::lists(object, "keyslots", &old.index.to_string()))
            }
        });
        let draft = document.draft(&json)?;
        document.storage.write_at(&new.stripes, start)?;
        document.storage.sync()?;
        document.commit(draft).map(|()| index)
    }

    /// Gives a new passphrase to the `slots` that [`slots_opened_by`](Self::slots_opened_by) has found, and
    /// returns their new numbers. Each keeps its priority and its tokens, and its key derivation function
    /// unless `costs` chooses another.
    ///
    /// Each new slot is added before the old one is removed, so after a power cut at least one of the
    /// two passphrases opens the disk. The header therefore needs a free slot.
    ///
    /// # Errors
    ///
    /// [`Unaccepted`](crate::caution::Unaccepted) with the [`Header::cautions_for_changing`], and as
    /// [`add_key`](Self::add_key) and [`remove_keys`](Self::remove_keys).
    pub fn change_key(
        &mut self,
        disk: &Unlocked,
        slots: &[u32],
        passphrase: &[u8],
        costs: Costs,
    ) -> io::Result<Vec<u32>> {
        let old_slots = self.find(slots)?;
        self.accepted.check(self.header().cautions_for_changing(slots))?;
        let replace = |old: &KeySlot| {
            let new = self.add_slot(disk, Some(old), passphrase, costs)?;
            let _lock = self.begin()?;
            self.check_removable(std::slice::from_ref(old))?;
            self.erase(old).map(|()| new)
        };
        old_slots.iter().map(replace).collect()
    }

    /// [`remove_keys`](Self::remove_keys) for one slot. Its passphrase may open other slots too.
    ///
    /// # Errors
    ///
    /// As for `remove_keys`.
    pub fn remove_key(&mut self, index: u32) -> io::Result<()> {
        self.remove_keys(&[index])
    }

    /// Removes key slots, and overwrites their areas. At least one slot that holds the volume key must stay.
    ///
    /// A backup of the header still opens with the passphrases of the slots.
    ///
    /// # Errors
    ///
    /// A [`Refusal`] if a slot does not exist or none would be left, and
    /// [`Unaccepted`](crate::caution::Unaccepted) with the [`Header::cautions_for_removing`]. Also if another
    /// program has changed a slot, and any error of the storage.
    pub fn remove_keys(&mut self, slots: &[u32]) -> io::Result<()> {
        let doomed = self.find(slots)?;
        let _lock = self.begin()?;
        self.check_removable(&doomed)?;
        self.accepted.check(self.header().cautions_for_removing(slots))?;
        doomed.iter().try_for_each(|slot| self.erase(slot))
    }

    /// The slots with these numbers, each once.
    fn find(&self, numbers: &[u32]) -> Result<Vec<KeySlot>, Refusal> {
        let slots = self.header().slots.iter();
        match numbers.iter().find(|&&index| slots.clone().all(|slot| slot.index != index)) {
            Some(&index) => Err(Refusal::NoSuchSlot(index)),
            None => Ok(slots.filter(|slot| numbers.contains(&slot.index)).cloned().collect()),
        }
    }

    /// If a slot has been removed since it was read, its number may now be another slot's.
    fn check_unchanged(&self, slot: &KeySlot) -> io::Result<()> {
        let index = slot.index;
        match self.header().slots.iter().any(|now| now.index == index && now.salt == slot.salt) {
            true => Ok(()),
            false => Err(io::Error::other(format!(
                "another program has changed key slot {index} meanwhile"
            ))),
        }
    }

    fn check_removable(&self, doomed: &[KeySlot]) -> io::Result<()> {
        doomed.iter().try_for_each(|slot| self.check_unchanged(slot))?;
        let stays =
            |slot: &KeySlot| slot.bound && doomed.iter().all(|other| other.index != slot.index);
        match doomed {
            _ if self.header().slots.iter().any(stays) || !doomed.iter().any(|slot| slot.bound) => {
                Ok(())
            }
            [only] => Err(Refusal::LastSlot(Some(only.index)).into()),
            _ => Err(Refusal::LastSlot(None).into()),
        }
    }

    /// The caller holds the lock.
    fn erase(&mut self, slot: &KeySlot) -> io::Result<()> {
        let (document, index) = (&mut self.document, slot.index);
        // Overwriting the area first could leave a slot that opens nothing but looks like a working spare.
        if document.header().version == Version::Luks1 {
            document.commit_luks1_state(index, false)?;
            Noise::cover(&*document.storage, slot.area.clone())?;
            return document.commit_luks1_derivation(index, None);
        }
        let mut json = document.json()?;
        json::remove_slot(&mut json, index);
        json::remove_idle_digests(&mut json);
        document.commit(document.draft(&json)?)?;
        Noise::cover(&*document.storage, slot.area.clone())?;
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
