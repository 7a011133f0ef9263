//! The key slots, digests and tokens of a header.

use std::ops::Range;
use std::string::String;
use std::vec::Vec;

use crate::disk::error::{Error, require};
use crate::luks::hash::{Hash, STRIPES};
use crate::luks::kdf::Kdf;

/// A key, encrypted under a passphrase.
#[derive(Clone, Debug)]
pub struct KeySlot {
    pub(in crate::luks) index: u32,
    pub(in crate::luks) kdf: Kdf,
    pub(in crate::luks) priority: u8,
    pub(in crate::luks) bound: bool,
    /// Whether the slot holds the old volume key of an unfinished re-encryption.
    pub(in crate::luks) has_old_key: bool,
    pub(in crate::luks) salt: Vec<u8>,
    pub(in crate::luks) key_len: usize,
    pub(in crate::luks) split_hash: String,
    pub(in crate::luks) area: Range<u64>,
    pub(in crate::luks) area_cipher: String,
    pub(in crate::luks) area_key_len: usize,
}

/// A note in a LUKS2 header on where another program finds a passphrase, such as in a TPM.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Token {
    /// Its number.
    pub index: u32,
    /// Its type, such as `systemd-tpm2`.
    pub kind: String,
    /// The key slots that it belongs to.
    pub slots: Vec<u32>,
}

/// A digest of a volume key, which shows whether a key is the right one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::luks) struct Digest {
    pub kdf: Kdf,
    pub salt: Vec<u8>,
    pub value: Vec<u8>,
}

impl Digest {
    pub fn check(&self) -> Result<(), Error> {
        self.kdf.check()?;
        let full =
            if let Kdf::Pbkdf2 { hash, .. } = &self.kdf { Hash::named(hash).ok() } else { None };
        require(
            full.is_none_or(|hash| [20, hash.len].contains(&self.value.len())),
            "the digest has a wrong length",
        )
    }
}

impl KeySlot {
    /// Its number, from 0 to 31.
    pub fn index(&self) -> u32 {
        self.index
    }

    /// The key derivation function that is applied to the passphrase.
    pub fn kdf(&self) -> &Kdf {
        &self.kdf
    }

    /// The slot's priority: 2 is tried first, 1 is normal, and 0 is tried only when the slot is asked for by
    /// number.
    pub fn priority(&self) -> u8 {
        self.priority
    }

    /// Whether the slot holds the volume key, or either volume key of an unfinished re-encryption.
    /// Unbound slots are never tried.
    pub fn is_bound(&self) -> bool {
        self.bound || self.has_old_key
    }

    /// The bytes of the area that hold stripes, in whole sectors.
    pub(in crate::luks) fn stripes_len(&self) -> usize {
        (STRIPES * self.key_len).next_multiple_of(512)
    }
}
