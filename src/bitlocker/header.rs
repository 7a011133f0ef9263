//! The boot sector and the metadata. Both are untrusted input.

use std::string::String;
use std::vec::Vec;
use std::{fmt, format, io};

use zeroize::Zeroizing;

use super::entries::{self, Entry, entries};
use super::protector::{Protector, ProtectorKind, guid_text, listed};
use crate::disk::crc32::crc32;
use crate::disk::error::require;
use crate::disk::probe::encryption::BITLOCKER_GUIDS;
use crate::disk::probe::fields::{has, little};
use crate::disk::{Encryption, Error, Place};
use crate::storage::Storage;
use crate::storage::interface::bytes_at;
use crate::storage::unreadable::copy_at;

pub(super) const SIGNATURE: &[u8] = b"-FVE-FS-";
/// The room for one copy of the metadata.
pub(super) const METADATA_ROOM: u64 = 64 << 10;
/// Every offset is below this, so that sums cannot overflow.
pub(super) const MAX_OFFSET: u64 = 1 << 60;
/// Trying one takes a tenth of a second.
const MAX_PROTECTORS: usize = 64;

/// How the sectors are encrypted, with the length of the AES key in bits. It displays as a name such as `aes-128-xts`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cipher {
    /// XTS, the default since Windows 10.
    Xts(usize),
    /// CBC.
    Cbc(usize),
    /// CBC with the Elephant diffuser, the default of Windows Vista and 7.
    Elephant(usize),
    /// A method that is not known, with its number. A decrypted volume has 0.
    Other(u16),
}

impl fmt::Display for Cipher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Xts(bits) => write!(f, "aes-{bits}-xts"),
            Self::Cbc(bits) => write!(f, "aes-{bits}-cbc"),
            Self::Elephant(bits) => write!(f, "aes-{bits}-cbc-elephant"),
            Self::Other(0) => f.write_str("none"),
            Self::Other(number) => write!(f, "unknown method {number:#06x}"),
        }
    }
}

/// How far Windows has got with the volume. It displays as a word.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum State {
    /// All of it is plaintext, and it has no key.
    Decrypted,
    /// A conversion, in either direction, was running when the volume was last used.
    Converting,
    /// A conversion has been paused.
    Paused,
    /// No conversion is pending. With encrypt-on-write, parts can still be plaintext.
    Encrypted,
    /// A state that is not known, with its number.
    Other(u16),
}

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Decrypted => "decrypted",
            Self::Converting => "converting",
            Self::Paused => "paused",
            Self::Encrypted => "encrypted",
            Self::Other(number) => return write!(f, "unknown state {number}"),
        })
    }
}

/// What a volume says about itself without a secret.
///
/// **The description comes from the disk and cannot be trusted**, so escape it before printing it to a terminal.
pub struct Header {
    pub(super) boot: BootSector,
    /// The part of the metadata that its checksum covers. It has all the fixed fields.
    pub(super) metadata: Zeroizing<Vec<u8>>,
    /// The entry with the wrapped hash of the metadata, and whatever follows it. Vista has none.
    pub(super) validation: Option<Vec<u8>>,
    protectors: Vec<Protector>,
    has_damaged_copy: bool,
}

pub(super) struct BootSector {
    pub sector_size: u64,
    pub cluster_size: u64,
    /// The number of sectors, as the NTFS boot sector of a Vista volume still has it.
    pub vista_sectors: u64,
    /// The offsets of the two encrypt-on-write maps, if the volume is of that kind.
    pub chunk_maps: Option<[u64; 2]>,
    metadata_offsets: Vec<u64>,
}

impl BootSector {
    fn parse(sector: &[u8]) -> Result<Self, Error> {
        if sector.len() < 512 || Encryption::of(sector) != Some(Encryption::BitLocker) {
            return Err(Error::NoHeader(Encryption::BitLocker));
        }
        let field = |at, len| little(sector, at, len).unwrap_or(0);
        let sector_size = match field(11, 2) {
            0 | 512 => 512,
            4096 => 4096,
            other => return Err(Error::Unsupported(format!("sectors of {other} bytes"))),
        };
        let (at, cluster_size) =
            (if has(sector, 3, SIGNATURE) { 160 } else { 424 }, field(13, 1) * sector_size);
        let [is_usual, has_maps] = BITLOCKER_GUIDS.map(|guid| has(sector, at, &guid));
        let metadata_offsets = match is_usual || has_maps {
            true => [16, 24, 32].map(|after| field(at + after, 8)).into(),
            false => [field(56, 8).saturating_mul(cluster_size)].into(),
        };
        let chunk_maps = has_maps.then(|| [40, 48].map(|after| field(at + after, 8)));
        Ok(Self {
            sector_size,
            cluster_size,
            vista_sectors: field(40, 8),
            chunk_maps,
            metadata_offsets,
        })
    }
}

impl Header {
    /// Reads the first copy of the metadata whose checksum is right.
    ///
    /// # Errors
    ///
    /// [`Error::NoHeader`] if this is no BitLocker volume, [`Error::Damaged`] if no copy is valid,
    /// [`Error::Unsupported`] for a pipe, and any error from reading.
    pub fn read(place: &Place<'_>) -> io::Result<Self> {
        let (disk, _) = place.storage(Encryption::BitLocker)?;
        let boot = BootSector::parse(&bytes_at(disk, 0, 512)?)?;
        let offsets = copies_of_metadata(disk, &boot)?;
        for (index, offset) in offsets.into_iter().enumerate() {
            let room = Zeroizing::new(copy_at(disk, offset, METADATA_ROOM as usize)?);
            let Some((metadata, after)) = checked_metadata(&room) else { continue };
            let mut header = Self {
                boot,
                metadata: metadata.to_vec().into(),
                validation: (little(after, 2, 2) >= Some(2)).then(|| after[8..].to_vec()),
                protectors: Vec::new(),
                has_damaged_copy: index > 0,
            };
            let is_protector =
                |entry: &Entry<'_>| entry.kind == entries::PROTECTOR && entry.role == 2;
            let bodies = header.entries().filter(is_protector).map(|entry| entry.body);
            header.protectors = bodies.filter_map(Protector::parse).collect();
            return Ok(header.check().map(|()| header)?);
        }
        Err(Error::Damaged(
            "every copy of the metadata is invalid, or lies past the end of the image".into(),
        )
        .into())
    }

    fn check(&self) -> Result<(), Error> {
        require(
            self.protectors.len() <= MAX_PROTECTORS,
            format_args!("it has over {MAX_PROTECTORS} protectors"),
        )?;
        let is_sector =
            |offset: u64| offset < MAX_OFFSET && offset.is_multiple_of(self.boot.sector_size);
        let mut offsets =
            [self.watermark(), self.relocation().0].into_iter().chain(self.metadata_offsets());
        require(offsets.all(is_sector), "the metadata has an offset at which no sector starts")
    }

    fn field(&self, at: usize, len: usize) -> u64 {
        little(&self.metadata, at, len).expect("the metadata has all fixed fields")
    }

    pub(super) fn entries(&self) -> impl Iterator<Item = Entry<'_>> {
        let end = (64 + self.field(76, 4)).min(self.metadata.len() as u64) as usize;
        entries(self.metadata.get(112..end).unwrap_or_default())
    }

    pub(super) fn is_vista(&self) -> bool {
        self.field(10, 2) == 1
    }

    /// Unless this is 0, the sectors from this offset on are plaintext.
    pub(super) fn watermark(&self) -> u64 {
        self.field(16, 8)
    }

    /// The number of bytes at the watermark that were being converted.
    pub(super) fn window_len(&self) -> u64 {
        if self.field(12, 2) == 2 { self.field(24, 4) } else { 0 }
    }

    pub(super) fn metadata_offsets(&self) -> [u64; 3] {
        [32, 40, 48].map(|at| self.field(at, 8))
    }

    /// Where the volume's first sectors have been moved, and how many bytes they have.
    pub(super) fn relocation(&self) -> (u64, u64) {
        if self.is_vista() {
            (0, 0)
        } else {
            (self.field(56, 8), self.field(28, 4) * self.boot.sector_size)
        }
    }

    /// The field of the NTFS boot sector that Vista has overwritten with the place of the metadata.
    pub(super) fn vista_mirror_cluster(&self) -> u64 {
        self.field(56, 8)
    }

    /// The volume's identifier.
    pub fn identifier(&self) -> String {
        guid_text(self.metadata[80..96].try_into().expect("that is 16 bytes"))
    }

    /// Usually the computer's name, the drive letter, and the date of the encryption.
    pub fn description(&self) -> String {
        let text = self.entries().find(|entry| entry.kind == entries::TEXT && entry.role == 7);
        let (text, _) =
            encoding_rs::UTF_16LE.decode_without_bom_handling(text.map_or(&[], |entry| entry.body));
        text.trim_end_matches('\0').into()
    }

    /// How the sectors are encrypted.
    pub fn cipher(&self) -> Cipher {
        let number = self.field(100, 2) as u16;
        let bits = 128 << (number & 1);
        match number & !1 {
            0x8000 => Cipher::Elephant(bits),
            0x8002 => Cipher::Cbc(bits),
            0x8004 => Cipher::Xts(bits),
            _ => Cipher::Other(number),
        }
    }

    /// The bytes in each sector.
    pub fn sector_size(&self) -> usize {
        self.boot.sector_size as usize
    }

    /// How far Windows has got with the volume.
    pub fn state(&self) -> State {
        match self.field(12, 2) as u16 {
            1 => State::Decrypted,
            2 | 5 => State::Converting,
            3 => State::Paused,
            4 => State::Encrypted,
            other => State::Other(other),
        }
    }

    /// Whether a map says which parts are encrypted, as with "encrypt used disk space only".
    pub fn is_encrypt_on_write(&self) -> bool {
        self.boot.chunk_maps.is_some()
    }

    /// The ways into the volume.
    pub fn protectors(&self) -> &[Protector] {
        &self.protectors
    }

    /// Whether the first copy of the metadata is damaged, so that another was read.
    pub fn has_damaged_copy(&self) -> bool {
        self.has_damaged_copy
    }

    /// False if the volume has a clear key, or has been decrypted.
    pub fn needs_secret(&self) -> bool {
        self.state() != State::Decrypted
            && !self.protector_kinds().contains(&ProtectorKind::ClearKey)
    }

    pub(super) fn protector_kinds(&self) -> Vec<ProtectorKind> {
        self.protectors.iter().map(Protector::kind).collect()
    }

    /// Whether some secret could open the volume. Call this before prompting for one.
    ///
    /// # Errors
    ///
    /// [`Error::Unsupported`], which names the state, the cipher or the protectors.
    pub fn check_supported(&self) -> Result<(), Error> {
        let kinds = self.protector_kinds();
        Err(Error::Unsupported(match (self.state(), self.cipher()) {
            (State::Decrypted, _) => return Ok(()),
            (state @ State::Other(_), _) => format!("a volume in the {state}"),
            (_, cipher @ Cipher::Other(_)) => format!("the cipher \"{cipher}\""),
            _ if kinds.iter().any(|kind| kind.is_supported()) => return Ok(()),
            _ => format!(
                "its protectors ({}); add a recovery password in Windows first",
                listed(&kinds)
            ),
        }))
    }
}

/// Vista's boot sector points only to the first copy. Even a damaged first copy may still point to the others.
fn copies_of_metadata(disk: &dyn Storage, boot: &BootSector) -> io::Result<Vec<u64>> {
    let mut offsets = boot.metadata_offsets.clone();
    if let [first] = offsets[..] {
        let start = copy_at(disk, first, 64)?;
        offsets.extend([40, 48].into_iter().filter_map(|at| little(&start, at, 8)));
    }
    Ok(offsets)
}

/// The metadata that `room` starts with, and the bytes after it, of which there are at least 8.
fn checked_metadata(room: &[u8]) -> Option<(&[u8], &[u8])> {
    let unit = match little(room, 10, 2)? {
        1 => 1,
        2 => 16,
        _ => return None,
    };
    let (metadata, after) = room.split_at_checked(little(room, 8, 2)? as usize * unit)?;
    (has(metadata, 0, SIGNATURE)
        && metadata.len() >= 112
        && little(after, 4, 4)? == crc32(metadata))
    .then_some((metadata, after))
}

impl fmt::Debug for Header {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Header").field("protectors", &self.protectors).finish_non_exhaustive()
    }
}
