//! From a passphrase or a volume key to an unlocked disk.

use std::cmp::Reverse;
use std::io::{self, Read};
use std::sync::Arc;
use std::vec::Vec;
use std::{fmt, vec};

use zeroize::Zeroizing;

use super::cipher::CipherSpec;
use super::format::header::Header;
use super::format::keys::KeySlot;
use super::hash::{Hash, STRIPES};
use super::refusal::Refusal;
use super::unfinished::unlocked_job::UnlockedReencryption;
use super::unlocked::Unlocked;
use super::unlocking::{MAX_TOTAL_KDF_WORK, Unlocking};
use crate::backend::{Backend, Direction};
use crate::disk::error::{Error, require};
use crate::pipeline::Source;
use crate::storage::interface::ReadBytesAt;

/// The slots that are worth trying, with their encrypted keys. [`Header::key_slots`] reads them.
pub struct KeySlots<'a> {
    header: &'a Header,
    how: Unlocking,
    slots: Vec<(&'a KeySlot, Vec<u8>)>,
    /// Why a slot that is not in this list cannot be tried.
    passed_over: Option<Error>,
    /// The saved checksums or journal of the hot zone, if the disk has an unfinished job.
    record: Arc<Vec<u8>>,
}

impl Header {
    /// Reads the key slots from the `source` that this header was read from. Every problem that can
    /// be found without a passphrase is reported here, so call this before prompting for one.
    ///
    /// # Errors
    ///
    /// [`Error::Unsupported`] or [`Error::TooSlow`] if the disk or its key slots cannot be used,
    /// [`Refusal::NoSlotToTry`] if the chosen slot does not exist, and any error from reading.
    pub fn key_slots(&self, source: &mut Source<'_>, how: Unlocking) -> io::Result<KeySlots<'_>> {
        let mut in_order = |offset: u64, len: usize| {
            let (gap, mut bytes) = (offset.checked_sub(source.position()), Vec::new());
            source.skip(gap.ok_or(Refusal::PastKeySlots)?)?;
            source.by_ref().take(len as u64).read_to_end(&mut bytes).map(|_| bytes)
        };
        self.key_slots_at(&mut in_order, how)
    }

    /// Like [`key_slots`](Self::key_slots). It calls `at` with ascending offsets, so the input may be a pipe.
    pub(super) fn key_slots_at(
        &self,
        at: &mut ReadBytesAt<'_>,
        how: Unlocking,
    ) -> io::Result<KeySlots<'_>> {
        let digest_work = self.digest_work(how)?;
        self.check_job_has_slots()?;
        // `--key-slot` selects a slot of only one key. The other key of a re-encryption may be in any of its
        // slots.
        let named = self.slots.iter().find(|slot| Some(slot.index) == how.slot && slot.is_bound());
        let wanted = |slot: &&KeySlot| match (how.slot, named) {
            (None, _) => slot.priority > 0 || how.ignored_slots,
            (_, Some(named)) => slot.index == named.index || slot.bound != named.bound,
            (Some(_), None) => false,
        };
        let (mut slots, mut passed_over, mut total) = (Vec::new(), None, 0u64);
        for slot in self.slots.iter().filter(|slot| slot.is_bound()).filter(wanted) {
            match slot.work(how) {
                Ok(work) => {
                    total = total.saturating_add(work + digest_work);
                    slots.push((slot, Vec::new()));
                }
                Err(error) => passed_over = Some(error),
            }
        }
        if slots.is_empty() {
            return Err(passed_over.map_or(Refusal::NoSlotToTry(how.slot).into(), io::Error::from));
        }
        how.allow(total, MAX_TOTAL_KDF_WORK, "trying all the key slots")?;

        slots.sort_by_key(|(slot, _)| slot.area.start);
        let (mut job, mut record) = (self.job.as_deref(), Vec::new());
        for (slot, stripes) in &mut slots {
            if let Some(job) = job.take_if(|job| job.area.start < slot.area.start) {
                record = job.read_record(at)?;
            }
            *stripes = at(slot.area.start, slot.stripes_len())?;
            require(
                stripes.len() == slot.stripes_len(),
                format_args!("the file ends before key slot {} does", slot.index),
            )?;
        }
        let record = job.map_or(Ok(record), |job| job.read_record(at))?;
        slots.sort_by_key(|(slot, _)| (Reverse(slot.priority), slot.index));
        Ok(KeySlots { header: self, how, slots, passed_over, record: record.into() })
    }

    /// Unlocks with the volume key itself, which is checked against the header's digest.
    ///
    /// # Errors
    ///
    /// [`Error::WrongSecret`] if the key is wrong. [`Error::Unsupported`] if the disk has an unfinished job, for
    /// which there is [`InPlace::with_volume_key`](super::InPlace::with_volume_key).
    pub fn with_volume_key(&self, key: &[u8], how: Unlocking) -> io::Result<Unlocked> {
        if self.job.is_some() {
            self.check_finished()?;
        }
        self.with_key(key, how)
    }

    /// Also unlocks an unfinished job that has one key. `at` reads the header.
    pub(super) fn with_volume_key_at(
        &self,
        key: &[u8],
        at: &mut ReadBytesAt<'_>,
        how: Unlocking,
    ) -> io::Result<Unlocked> {
        let Some(job) = self.job.as_deref() else { return self.with_key(key, how) };
        let has_two_keys = job.keys().len() == 2;
        if has_two_keys && !self.has_converted_everything() {
            self.check_job_has_slots()?;
            let what =
                "resuming a re-key with one volume key, since the job has two; use a passphrase";
            return Err(Error::Unsupported(what.into()).into());
        }
        let mut disk = self.with_key(key, how)?;
        if !has_two_keys {
            let (keys, record) = (vec![disk.key.clone()], job.read_record(at)?.into());
            disk.unlocked_job =
                Some(UnlockedReencryption::new(job.clone(), keys, record, how.backend)?.into());
        }
        Ok(disk)
    }

    /// cryptsetup 2.8 can run a job from bare volume keys. No passphrase opens such a job.
    fn check_job_has_slots(&self) -> Result<(), Error> {
        let Some(job) = &self.job else { return Ok(()) };
        let has_two_keys = job.keys().len() == 2 && !self.has_converted_everything();
        let lacks_old_slot = has_two_keys && !self.slots.iter().any(|slot| slot.has_old_key);
        if lacks_old_slot || !self.slots.iter().any(|slot| slot.bound) {
            return Err(Error::Unsupported(match has_two_keys {
                true => "an unfinished re-key without key slots; cryptsetup 2.8 finishes it, given both volume keys",
                false => "a passphrase for an unfinished job without key slots; it needs its volume key",
            }.into()));
        }
        Ok(())
    }

    fn with_key(&self, key: &[u8], how: Unlocking) -> io::Result<Unlocked> {
        self.digest_work(how)?;
        let (spec, digest) = self.spec()?;
        // HMAC pads a short key with zeros, so the digest alone does not fix the length.
        if spec.check_key(key.len()).is_err() || self.key_len.is_some_and(|len| len != key.len()) {
            return Err(Error::WrongSecret.into());
        }
        if !digest.matches(key)? {
            return Err(Error::WrongSecret.into());
        }
        Unlocked::new(self, key, how.backend)
    }
}

impl KeySlot {
    /// Encrypts or decrypts the stripes under a passphrase.
    pub(super) fn transform(
        &self,
        direction: Direction,
        passphrase: &[u8],
        backend: Backend,
        stripes: &mut [u8],
    ) -> io::Result<()> {
        let mut key = Zeroizing::new(vec![0; self.area_key_len]);
        self.kdf.derive(passphrase, &self.salt, &mut key)?;
        Ok(CipherSpec::named(&self.area_cipher)?
            .keyed(&key, 512, backend)?
            .apply(direction, 0, stripes)?)
    }
}

impl KeySlots<'_> {
    /// The reason why a slot of the header is left out, if one is.
    pub fn passed_over(&self) -> Option<&Error> {
        self.passed_over.as_ref()
    }

    /// Tries a passphrase, which is any bytes, on each slot. That takes seconds by design, and Argon2
    /// runs its lanes on the current rayon pool.
    ///
    /// # Errors
    ///
    /// If no slot opens, the error is [`Error::WrongSecret`], or [`Error::TooSlow`] if lifting the time
    /// limit would leave another slot to try.
    pub fn unlock(&self, passphrase: &[u8]) -> io::Result<Unlocked> {
        let header = self.header;
        let (slot, mut disk) =
            self.first_to_open(passphrase, true, |key| header.with_key(key, self.how))?;
        disk.slot = Some(slot);
        let Some(job) = header.job.as_deref() else { return Ok(disk) };
        let mut keys = vec![disk.key.clone()];
        if let [old, _] = job.keys()[..] {
            let check = |key: &[u8]| {
                if old.digest.matches(key)? {
                    Ok(key.to_vec().into())
                } else {
                    Err(Error::WrongSecret.into())
                }
            };
            match self.first_to_open(passphrase, false, check) {
                Err(_) if header.has_converted_everything() => return Ok(disk),
                opened => keys.insert(0, opened?.1),
            }
        }
        disk.unlocked_job = Some(
            UnlockedReencryption::new(job.clone(), keys, self.record.clone(), self.how.backend)?
                .into(),
        );
        Ok(disk)
    }

    /// The first slot that the passphrase opens to a key that `check` accepts. `bound` selects the
    /// bound or the unbound slots.
    fn first_to_open<T>(
        &self,
        passphrase: &[u8],
        bound: bool,
        check: impl Fn(&[u8]) -> io::Result<T>,
    ) -> io::Result<(u32, T)> {
        let slow = self.passed_over.clone().filter(|why| matches!(why, Error::TooSlow(_)));
        let mut failure = slow.unwrap_or(Error::WrongSecret).into();
        for (slot, stripes) in self.slots.iter().filter(|(slot, _)| slot.bound == bound) {
            let mut stripes = Zeroizing::new(stripes.clone());
            let opened = slot
                .transform(Direction::Decrypt, passphrase, self.how.backend, &mut stripes)
                .and_then(|()| {
                    check(&Hash::named(&slot.split_hash)?.merge(&stripes[..STRIPES * slot.key_len]))
                });
            match opened {
                Err(error) if error.kind() == io::ErrorKind::InvalidData => {}
                // Another slot may need less memory.
                Err(error) => failure = error,
                Ok(opened) => return Ok((slot.index, opened)),
            }
        }
        Err(failure)
    }
}

impl fmt::Debug for KeySlots<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.slots.iter().map(|(slot, _)| slot.index)).finish()
    }
}
