//! Creates a key slot, which stores a key encrypted under a passphrase.

use std::time::Duration;
use std::vec::Vec;
use std::{io, vec};

use zeroize::Zeroizing;

use super::calibrate::{self, MIN_ITERATIONS, MIN_PASSES};
use super::format::header::{Header, Version};
use super::format::keys::{Digest, KeySlot};
use super::hash::{Hash, STRIPES};
use super::kdf::{Kdf, MAX_MEMORY_KIB};
use super::random::random;
use super::refusal::Refusal;
use crate::backend::{Backend, Direction};

/// The cipher of new disks and of new LUKS2 key slots.
pub(super) const CIPHER: &str = "aes-xts-plain64";
pub(super) const KEY_LEN: usize = 64;
pub(super) const HASH: &str = "sha256";

const SLOT_TIME: Duration = Duration::from_secs(2);
const DIGEST_TIME: Duration = Duration::from_millis(125);

/// The key derivations that a new slot can have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pbkdf {
    /// For LUKS2 only.
    Argon2id,
    /// With SHA-256, or with the hash of an existing LUKS1 header.
    Pbkdf2,
}

impl Pbkdf {
    pub(super) fn usual(version: Version) -> Self {
        if version == Version::Luks1 { Self::Pbkdf2 } else { Self::Argon2id }
    }
}

/// The costs of the key derivation for a new passphrase. The default is cryptsetup's, which takes
/// two seconds on this machine.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Costs {
    /// By default, Argon2id where the version has it.
    pub pbkdf: Option<Pbkdf>,
    /// The maximum memory for Argon2id, from 32 KiB to 4 GiB. The default is 1 GiB, or half of the
    /// machine's memory if that is less.
    pub memory_kib: Option<u32>,
    /// PBKDF2's iterations, from 1,000, or Argon2id's passes, from 4.
    pub iterations: Option<u32>,
}

impl Costs {
    /// Checks that the costs are valid together, and for a header of this version.
    ///
    /// # Errors
    ///
    /// [`Refusal::Setting`], which names the first cost that is not allowed.
    pub fn check(&self, version: Version) -> Result<(), Refusal> {
        let argon2 = self.pbkdf.unwrap_or(Pbkdf::usual(version)) == Pbkdf::Argon2id;
        let least = if argon2 { MIN_PASSES } else { MIN_ITERATIONS };
        refuse_any([
            (version == Version::Luks1 && argon2, "LUKS1 has only PBKDF2"),
            (!argon2 && self.memory_kib.is_some(), "PBKDF2 has no memory cost"),
            (
                self.memory_kib.is_some_and(|kib| !(32..=MAX_MEMORY_KIB).contains(&kib)),
                "Argon2id takes 32 to 4194304 KiB of memory",
            ),
            (
                self.iterations.is_some_and(|count| count < least),
                "the iterations are at least 1000 for PBKDF2, and 4 for Argon2id",
            ),
        ])
    }

    /// A derivation of `len` bytes.
    pub(super) fn kdf(&self, version: Version, hash: &str, len: usize) -> io::Result<Kdf> {
        self.check(version)?;
        let memory_kib = self.memory_kib.unwrap_or_else(calibrate::usual_memory_kib);
        match (self.pbkdf.unwrap_or(Pbkdf::usual(version)), self.iterations) {
            (Pbkdf::Pbkdf2, Some(iterations)) => Ok(calibrate::pbkdf2(hash, iterations)),
            (Pbkdf::Argon2id, Some(passes)) => Ok(calibrate::argon2id(passes, memory_kib)),
            (Pbkdf::Pbkdf2, None) => calibrate::timed_pbkdf2(hash, len, SLOT_TIME),
            (Pbkdf::Argon2id, None) => calibrate::timed_argon2id(memory_kib, SLOT_TIME),
        }
    }

    /// These costs, with the function of `old` unless they name another or give Argon2 its memory.
    fn with_function_of(self, old: &Kdf) -> Self {
        let keeps_pbkdf2 = matches!(old, Kdf::Pbkdf2 { .. }) && self.memory_kib.is_none();
        Self { pbkdf: self.pbkdf.or(keeps_pbkdf2.then_some(Pbkdf::Pbkdf2)), ..self }
    }

    /// A derivation for a LUKS2 slot that takes the place of one with `old`. Unless these costs choose
    /// another function, it keeps the old one, since a boot loader may know no other.
    pub(super) fn kdf_replacing(&self, old: &Kdf) -> io::Result<Kdf> {
        let hash = if let Kdf::Pbkdf2 { hash, .. } = old { hash } else { HASH };
        let mut kdf = self.with_function_of(old).kdf(Version::Luks2, hash, KEY_LEN)?;
        if let (Kdf::Argon2 { id, .. }, Kdf::Argon2 { id: was_id, .. }, None) =
            (&mut kdf, old, self.pbkdf)
        {
            *id = *was_id;
        }
        Ok(kdf)
    }

    /// A digest of `len` bytes, for a new volume key.
    pub(super) fn digest(&self, key: &[u8], len: usize) -> io::Result<Digest> {
        let kdf = match self.iterations {
            Some(_) => calibrate::pbkdf2(HASH, MIN_ITERATIONS),
            None => calibrate::timed_pbkdf2(HASH, len, DIGEST_TIME)?,
        };
        Digest::of(key, kdf, len)
    }
}

/// Fails with the message of the first rule that is broken.
pub(super) fn refuse_any<const N: usize>(rules: [(bool, &'static str); N]) -> Result<(), Refusal> {
    let broken = rules.iter().find(|(broken, _)| *broken);
    broken.map_or(Ok(()), |&(_, rule)| Err(Refusal::Setting(rule)))
}

impl Digest {
    pub fn of(secret: &[u8], kdf: Kdf, len: usize) -> io::Result<Self> {
        let mut digest = Self { kdf, salt: random(32)?.to_vec(), value: vec![0; len] };
        digest.kdf.derive(secret, &digest.salt, &mut digest.value).map(|()| digest)
    }
}

/// A slot that has no number and no place yet, and what its area is to hold.
pub(super) struct NewSlot {
    slot: KeySlot,
    pub stripes: Zeroizing<Vec<u8>>,
}

impl NewSlot {
    /// For LUKS2, or for a new LUKS1 header.
    pub fn new(key: &[u8], passphrase: &[u8], kdf: Kdf, backend: Backend) -> io::Result<Self> {
        Self::seal(key, passphrase, kdf, (CIPHER, KEY_LEN, HASH), backend)
    }

    /// For an existing header. The slots of LUKS1 have the payload's cipher and the digest's hash.
    pub fn for_header(
        header: &Header,
        replaced: Option<&KeySlot>,
        key: &[u8],
        passphrase: &[u8],
        costs: Costs,
        backend: Backend,
    ) -> io::Result<Self> {
        match (header.version, &header.spec()?.1.kdf) {
            (Version::Luks1, Kdf::Pbkdf2 { hash, .. }) => {
                let kdf = costs.kdf(Version::Luks1, hash, key.len())?;
                Self::seal(key, passphrase, kdf, (&header.cipher, key.len(), hash), backend)
            }
            _ => {
                let kdf = match replaced {
                    Some(old) => costs.kdf_replacing(&old.kdf),
                    None => costs.kdf(Version::Luks2, HASH, KEY_LEN),
                };
                let mut new = Self::new(key, passphrase, kdf?, backend)?;
                new.slot.priority = replaced.map_or(new.slot.priority, |old| old.priority);
                Ok(new)
            }
        }
    }

    fn seal(
        key: &[u8],
        passphrase: &[u8],
        kdf: Kdf,
        (cipher, area_key_len, hash): (&str, usize, &str),
        backend: Backend,
    ) -> io::Result<Self> {
        if passphrase.is_empty() {
            return Err(crate::error::Error::EmptyPassphrase.into());
        }
        let slot = KeySlot {
            index: 0,
            kdf,
            priority: 1,
            bound: true,
            has_old_key: false,
            salt: random(32)?.to_vec(),
            key_len: key.len(),
            split_hash: hash.into(),
            area: 0..(STRIPES * key.len()).next_multiple_of(4096) as u64,
            area_cipher: cipher.into(),
            area_key_len,
        };
        let (mut stripes, last) =
            (random(slot.stripes_len())?, (STRIPES - 1) * key.len()..STRIPES * key.len());
        stripes[last.clone()].copy_from_slice(key);
        let merged = Hash::named(hash)?.merge(&stripes[..last.end]);
        stripes[last].copy_from_slice(&merged);
        slot.transform(Direction::Encrypt, passphrase, backend, &mut stripes)?;
        Ok(Self { slot, stripes })
    }

    /// The bytes that its area takes.
    pub fn area_len(&self) -> u64 {
        self.slot.area.end
    }

    /// The slot, with this number and its area at `start`.
    pub fn placed(&self, index: u32, start: u64) -> KeySlot {
        KeySlot { index, area: start..start + self.area_len(), ..self.slot.clone() }
    }
}
