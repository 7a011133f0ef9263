//! Beginning to re-key.

use std::io;
use std::string::ToString;
use std::vec::Vec;
use std::{format, vec};

use serde_json::json;

use super::begin::{NewJob, only_segment};
use super::conversion::Conversion;
use super::disk::{InPlace, invalid};
use crate::luks::error::Error;
use crate::luks::format::header::Version;
use crate::luks::format::json;
use crate::luks::format::reencryption::{MAX_DIGESTS, Segment, SegmentCipher, Work};
use crate::luks::locks::{self, Access};
use crate::luks::new_slot::{CIPHER, Costs, HASH, KEY_LEN, NewSlot};
use crate::luks::random::random;
use crate::luks::slots::Unlocking;

/// The settings of a re-key. The new cipher is `aes-xts-plain64`, with a 512-bit key.
#[derive(Clone, Copy, Default)]
#[non_exhaustive]
pub struct Rekey<'a> {
    /// Each key slot that is to stay, with its passphrase. The slots get new numbers.
    pub passphrases: &'a [(u32, &'a [u8])],
    /// Whether other slots may be lost. If not, they cause a refusal.
    pub drop_others: bool,
    /// By default, the old one.
    pub sector_size: Option<usize>,
    /// By default, each slot keeps its own.
    pub costs: Option<Costs>,
}

impl std::fmt::Debug for Rekey<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Rekey").field("sector_size", &self.sector_size).finish_non_exhaustive()
    }
}

impl<'a> InPlace<'a> {
    /// Begins to give a disk a new volume key.
    pub fn reencrypt(self, rekey: &Rekey<'_>, how: Unlocking) -> io::Result<Conversion<'a>> {
        let header = self.check_encrypted(rekey.sector_size)?;
        let is_kept = |index: u32| rekey.passphrases.iter().any(|&(kept, _)| kept == index);
        if let Some(lost) = header
            .slots
            .iter()
            .find(|slot| slot.bound && !rekey.drop_others && !is_kept(slot.index))
        {
            return invalid(format_args!(
                "key slot {} would be lost, since its passphrase was not given",
                lost.index
            ));
        }
        let mut json = self.document.as_ref().ok_or(Error::NotLuks)?.json()?;
        let (key, costs, old) =
            (random(KEY_LEN)?, rekey.costs.unwrap_or_default(), only_segment(&json)?);
        let digest = costs.digest(&key, 32)?;
        let digest_id = json::free_id(&json, "digests", MAX_DIGESTS)
            .ok_or(Error::Invalid("the header has too many digests".into()))?;
        let (mut old_key, mut slots) = (None, Vec::new());
        for old_slot in header.slots.iter().filter(|slot| is_kept(slot.index)) {
            let (_, passphrase) = rekey
                .passphrases
                .iter()
                .find(|(index, _)| *index == old_slot.index)
                .expect("it is kept");
            old_key = Some(
                self.key_slots(Unlocking { slot: Some(old_slot.index), ..how })?
                    .unlock(passphrase)?
                    .key,
            );
            let kdf = rekey.costs.map_or(Ok(old_slot.kdf.clone()), |costs| {
                costs.kdf(Version::Luks2, HASH, KEY_LEN)
            })?;
            let new = NewSlot::new(&key, passphrase, kdf, how.backend)?;
            let full = || {
                Error::Invalid(format!(
                    "the header has no room for a new key slot beside slot {}",
                    old_slot.index
                ))
            };
            let (index, start) = json::room_for_slot(&json, new.area_len()).ok_or_else(full)?;
            let (mut slot, old_id) = (new.placed(index, start), old_slot.index.to_string());
            slot.priority = old_slot.priority;
            json::add_slot(&mut json, &slot, |section, object| {
                section == "tokens" && json::lists(object, "keyslots", &old_id)
            });
            slots.push((index, start, new));
        }
        let Some(old_key) = old_key else { return invalid("no key slot would be left") };
        json["digests"][digest_id.to_string()] =
            json::digest(&digest, &slots.iter().map(|&(index, ..)| index).collect::<Vec<_>>(), &[]);
        let crypt = SegmentCipher {
            cipher: CIPHER.into(),
            sector_size: rekey.sector_size.unwrap_or(header.sector_size),
            digest_id,
            digest,
        };
        let new_job = NewJob {
            json,
            work: Work::Reencrypt,
            new: Segment { crypt: Some(crypt), ..old.clone() },
            old,
            moved: None,
            extension: json!({}),
        };

        let mut locked = self.into_locked_disk()?;
        let (size, witness) = (locked.disk.size()?, locked.detached.then_some(&*locked.disk));
        let (json, unlocked_job, state) =
            new_job.complete(&locked.document, size, vec![old_key, key], how.backend, witness)?;
        locked.disk.reserve(size)?;
        locked.settle()?;
        let (draft, lock) = (
            locked.document.draft(&json)?,
            locks::header(&*locked.document.storage, Access::Exclusive)?,
        );
        locked.document.check_unchanged()?;
        slots.iter().try_for_each(|(_, start, slot)| {
            locked.document.storage.write_at(&slot.stripes, *start)
        })?;
        locked.document.storage.sync()?;
        locked.document.commit(draft)?;
        drop(lock);
        Ok(Conversion::new(locked, Some((unlocked_job, state))))
    }
}
