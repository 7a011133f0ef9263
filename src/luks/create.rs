//! New headers, with cryptsetup's defaults.

use std::io::{self, Cursor, Read};
use std::string::{String, ToString};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::vec;
use std::vec::Vec;

use uuid::Uuid;

use super::format::header::{Header, Version};
use super::format::{v1, v2};
use super::new_slot::{CIPHER, Costs, HASH, KEY_LEN, NewSlot, Pbkdf, refuse_any};
use super::random::{Noise, array, random};
use super::refusal::Refusal;
use super::unlocked::Unlocked;
use crate::backend::Backend;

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
    /// The maximum memory for Argon2id, from 32 KiB to 4 GiB. The default is 1 GiB, or half of the
    /// machine's memory if that is less.
    pub memory_kib: Option<u32>,
    /// PBKDF2's iterations (at least 1,000) or Argon2id's passes (at least 4). The default takes
    /// two seconds on this machine.
    pub iterations: Option<u32>,
    /// Whether the header goes into a file of its own, so that the payload starts at 0.
    pub detached: bool,
    /// The backend to use. The default is the fastest.
    pub backend: Backend,
}

impl Format {
    /// The default settings for this version of the format.
    pub fn new(version: Version) -> Self {
        Self {
            version,
            sector_size: 512,
            label: String::new(),
            uuid: None,
            pbkdf: Pbkdf::usual(version),
            memory_kib: None,
            iterations: None,
            detached: false,
            backend: Backend::best(),
        }
    }

    /// Checks that the settings are valid together. [`create`](Self::create) also checks this.
    ///
    /// # Errors
    ///
    /// [`Refusal::Setting`], which names the first setting that is not allowed.
    pub fn check(&self) -> Result<(), Refusal> {
        let luks1 = self.version == Version::Luks1;
        refuse_any([
            (
                !matches!(self.sector_size, 512 | 1024 | 2048 | 4096),
                "a sector has 512, 1024, 2048 or 4096 bytes",
            ),
            (luks1 && self.sector_size != 512, "LUKS1 has only 512-byte sectors"),
            (luks1 && !self.label.is_empty(), "LUKS1 has no label"),
            (
                self.label.len() > 47 || self.label.contains('\0'),
                "a label has at most 47 bytes, and no NUL",
            ),
            (
                self.uuid.as_ref().is_some_and(|uuid| Uuid::try_parse(uuid).is_err()),
                "a UUID looks like 12345678-9abc-def0-1234-56789abcdef0",
            ),
        ])?;
        self.costs().check(self.version)
    }

    fn costs(&self) -> Costs {
        Costs { pbkdf: Some(self.pbkdf), memory_kib: self.memory_kib, iterations: self.iterations }
    }

    /// Where the payload starts, which for an attached header is also that header's length.
    pub fn data_offset(&self) -> u64 {
        if self.detached { 0 } else { self.header_len() }
    }

    pub(super) fn header_len(&self) -> u64 {
        if self.version == Version::Luks1 { 2 << 20 } else { 16 << 20 }
    }

    /// Generates a volume key and stores it in a key slot that `passphrase` opens. Returns the
    /// header (2 MiB for LUKS1, 16 MiB for LUKS2) and the unlocked disk. Pass the header to the
    /// disk's [`encrypt`](Unlocked::encrypt).
    ///
    /// A detached header is not written with the payload: **copy its bytes to their file first**.
    ///
    /// # Errors
    ///
    /// As [`check`](Self::check), or if the system gives no random bytes, or too little memory for
    /// Argon2.
    pub fn create(&self, passphrase: &[u8]) -> io::Result<(impl Read + Send + use<>, Unlocked)> {
        let len = self.header_len();
        let (bytes, mut disk) = self.start_of_header(passphrase, len, self.data_offset())?;
        let room_end = if self.version == Version::Luks1 { v1::NEW_ROOM_END } else { len };
        let noise = Noise::new()?.take(room_end - bytes.len() as u64);
        let lost = Arc::clone(disk.header_lost.insert(Arc::default()));
        let keys = OnlyCopy { bytes: Cursor::new(bytes), lost };
        Ok((keys.chain(noise).chain(io::repeat(0)).take(len), disk))
    }

    /// The start of a header of `len` bytes, up to the end of its one key slot.
    pub(super) fn start_of_header(
        &self,
        passphrase: &[u8],
        len: u64,
        data_offset: u64,
    ) -> io::Result<(Vec<u8>, Unlocked)> {
        self.check()?;
        if passphrase.is_empty() {
            return Err(crate::error::Error::EmptyPassphrase.into());
        }
        let (first_area, digest_len) = match self.version {
            Version::Luks1 => (v1::NEW_FIRST_AREA, 20),
            Version::Luks2 => (32 << 10, 32),
        };
        let (key, kdf) = (random(KEY_LEN)?, self.costs().kdf(self.version, HASH, KEY_LEN)?);
        let (digest, slot) = (
            self.costs().digest(&key, digest_len)?,
            NewSlot::new(&key, passphrase, kdf, self.backend)?,
        );
        let given = self.uuid.as_ref().and_then(|given| Uuid::try_parse(given).ok());
        let header = Header {
            version: self.version,
            uuid: given
                .unwrap_or(uuid::Builder::from_random_bytes(array()?).into_uuid())
                .to_string(),
            label: self.label.clone(),
            cipher: CIPHER.into(),
            key_len: Some(KEY_LEN),
            sector_size: self.sector_size,
            data_offset,
            data_len: None,
            slots: vec![slot.placed(0, first_area)],
            tokens: Vec::new(),
            digest: Some(digest.clone()),
            unsupported_reason: None,
            job: None,
            step_token: None,
            damaged_copy: false,
        };
        let mut bytes = match self.version {
            Version::Luks1 => v1::write(&header, &digest),
            Version::Luks2 => v2::write(&header, &digest, len)?,
        };
        bytes.extend_from_slice(&slot.stripes);
        Ok((bytes, Unlocked::new(&header, &key, self.backend)?))
    }
}

/// The part of a new header that holds the volume key. It sets a flag if it is dropped without having been
/// read.
struct OnlyCopy {
    bytes: Cursor<Vec<u8>>,
    lost: Arc<AtomicBool>,
}

impl Read for OnlyCopy {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.bytes.read(buffer)
    }
}

impl Drop for OnlyCopy {
    fn drop(&mut self) {
        self.lost
            .store(self.bytes.position() < self.bytes.get_ref().len() as u64, Ordering::Relaxed);
    }
}
