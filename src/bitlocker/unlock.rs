//! From a secret to the key of the sectors.
//!
//! A protector's key unwraps the master key. The master key unwraps the hash of the metadata, and the data key.

use std::io;
use std::vec::Vec;

use ccm::Ccm;
use ccm::aead::{AeadInOut, KeyInit};
use ccm::consts::{U12, U16};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use super::entries::{self, entries, find, plain_key};
use super::header::{Cipher, Header, State};
use super::protector::{Protector, ProtectorKind};
use super::secret::{Secret, SecretError};
use crate::backend::{Backend, deriving_keys};
use crate::compat::aes::Aes256;
use crate::disk::cipher::{Numbering, SectorCipher};
use crate::disk::error::require;
use crate::disk::{DiskFormat, Encryption, Error, Layout, Place};

type Key = Zeroizing<Vec<u8>>;

/// The entry with a protector's salt.
const STRETCH: u16 = 3;
/// The role of the entry with the data key.
const DATA_KEY: u16 = 3;

impl DiskFormat for &Secret {
    fn choose_partition(&mut self, disk: &Place<'_>) -> io::Result<Option<u32>> {
        Ok(disk.only_partition_with(Encryption::BitLocker)?)
    }

    fn unlock(self, place: &mut Place<'_>) -> io::Result<Layout> {
        Header::read(place)?.unlock(place, self, Backend::best())
    }
}

impl Header {
    /// Unlocks the volume in the `place` that this header was read from. A secret that is given must be right, even
    /// if the volume has a clear key.
    ///
    /// # Errors
    ///
    /// [`Error::WrongSecret`] or a [`SecretError`], and as [`check_supported`](Self::check_supported).
    /// [`Error::Damaged`] if the metadata has been changed, or an encrypt-on-write map is missing. Any error from reading.
    pub fn unlock(
        &self,
        place: &Place<'_>,
        secret: &Secret,
        backend: Backend,
    ) -> io::Result<Layout> {
        self.check_supported()?;
        let cipher = match self.state() {
            State::Decrypted => None,
            _ => Some(self.sector_cipher(&deriving_keys(|| self.data_key(secret))?, backend)?),
        };
        let (disk, size) = place.storage(Encryption::BitLocker)?;
        self.layout(disk, size, cipher)
    }

    fn data_key(&self, secret: &Secret) -> io::Result<Key> {
        let master = self.master_key(secret)?;
        if let Some(validation) = &self.validation {
            let hash =
                find(validation, entries::WRAPPED).and_then(|wrapped| unwrap(&master, wrapped));
            let matches =
                hash.is_some_and(|hash| hash.ct_eq(&Sha256::digest(&*self.metadata)).into());
            require(matches, "the metadata has been changed: it does not match its hash")?;
        }
        let wrapped =
            self.entries().find(|entry| entry.kind == entries::WRAPPED && entry.role == DATA_KEY);
        let key = wrapped.and_then(|entry| unwrap(&master, entry.body));
        Ok(key.ok_or(Error::Damaged(
            "the metadata has no data key that its master key unwraps".into(),
        ))?)
    }

    fn master_key(&self, secret: &Secret) -> io::Result<Key> {
        let wanted = match secret {
            Secret { recovery: Some(_), .. } => ProtectorKind::RecoveryPassword,
            Secret { password: Some(_), .. } => ProtectorKind::Password,
            Secret { key_file: Some(_), .. } => ProtectorKind::KeyFile,
            _ => ProtectorKind::ClearKey,
        };
        // A password may happen to look like a recovery password, so the other protectors are tried too, but later.
        let (likely, others): (Vec<_>, Vec<_>) =
            self.protectors().iter().partition(|protector| protector.kind() == wanted);
        let has_wanted_kind = !likely.is_empty();
        let is_usable = |protector: &&Protector| protector.kind() != ProtectorKind::ClearKey;
        let opened =
            likely.into_iter().chain(others.into_iter().filter(is_usable)).find_map(|protector| {
                unwrap(
                    &protector_key(protector, secret)?,
                    find(&protector.entries, entries::WRAPPED)?,
                )
            });
        opened.ok_or_else(|| match &secret.recovery {
            _ if !has_wanted_kind => {
                SecretError::NoProtector { wanted, present: self.protector_kinds() }.into()
            }
            Some(Err(mistake)) => mistake.clone().into(),
            _ => Error::WrongSecret.into(),
        })
    }

    fn sector_cipher(&self, key: &[u8], backend: Backend) -> io::Result<SectorCipher> {
        let part = |start: usize, bits: usize| {
            key.get(start..start + bits / 8)
                .ok_or(Error::Damaged("the data key is too short".into()))
        };
        let by_sector = Numbering {
            sector_size: self.sector_size(),
            unit: self.boot.sector_size,
            mask: u64::MAX,
        };
        let cbc =
            |key| SectorCipher::cbc(key, Some(key), Numbering { unit: 1, ..by_sector }, backend);
        Ok(match self.cipher() {
            Cipher::Xts(bits) => SectorCipher::xts(part(0, 2 * bits)?, by_sector, backend)?,
            Cipher::Cbc(bits) => cbc(part(0, bits)?)?,
            Cipher::Elephant(bits) => {
                cbc(part(0, bits)?)?.with_diffuser(part(32, bits)?, backend)?
            }
            Cipher::Other(_) => unreachable!("the header has been checked"),
        })
    }
}

/// The key that `secret` gives for this protector, if it is of the right kind.
fn protector_key(protector: &Protector, secret: &Secret) -> Option<Key> {
    let stretched =
        |hash: &[u8]| Some(stretch(hash, find(&protector.entries, STRETCH)?.get(4..20)?));
    match protector.kind() {
        ProtectorKind::Password => {
            let mut hash = Sha256::new();
            secret
                .password
                .as_ref()?
                .encode_utf16()
                .for_each(|unit| hash.update(unit.to_le_bytes()));
            stretched(&Sha256::digest(hash.finalize()))
        }
        ProtectorKind::RecoveryPassword => {
            stretched(&Sha256::digest(secret.recovery.as_ref()?.as_ref().ok()?))
        }
        ProtectorKind::KeyFile => {
            let mut keys = entries(secret.key_file.as_ref()?)
                .filter(|entry| entry.kind == entries::EXTERNAL_KEY);
            let own = keys.find(|entry| entry.body.starts_with(&protector.guid))?;
            Some(plain_key(own.body.get(24..)?)?.to_vec().into())
        }
        ProtectorKind::ClearKey => Some(plain_key(&protector.entries)?.to_vec().into()),
        _ => None,
    }
}

/// Hashes the last result, the secret's hash, the salt and a counter, 2²⁰ times.
fn stretch(hash: &[u8], salt: &[u8]) -> Key {
    /// SHA-256's initial state.
    const START: [u32; 8] = [
        0x6a09_e667,
        0xbb67_ae85,
        0x3c6e_f372,
        0xa54f_f53a,
        0x510e_527f,
        0x9b05_688c,
        0x1f83_d9ab,
        0x5be0_cd19,
    ];
    // The message of 88 bytes is padded once, which saves a third of the time.
    let mut blocks = Zeroizing::new([[0; 64]; 2]);
    blocks[0][32..].copy_from_slice(hash);
    blocks[1][..16].copy_from_slice(salt);
    blocks[1][24] = 0x80;
    blocks[1][56..].copy_from_slice(&(88u64 * 8).to_be_bytes());
    for count in 0..1u64 << 20 {
        blocks[1][16..24].copy_from_slice(&count.to_le_bytes());
        let mut state = START;
        sha2::block_api::compress256(&mut state, &*blocks);
        blocks[0][..32].copy_from_slice(state.map(u32::to_be_bytes).as_flattened());
    }
    blocks[0][..32].to_vec().into()
}

/// The key inside the body of a wrapped entry, if the tag is right.
fn unwrap(key: &[u8], wrapped: &[u8]) -> Option<Key> {
    let (nonce, rest) = wrapped.split_first_chunk::<12>()?;
    let (tag, ciphertext) = rest.split_first_chunk::<16>()?;
    let (ccm, mut entry) =
        (Ccm::<Aes256, U16, U12>::new_from_slice(key).ok()?, Key::new(ciphertext.to_vec()));
    ccm.decrypt_inout_detached(nonce.into(), &[], entry.as_mut_slice().into(), tag.into()).ok()?;
    Some(entry.get(12..)?.to_vec().into())
}
