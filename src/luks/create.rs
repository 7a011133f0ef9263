//! New headers, with cryptsetup's defaults.

use std::io::{self, Cursor, Read};
use std::string::{String, ToString};
use std::time::Duration;
use std::vec;
use std::vec::Vec;

use uuid::Uuid;
use zeroize::Zeroizing;

use super::calibrate::{self, LEAST_ITERATIONS, LEAST_PASSES};
use super::cipher::{Cipher, Spec};
use super::error::Error;
use super::format::header::{Digest, Header, KeySlot, Version};
use super::format::{v1, v2};
use super::hash::{Hash, STRIPES};
use super::kdf::{Kdf, MOST_MEMORY_KIB};
use super::unlocked::Unlocked;
use crate::backend::{Backend, Direction};
use crate::mode::Ctr;

const CIPHER: &str = "aes-xts-plain64";
const KEY_LEN: usize = 64;
const AREA: u64 = (STRIPES * KEY_LEN).next_multiple_of(4096) as u64;
const SLOT_TIME: Duration = Duration::from_secs(2);
const DIGEST_TIME: Duration = Duration::from_millis(125);

/// The key derivations that a new slot can have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pbkdf {
    /// For LUKS2 only.
    Argon2id,
    /// With SHA-256.
    Pbkdf2,
}

/// The settings of a new disk, which has `aes-xts-plain64` with a 512-bit key, and one passphrase.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Format {
    /// The format.
    pub version: Version,
    /// 512 by default, since a file system does not mount on sectors larger than its blocks. LUKS2
    /// also has 1,024, 2,048 and 4,096.
    pub sector_size: usize,
    /// At most 47 bytes, for LUKS2 only.
    pub label: String,
    /// Random by default.
    pub uuid: Option<String>,
    /// By default, Argon2id where the version has it.
    pub pbkdf: Pbkdf,
    /// The most memory for Argon2id, from 32 KiB to 4 GiB. By default 1 GiB, or half of all there is.
    pub memory_kib: Option<u32>,
    /// PBKDF2's iterations, from 1,000, or Argon2id's passes, from 4. By default the costs are those
    /// that take two seconds here.
    pub iterations: Option<u32>,
    /// Whether the header goes into a file of its own, so that the payload starts at 0.
    pub detached: bool,
    /// By default, the best.
    pub backend: Backend,
}

impl Format {
    /// The defaults.
    pub fn new(version: Version) -> Self {
        Self {
            version,
            sector_size: 512,
            label: String::new(),
            uuid: None,
            pbkdf: if version == Version::Luks1 { Pbkdf::Pbkdf2 } else { Pbkdf::Argon2id },
            memory_kib: None,
            iterations: None,
            detached: false,
            backend: Backend::best(),
        }
    }

    /// Whether the settings fit together. [`create`](Self::create) asks this too.
    pub fn check(&self) -> Result<(), Error> {
        let (luks1, argon2) = (self.version == Version::Luks1, self.pbkdf == Pbkdf::Argon2id);
        let least = if argon2 { LEAST_PASSES } else { LEAST_ITERATIONS };
        let faults = [
            (
                !matches!(self.sector_size, 512 | 1024 | 2048 | 4096),
                "a sector has 512, 1024, 2048 or 4096 bytes",
            ),
            (luks1 && self.sector_size != 512, "LUKS1 has only 512-byte sectors"),
            (luks1 && !self.label.is_empty(), "LUKS1 has no label"),
            (luks1 && argon2, "LUKS1 has only PBKDF2"),
            (
                self.label.len() > 47 || self.label.contains('\0'),
                "a label has at most 47 bytes, and no NUL",
            ),
            (
                self.uuid.as_ref().is_some_and(|uuid| Uuid::try_parse(uuid).is_err()),
                "a UUID looks like 12345678-9abc-def0-1234-56789abcdef0",
            ),
            (!argon2 && self.memory_kib.is_some(), "PBKDF2 has no memory cost"),
            (
                self.memory_kib.is_some_and(|kib| !(32..=MOST_MEMORY_KIB).contains(&kib)),
                "Argon2id takes 32 to 4194304 KiB of memory",
            ),
            (
                self.iterations.is_some_and(|count| count < least),
                "the iterations are at least 1000 for PBKDF2, and 4 for Argon2id",
            ),
        ];
        faults
            .iter()
            .find(|(broken, _)| *broken)
            .map_or(Ok(()), |(_, rule)| Err(Error::Invalid(rule.to_string())))
    }

    /// Draws a volume key and locks it under `passphrase`. Returns the header's bytes, 2 MiB for LUKS1
    /// and 16 MiB for LUKS2, and the disk, whose [`encrypt`](Unlocked::encrypt) takes them.
    pub fn create(&self, passphrase: &[u8]) -> io::Result<(impl Read + Send + use<>, Unlocked)> {
        self.check()?;
        if passphrase.is_empty() {
            return Err(crate::error::Error::EmptyPassphrase.into());
        }
        // Where the first key area starts, where the room for keys ends, and the payload's place.
        let (first_area, room_end, len, digest_len) = match self.version {
            Version::Luks1 => (4096, 4096 + u64::from(v1::SLOTS) * AREA, 2 << 20, 20),
            Version::Luks2 => (32 << 10, 16 << 20, 16 << 20, 32),
        };
        let (kdf, digest_kdf) = self.derivations(digest_len)?;
        let key = random(KEY_LEN)?;
        let mut digest =
            Digest { kdf: digest_kdf, salt: random(32)?.to_vec(), value: vec![0; digest_len] };
        digest.kdf.derive(&key, &digest.salt, &mut digest.value)?;
        let slot = KeySlot {
            index: 0,
            kdf,
            priority: 1,
            bound: true,
            salt: random(32)?.to_vec(),
            key_len: KEY_LEN,
            split_hash: "sha256".into(),
            area: first_area..first_area + AREA,
            area_cipher: CIPHER.into(),
            area_key_len: KEY_LEN,
        };
        let (mut stripes, last) = (random(STRIPES * KEY_LEN)?, (STRIPES - 1) * KEY_LEN);
        stripes[last..].copy_from_slice(&key);
        let merged = Hash::sha256().merge(&stripes);
        stripes[last..].copy_from_slice(&merged);
        slot.transform(Direction::Encrypt, passphrase, self.backend, &mut stripes)?;

        let header = self.header(slot, if self.detached { 0 } else { len })?;
        let mut bytes = match self.version {
            Version::Luks1 => v1::write(&header, &digest),
            Version::Luks2 => v2::write(&header, &digest, room_end, &[array()?, array()?]),
        };
        bytes.extend_from_slice(&stripes);
        let noise = Noise(Ctr::new(&random(32)?)?, 0).take(room_end - bytes.len() as u64);
        let cipher = Cipher::new(Spec::named(CIPHER)?, &key, self.sector_size, self.backend)?;
        let disk = Unlocked { cipher, offset: header.data_offset, len: None };
        Ok((Cursor::new(bytes).chain(noise).chain(io::repeat(0)).take(len), disk))
    }

    /// That of the slot, and that of the digest.
    fn derivations(&self, digest_len: usize) -> io::Result<(Kdf, Kdf)> {
        let memory_kib = self.memory_kib.unwrap_or_else(calibrate::usual_memory_kib);
        let slot = match (self.pbkdf, self.iterations) {
            (Pbkdf::Pbkdf2, Some(iterations)) => calibrate::pbkdf2(iterations),
            (Pbkdf::Argon2id, Some(passes)) => calibrate::argon2id(passes, memory_kib),
            (Pbkdf::Pbkdf2, None) => calibrate::timed_pbkdf2(KEY_LEN, SLOT_TIME)?,
            (Pbkdf::Argon2id, None) => calibrate::timed_argon2id(memory_kib, SLOT_TIME)?,
        };
        match self.iterations {
            Some(_) => Ok((slot, calibrate::pbkdf2(LEAST_ITERATIONS))),
            None => Ok((slot, calibrate::timed_pbkdf2(digest_len, DIGEST_TIME)?)),
        }
    }

    fn header(&self, slot: KeySlot, data_offset: u64) -> io::Result<Header> {
        let drawn = uuid::Builder::from_random_bytes(array()?).into_uuid();
        Ok(Header {
            version: self.version,
            uuid: self
                .uuid
                .as_ref()
                .and_then(|given| Uuid::try_parse(given).ok())
                .unwrap_or(drawn)
                .to_string(),
            label: self.label.clone(),
            cipher: CIPHER.into(),
            key_len: Some(KEY_LEN),
            sector_size: self.sector_size,
            data_offset,
            data_len: None,
            slots: vec![slot],
            tokens: Vec::new(),
            digest: None,
            obstacle: None,
            damaged_copy: false,
        })
    }
}

fn random(len: usize) -> io::Result<Zeroizing<Vec<u8>>> {
    let mut bytes = Zeroizing::new(vec![0; len]);
    Ok(getrandom::fill(&mut bytes).map(|()| bytes)?)
}

fn array<const N: usize>() -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    Ok(getrandom::fill(&mut bytes).map(|()| bytes)?)
}

/// Fills the unused key areas, so that they look like used ones.
struct Noise(Ctr, u64);

impl Read for Noise {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        buffer.fill(0);
        self.0.apply(&[0; 16], self.1, buffer);
        self.1 += buffer.len() as u64;
        Ok(buffer.len())
    }
}
