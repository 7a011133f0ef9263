//! The options for unlocking, and the limits on the work that a header may ask for.

use std::{fmt, format, io, vec};

use subtle::ConstantTimeEq;

use super::format::header::Header;
use super::format::keys::{Digest, KeySlot};
use super::hash::Hash;
use crate::backend::Backend;
use crate::disk::error::Error;
use crate::luks::cipher::CipherSpec;

/// Limits on the work of one derivation and of one whole attempt to unlock, in the units of
/// `Kdf::work`. cryptsetup calibrates a slot to about 2²⁴.
const MAX_KDF_WORK: u64 = 1 << 29;
pub(super) const MAX_TOTAL_KDF_WORK: u64 = 1 << 31;

/// Options for unlocking a disk.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Unlocking {
    /// Tries only this slot. By default the slots are tried in the order of their priority.
    pub slot: Option<u32>,
    /// Also tries the slots whose priority is `ignore`, which otherwise must be asked for by number.
    pub ignored_slots: bool,
    /// Refuses a derivation of over 2²⁹ PBKDF2 iterations, or 32 Argon2 passes over 4 GiB, and slots
    /// that add up to four times that. A header can ask for days. It is on by default.
    pub time_limit: bool,
    /// The backend to use. The default is the fastest.
    pub backend: Backend,
}

impl Default for Unlocking {
    fn default() -> Self {
        Self { slot: None, ignored_slots: false, time_limit: true, backend: Backend::best() }
    }
}

impl Unlocking {
    pub(super) fn allow(self, work: u64, most: u64, what: impl fmt::Display) -> Result<u64, Error> {
        if self.time_limit && work > most {
            Err(Error::TooSlow(format!("{what}")))
        } else {
            Ok(work)
        }
    }
}

impl Header {
    pub(super) fn digest_work(&self, how: Unlocking) -> Result<u64, Error> {
        let of_job = self
            .job
            .iter()
            .flat_map(|job| job.old.crypt.iter().map(|old| &old.digest).chain(&job.verifier));
        let work = |digest: &Digest| {
            how.allow(
                digest.kdf.work(digest.value.len())?,
                MAX_KDF_WORK,
                format_args!("the digest, {},", digest.kdf),
            )
        };
        of_job.chain([self.spec()?.1]).try_fold(0, |most, digest| Ok(work(digest)?.max(most)))
    }
}

impl Digest {
    /// Whether it is within the limit on time.
    pub fn is_quick(&self) -> bool {
        self.kdf.work(self.value.len()).is_ok_and(|work| work <= MAX_KDF_WORK)
    }

    pub fn matches(&self, secret: &[u8]) -> io::Result<bool> {
        let mut value = vec![0; self.value.len()];
        self.kdf.derive(secret, &self.salt, &mut value)?;
        Ok(value.ct_eq(&self.value).into())
    }
}

impl KeySlot {
    /// The work of trying it, if it can be tried.
    pub(super) fn work(&self, how: Unlocking) -> Result<u64, Error> {
        CipherSpec::named(&self.area_cipher).and(Hash::named(&self.split_hash))?;
        how.allow(
            self.kdf.work(self.area_key_len)?,
            MAX_KDF_WORK,
            format_args!("key slot {}, {},", self.index, self.kdf),
        )
    }
}
