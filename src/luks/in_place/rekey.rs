//! Beginning to re-key.

use std::string::ToString;
use std::vec::Vec;
use std::{io, vec};

use super::begin::{NewJob, only_segment};
use super::conversion::Conversion;
use super::disk::InPlace;
use super::preflight::Task;
use crate::luks::format::header::NOT_LUKS;
use crate::luks::format::json;
use crate::luks::format::reencryption::{MAX_DIGESTS, Segment, SegmentCipher, Work};
use crate::luks::locks::{self, Access};
use crate::luks::new_slot::{CIPHER, Costs, KEY_LEN, NewSlot};
use crate::luks::random::random;
use crate::luks::refusal::Refusal;
use crate::luks::unlocking::Unlocking;

/// The settings of a re-key. The new cipher is `aes-xts-plain64`, with a 512-bit key.
#[derive(Clone, Copy, Default)]
#[non_exhaustive]
pub struct Rekey<'a> {
    /// Each key slot that is to stay, with its passphrase. The slots get new numbers.
    pub passphrases: &'a [(u32, &'a [u8])],
    /// Whether the other key slots may be dropped. If not, the job is refused when there are any.
    pub drop_others: bool,
    /// The new sector size. By default it stays as it is.
    pub sector_size: Option<usize>,
    /// The key derivation of the new slots. By default each slot keeps its own.
    pub costs: Option<Costs>,
}

impl std::fmt::Debug for Rekey<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Rekey").field("sector_size", &self.sector_size).finish_non_exhaustive()
    }
}

impl<'a> InPlace<'a> {
    /// Begins to give a disk a new volume key.
    ///
    /// **The job ends by erasing the old key.** If the [`preflight`](Self::preflight) has found that the header
    /// may be another disk's, keep a [`header_backup`](Self::header_backup) first.
    ///
    /// # Errors
    ///
    /// Those of the preflight, with the [`Finding`](super::Finding) of a refusal. [`WrongSecret`](crate::disk::Error::WrongSecret) if a passphrase does
    /// not open its slot, and a [`Refusal`] if a slot would be lost or the header has no room. Nothing has then
    /// been written. After an error of the storage, the job may have begun.
    pub fn reencrypt(self, rekey: &Rekey<'_>, how: Unlocking) -> io::Result<Conversion<'a>> {
        self.require_safe(Task::Reencrypt(rekey.sector_size), None)?;
        let header = self.header().ok_or(NOT_LUKS)?;
        let is_kept = |index: u32| rekey.passphrases.iter().any(|&(kept, _)| kept == index);
        let bound = header.slots.iter().filter(|slot| slot.bound).map(|slot| slot.index);
        let dropped: Vec<u32> = bound.filter(|&index| !is_kept(index)).collect();
        if let Some(lost) = dropped.first().filter(|_| !rekey.drop_others) {
            return Err(Refusal::SlotWouldBeLost(*lost).into());
        }
        self.accepted.check(header.cautions_for_removing(&dropped))?;
        let mut json = self.document.as_ref().ok_or(NOT_LUKS)?.json()?;
        let (key, costs, old) =
            (random(KEY_LEN)?, rekey.costs.unwrap_or_default(), only_segment(&json)?);
        let digest = costs.digest(&key, 32)?;
        let digest_id = json::free_id(&json, "digests", MAX_DIGESTS)
            .ok_or(Refusal::HeaderFull("another digest"))?;
        let (mut old_keys, mut slots) = (None, Vec::new());
        for old_slot in header.slots.iter().filter(|slot| is_kept(slot.index)) {
            let (_, passphrase) = rekey
                .passphrases
                .iter()
                .find(|(index, _)| *index == old_slot.index)
                .expect("it is kept");
            let only_this_slot = Unlocking { slot: Some(old_slot.index), ..how };
            old_keys = Some(self.key_slots(only_this_slot)?.unlock(passphrase)?);
            let kdf = rekey
                .costs
                .map_or(Ok(old_slot.kdf.clone()), |costs| costs.kdf_replacing(&old_slot.kdf))?;
            let new = NewSlot::new(&key, passphrase, kdf, how.backend)?;
            let full = Refusal::HeaderFull("a new key slot beside each old one");
            let (index, start) = json::room_for_slot(&json, new.area_len()).ok_or(full)?;
            let (mut slot, old_id) = (new.placed(index, start), old_slot.index.to_string());
            slot.priority = old_slot.priority;
            json::add_slot(&mut json, &slot, |section, object| {
                section == "tokens" && json::lists(object, "keyslots", &old_id)
            });
            slots.push((index, start, new));
        }
        let Some(old_keys) = old_keys else { return Err(Refusal::LastSlot(None).into()) };
        json["digests"][digest_id.to_string()] =
            json::digest(&digest, &slots.iter().map(|&(index, ..)| index).collect::<Vec<_>>(), &[]);
        let crypt = SegmentCipher {
            cipher: CIPHER.into(),
            sector_size: rekey.sector_size.unwrap_or(header.sector_size),
            digest_id,
            digest,
        };
        let new = Segment { crypt: Some(crypt), ..old.clone() };
        let new_job = NewJob { json, work: Work::Reencrypt, old, new, moved: None };
        let size = self.require_safe(Task::Reencrypt(rekey.sector_size), Some(&old_keys))?.size;

        let mut locked = self.into_locked_disk()?;
        let mut planned =
            new_job.plan(&locked.document, size, vec![old_keys.key, key], how.backend)?;
        if locked.detached {
            planned.tie_to(&*locked.disk)?;
        }
        locked.disk.reserve(size)?;
        locked.settle()?;
        let (draft, lock) = (
            locked.document.draft(&planned.json(&locked.document))?,
            locks::header(&*locked.document.storage, Access::Exclusive)?,
        );
        locked.document.check_unchanged()?;
        slots.iter().try_for_each(|(_, start, slot)| {
            locked.document.storage.write_at(&slot.stripes, *start)
        })?;
        locked.document.storage.sync()?;
        locked.document.commit(draft)?;
        drop(lock);
        Ok(planned.into_conversion(locked))
    }
}
