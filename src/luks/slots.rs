//! From a passphrase or a volume key to an unlocked disk.

use std::cmp::Reverse;
use std::io::{self, Read};
use std::vec::Vec;
use std::{fmt, format, vec};

use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use super::cipher::{Cipher, Spec};
use super::error::{Error, require};
use super::format::header::{Digest, Header, KeySlot};
use super::format::read::At;
use super::hash::{Hash, STRIPES};
use super::unlocked::Unlocked;
use crate::backend::{Backend, Direction};
use crate::pipeline::Source;

/// In the units of `Kdf::work`: one derivation, and all that one attempt makes. cryptsetup calibrates
/// a slot to about 2²⁴.
const MOST_WORK: u64 = 1 << 29;
const MOST_WORK_IN_ALL: u64 = 1 << 31;

/// How to go about unlocking.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Unlocking {
    /// Tries only this slot. By default all are tried, in the order of their priority.
    pub slot: Option<u32>,
    /// Refuses a derivation of over 2²⁹ PBKDF2 iterations, or 32 Argon2 passes over 4 GiB, and slots
    /// that add up to four times that. A header can ask for days. It is on by default.
    pub time_limit: bool,
    /// By default, the best.
    pub backend: Backend,
}

impl Default for Unlocking {
    fn default() -> Self {
        Self { slot: None, time_limit: true, backend: Backend::best() }
    }
}

impl Unlocking {
    fn allow(self, work: u64, most: u64, what: impl fmt::Display) -> Result<u64, Error> {
        if self.time_limit && work > most {
            Err(Error::TooSlow(format!("{what}")))
        } else {
            Ok(work)
        }
    }
}

/// The slots that are worth trying, with their encrypted keys. [`Header::key_slots`] reads them.
pub struct KeySlots<'a> {
    header: &'a Header,
    how: Unlocking,
    slots: Vec<(&'a KeySlot, Vec<u8>)>,
    /// Why another slot cannot be tried.
    passed_over: Option<Error>,
}

impl Header {
    /// Reads the key slots from the `source` that this header was read from. Whatever can be refused
    /// without a passphrase is refused here, so call it before asking for one.
    pub fn key_slots(&self, source: &mut Source<'_>, how: Unlocking) -> io::Result<KeySlots<'_>> {
        let mut in_order = |offset: u64, len: usize| {
            let (gap, mut bytes) = (offset.checked_sub(source.position()), Vec::new());
            source.skip(
                gap.ok_or(Error::Invalid("the source has been read past the key slots".into()))?,
            )?;
            source.by_ref().take(len as u64).read_to_end(&mut bytes).map(|_| bytes)
        };
        self.key_slots_at(&mut in_order, how)
    }

    /// It asks `at` for ascending offsets.
    pub(super) fn key_slots_at(&self, at: &mut At<'_>, how: Unlocking) -> io::Result<KeySlots<'_>> {
        let digest_work = self.digest_work(how)?;
        let wanted =
            |slot: &&KeySlot| how.slot.map_or(slot.priority > 0, |index| slot.index == index);
        let (mut slots, mut passed_over, mut total) = (Vec::new(), None, 0u64);
        for slot in self.slots.iter().filter(|slot| slot.bound).filter(wanted) {
            match slot.work(how) {
                Ok(work) => {
                    total = total.saturating_add(work + digest_work);
                    slots.push((slot, Vec::new()));
                }
                Err(error) => passed_over = Some(error),
            }
        }
        if slots.is_empty() {
            let which = how.slot.map_or("no key slot is there to try".into(), |index| {
                format!("key slot {index} does not hold the payload's key")
            });
            return Err(passed_over.unwrap_or(Error::Invalid(which)).into());
        }
        how.allow(total, MOST_WORK_IN_ALL, "trying all the key slots")?;

        slots.sort_by_key(|(slot, _)| slot.area.start);
        for (slot, stripes) in &mut slots {
            *stripes = at(slot.area.start, slot.stripes_len())?;
            require(
                stripes.len() == slot.stripes_len(),
                format_args!("the file ends before key slot {} does", slot.index),
            )?;
        }
        slots.sort_by_key(|(slot, _)| (Reverse(slot.priority), slot.index));
        Ok(KeySlots { header: self, how, slots, passed_over })
    }

    /// Unlocks with the volume key itself, which is checked against the header's digest.
    pub fn with_volume_key(&self, key: &[u8], how: Unlocking) -> io::Result<Unlocked> {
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

    pub(super) fn digest_work(&self, how: Unlocking) -> Result<u64, Error> {
        let (_, digest) = self.spec()?;
        how.allow(
            digest.kdf.work(digest.value.len())?,
            MOST_WORK,
            format_args!("the digest, {},", digest.kdf),
        )
    }
}

impl Digest {
    pub fn matches(&self, secret: &[u8]) -> io::Result<bool> {
        let mut value = vec![0; self.value.len()];
        self.kdf.derive(secret, &self.salt, &mut value)?;
        Ok(value.ct_eq(&self.value).into())
    }
}

impl KeySlot {
    /// The work of trying it, if it can be tried.
    fn work(&self, how: Unlocking) -> Result<u64, Error> {
        Spec::named(&self.area_cipher).and(Hash::named(&self.split_hash))?;
        how.allow(
            self.kdf.work(self.area_key_len)?,
            MOST_WORK,
            format_args!("key slot {}, {},", self.index, self.kdf),
        )
    }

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
        Ok(Cipher::new(Spec::named(&self.area_cipher)?, &key, 512, backend)?
            .apply(direction, 0, stripes)?)
    }
}

impl KeySlots<'_> {
    /// Why some other slot cannot be tried, if one cannot.
    pub fn passed_over(&self) -> Option<&Error> {
        self.passed_over.as_ref()
    }

    /// Tries a passphrase, which is any bytes, on each slot. That takes seconds by design, and Argon2
    /// runs its lanes on the current rayon pool.
    ///
    /// If none opens, the error is [`Error::WrongSecret`], or [`Error::TooSlow`] if lifting the time
    /// limit would leave another slot to try.
    pub fn unlock(&self, passphrase: &[u8]) -> io::Result<Unlocked> {
        let slow = self.passed_over.clone().filter(|why| matches!(why, Error::TooSlow(_)));
        let mut failure = slow.unwrap_or(Error::WrongSecret).into();
        for (slot, stripes) in &self.slots {
            let mut stripes = Zeroizing::new(stripes.clone());
            let opened = slot
                .transform(Direction::Decrypt, passphrase, self.how.backend, &mut stripes)
                .and_then(|()| {
                    let key =
                        Hash::named(&slot.split_hash)?.merge(&stripes[..STRIPES * slot.key_len]);
                    self.header.with_volume_key(&key, self.how)
                });
            match opened {
                Err(error) if error.kind() == io::ErrorKind::InvalidData => {}
                // Another slot may need less memory.
                Err(error) => failure = error,
                Ok(disk) => return Ok(Unlocked { slot: Some(slot.index), ..disk }),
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
