//! A header of either version, as data, and the rules that both share.

use std::boxed::Box;
use std::format;
use std::ops::Range;
use std::string::String;
use std::vec::Vec;

use super::keys::{Digest, KeySlot, Token};
use super::reencryption::{Reencryption, SegmentState, Work};
use super::step_token::{Step, StepToken};
use crate::disk::error::{Error, require};
use crate::luks::cipher::CipherSpec;
use crate::luks::hash::STRIPES;

/// The reason why a header whose payload is plaintext is unsupported.
pub(super) const DECRYPTED: &str = "a segment of type \"linear\": the disk has been decrypted";

pub(in crate::luks) const NOT_LUKS: Error = Error::NoHeader(crate::disk::probe::Encryption::Luks);

/// The two formats.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Version {
    /// Eight slots, PBKDF2 and 512-byte sectors. qemu and old boot loaders read only this.
    Luks1 = 1,
    /// cryptsetup's default.
    Luks2 = 2,
}

/// The contents of a LUKS header. Its sizes and offsets have been checked.
///
/// **Its text fields come from the disk and cannot be trusted**, so escape them before printing
/// them to a terminal.
#[derive(Clone, Debug)]
pub struct Header {
    pub(in crate::luks) version: Version,
    pub(in crate::luks) uuid: String,
    pub(in crate::luks) label: String,
    pub(in crate::luks) cipher: String,
    pub(in crate::luks) key_len: Option<usize>,
    pub(in crate::luks) sector_size: usize,
    pub(in crate::luks) data_offset: u64,
    pub(in crate::luks) data_len: Option<u64>,
    pub(in crate::luks) slots: Vec<KeySlot>,
    pub(in crate::luks) tokens: Vec<Token>,
    /// The digest of the volume key.
    pub(in crate::luks) digest: Option<Digest>,
    /// A feature that rules out reading the payload.
    pub(in crate::luks) unsupported_reason: Option<String>,
    /// The unfinished conversion, if there is one. The fields above then describe the new segment,
    /// or the old one if the new one is plaintext.
    pub(in crate::luks) job: Option<Box<Reencryption>>,
    pub(in crate::luks) step_token: Option<StepToken>,
    pub(in crate::luks) damaged_copy: bool,
}

impl Header {
    /// The first token that supplies the passphrase of this key slot. Without the token's device or
    /// recovery key, nobody can open such a slot.
    pub fn token_of(&self, slot: u32) -> Option<&Token> {
        // A keyring token only names a place in which the user's own passphrase may be cached.
        self.tokens
            .iter()
            .find(|token| token.slots.contains(&slot) && token.kind != "luks2-keyring")
    }

    /// The format.
    pub fn version(&self) -> Version {
        self.version
    }

    /// The UUID, as text.
    pub fn uuid(&self) -> &str {
        &self.uuid
    }

    /// Empty if there is none, as always in LUKS1.
    pub fn label(&self) -> &str {
        &self.label
    }

    /// The payload's cipher as dm-crypt names it, such as `aes-xts-plain64`.
    pub fn cipher(&self) -> &str {
        &self.cipher
    }

    /// The length of the volume key in bytes. It is unknown if a LUKS2 header has no key slot for that key.
    pub fn key_len(&self) -> Option<usize> {
        self.key_len
    }

    /// The bytes in each of the payload's sectors.
    pub fn sector_size(&self) -> usize {
        self.sector_size
    }

    /// Where the payload starts, in bytes. For a detached header it is in the other file, usually at 0.
    pub fn data_offset(&self) -> u64 {
        self.data_offset
    }

    /// The payload's length, unless it runs to the end of the file.
    pub fn data_len(&self) -> Option<u64> {
        self.data_len
    }

    /// The slots in use, by index.
    pub fn slots(&self) -> &[KeySlot] {
        &self.slots
    }

    /// The tokens, by index. LUKS1 has none.
    pub fn tokens(&self) -> &[Token] {
        &self.tokens
    }

    /// Whether one of a LUKS2 header's two copies is damaged, so that only the other was read.
    pub fn has_damaged_copy(&self) -> bool {
        self.damaged_copy
    }

    /// The conversion in place that has begun and not ended, if there is one.
    pub fn unfinished(&self) -> Option<Work> {
        self.job
            .as_ref()
            .map(|job| job.work)
            .or(self.step_token.as_ref().map(|step_token| step_token.work))
    }

    /// The size of the disk that its [unfinished](Self::unfinished) job is for. It is known only for a job
    /// that rondel began with a detached header.
    pub fn job_disk_size(&self) -> Option<u64> {
        self.job.as_ref()?.disk_size()
    }

    /// Whether the header itself shows that its payload is in another file. A header whose payload starts at
    /// an offset may be detached without showing it.
    pub fn is_detached(&self) -> bool {
        match (&self.job, &self.step_token) {
            (Some(job), _) => job.needs_detached_header() || job.disk_size().is_some(),
            (_, Some(StepToken { step: Step::Export { .. }, .. })) => true,
            _ => self.data_offset == 0,
        }
    }

    /// Whether the payload has been decrypted in place, so that this header is no longer of any use.
    pub fn is_spent(&self) -> bool {
        self.unsupported_reason.as_deref() == Some(DECRYPTED)
            || (self.unfinished() == Some(Work::Decrypt) && self.has_converted_everything())
    }

    /// Whether a job that gives up a volume key has converted all data. cryptsetup may then have
    /// begun to overwrite the slots of that key.
    pub(in crate::luks) fn has_converted_everything(&self) -> bool {
        let leaves_a_key = |job: &Reencryption| job.work == Work::Decrypt || job.keys().len() == 2;
        self.job.as_ref().is_some_and(|job| {
            leaves_a_key(job) && matches!(job.live[..], [(SegmentState::New, _)])
        })
    }

    /// [`check_supported`](Self::check_supported), for work that needs all of the payload under one key.
    ///
    /// # Errors
    ///
    /// [`Error::Unsupported`] if the disk has an unfinished job, or an unsupported feature.
    pub fn check_finished(&self) -> Result<(), Error> {
        match self.unfinished() {
            Some(work) => Err(Error::Unsupported(format!(
                "a disk with an unfinished re-encryption ({}), until that job has been resumed and finished",
                work.name()
            ))),
            None => self.check_supported(),
        }
    }

    /// Whether the payload is of a kind that this module can read.
    ///
    /// # Errors
    ///
    /// [`Error::Unsupported`], which names the feature.
    pub fn check_supported(&self) -> Result<(), Error> {
        self.spec().map(drop)
    }

    /// Like [`check_supported`](Self::check_supported), but only for the way in which the payload is stored.
    /// This check is enough for a caller who has the volume key, and does not compare the key with the header.
    ///
    /// # Errors
    ///
    /// [`Error::Unsupported`], for example for integrity protection or another cipher.
    pub fn check_payload_format(&self) -> Result<(), Error> {
        self.cipher_spec().map(drop)
    }

    fn cipher_spec(&self) -> Result<CipherSpec, Error> {
        if let Some(unsupported_reason) = &self.unsupported_reason {
            return Err(Error::Unsupported(unsupported_reason.clone()));
        }
        let mut ciphers = self.slots.iter().map(|slot| &slot.area_cipher).chain([&self.cipher]);
        if ciphers.any(|cipher| cipher.contains("cipher_null")) {
            return Err(Error::Unsupported(
                "the cipher \"cipher_null\", which does not encrypt".into(),
            ));
        }
        CipherSpec::named(&self.cipher)
    }

    pub(in crate::luks) fn spec(&self) -> Result<(CipherSpec, &Digest), Error> {
        let spec = self.cipher_spec()?;
        let digest =
            self.digest.as_ref().ok_or(Error::Damaged("no digest covers the payload".into()))?;
        digest.kdf.work(digest.value.len())?;
        Ok((spec, digest))
    }

    /// Checks the rules that both versions share. Key areas must lie within `room`. Unknown
    /// features are not errors here.
    pub(in crate::luks) fn checked(mut self, room: Range<u64>) -> Result<Self, Error> {
        self.slots.sort_by_key(|slot| slot.index);
        let fits = |cipher: &str, len| {
            CipherSpec::named(cipher).map_or(Ok(()), |spec| spec.check_key(len))
        };
        // With integrity protection, for example, the key is longer than the cipher needs.
        let key_len = self.key_len.filter(|_| self.unsupported_reason.is_none());
        key_len.map_or(Ok(()), |len| fits(&self.cipher, len))?;
        for (i, slot) in self.slots.iter().enumerate() {
            let (name, area) = (format!("key slot {}", slot.index), &slot.area);
            slot.kdf.check()?;
            fits(&slot.area_cipher, slot.area_key_len)?;
            // An unbound slot may hold any data that fits the room for keys.
            let most = if slot.is_bound() { 512 } else { (128 << 20) / STRIPES };
            let sizes =
                (1..=most).contains(&slot.key_len) && (1..=512).contains(&slot.area_key_len);
            require(
                sizes && (!slot.bound || Some(slot.key_len) == self.key_len),
                format_args!("{name} has a wrong key size"),
            )?;
            require(
                room.start <= area.start && area.end <= room.end,
                format_args!("{name} lies outside the room for keys"),
            )?;
            require(
                area.end - area.start >= slot.stripes_len() as u64,
                format_args!("{name} is too small for its stripes"),
            )?;
            let apart =
                |other: &KeySlot| other.area.end <= area.start || area.end <= other.area.start;
            require(self.slots[..i].iter().all(apart), format_args!("{name} overlaps another"))?;
        }
        self.digest.as_ref().map_or(Ok(()), Digest::check)?;
        Ok(self)
    }
}
