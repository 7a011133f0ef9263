//! A decrypted header, and the layout that it gives. Even with the right password it is untrusted input.

use std::ops::Range;
use std::vec::Vec;
use std::{fmt, format, io};

use zeroize::Zeroizing;

use super::kdf::{KEY_LEN, Kdf};
use super::slots::{OLD_HIDDEN_DISTANCE, Role, Slot};
use crate::backend::{Backend, deriving_keys};
use crate::caution::{Caution, CautionKind};
use crate::disk::cipher::{Numbering, SectorCipher};
use crate::disk::crc32::crc32;
use crate::disk::error::require;
use crate::disk::layout::Extent;
use crate::disk::probe::fields::{big, has};
use crate::disk::stored::Stored;
use crate::disk::{Encryption, Error, Layout, Place};
use crate::mode::Xts;
use crate::storage::unreadable::copy_at;

pub(super) const SALT_LEN: usize = 64;
const KEYS_OFFSET: usize = 256;

/// A header that a secret has opened. It holds the volume's keys, which are wiped on drop.
pub struct Header {
    plain: Zeroizing<Vec<u8>>,
    slot: Slot,
    kdf: Kdf,
    backend: Backend,
}

impl Header {
    /// The header in `slot`, if it decrypts under this `key` from `kdf`.
    pub(super) fn decrypt(slot: &Slot, kdf: Kdf, key: &[u8], backend: Backend) -> Option<Self> {
        let mut plain = Zeroizing::new(slot.bytes.clone());
        deriving_keys(|| {
            Xts::with_backend(&key[..KEY_LEN], backend)?
                .decrypt_unit(&[0; 16], &mut plain[SALT_LEN..])
        })
        .ok()?;
        let header = Self { plain, slot: slot.clone(), kdf, backend };
        let is_valid = (header.is_truecrypt() || has(&header.plain, 64, b"VERA"))
            && header.field(72, 4) == crc32(&header.plain[KEYS_OFFSET..])
            && (header.version() < 4 || header.field(252, 4) == crc32(&header.plain[64..252]));
        is_valid.then_some(header)
    }

    fn field(&self, at: usize, len: usize) -> u64 {
        big(&self.plain, at, len).expect("a header has 512 bytes")
    }

    /// Whether TrueCrypt made the volume, and not VeraCrypt.
    pub fn is_truecrypt(&self) -> bool {
        has(&self.plain, 64, b"TRUE")
    }

    /// The header's version: 3 for TrueCrypt 5, 4 for TrueCrypt 6, and 5 since then.
    pub fn version(&self) -> u16 {
        self.field(68, 2) as u16
    }

    /// The function that derived the header's key.
    pub fn kdf(&self) -> Kdf {
        self.kdf
    }

    /// Which volume the header describes.
    pub fn role(&self) -> Role {
        self.slot.role
    }

    /// Whether this is the copy at the end of the container. It is found only if the first one is damaged, or has
    /// another password.
    pub fn is_backup(&self) -> bool {
        self.slot.is_backup
    }

    /// The partition in which the header was found, if it was in one.
    pub fn partition(&self) -> Option<u32> {
        self.slot.partition
    }

    /// The sector size that the volume shows to its file system.
    pub fn sector_size(&self) -> u64 {
        if self.version() < 5 { 512 } else { self.field(128, 4) }
    }

    /// The bytes of the data, counted from the start of the container, or for a system volume from that of the disk.
    ///
    /// # Errors
    ///
    /// [`Error::Unsupported`] for an unknown version, and [`Error::Damaged`] for a range that is impossible.
    pub fn data(&self) -> Result<Range<u64>, Error> {
        let container_len = self.slot.container.end - self.slot.container.start;
        let data = match (self.version(), self.role()) {
            (3, Role::Normal) => Some(512..container_len),
            (3, Role::Hidden) => {
                let end = container_len.checked_sub(OLD_HIDDEN_DISTANCE);
                end.and_then(|end| Some(end.checked_sub(self.field(92, 8))?..end))
            }
            (3..=5, _) => self
                .field(108, 8)
                .checked_add(self.field(100, 8))
                .map(|end| self.field(108, 8)..end),
            (version, _) => {
                return Err(Error::Unsupported(format!("a header of version {version}")));
            }
        };
        let is_possible = |data: &Range<u64>| {
            (data.start | data.end).is_multiple_of(512)
                && data.start < data.end
                && data.end < 1 << 60
        };
        data.filter(is_possible)
            .ok_or(Error::Damaged("the header gives an impossible place for the data".into()))
    }

    /// The layout of the volume in the `place` in which this header was found. If a system volume covers several
    /// partitions and one of them is named, it is the layout of that partition.
    ///
    /// # Errors
    ///
    /// As [`data`](Self::data). [`Error::Damaged`] if the data reaches past its partition, [`Error::Unsupported`]
    /// for an unfinished encryption in place, and any error from reading.
    pub fn layout(&self, place: &Place<'_>) -> io::Result<Layout> {
        let ((disk, size), whole, container) =
            (place.storage(Encryption::VeraCrypt)?, self.data()?, &self.slot.container);
        // Data past the end of the disk shows that the image is cut short, which is reported when it is read.
        let fits = container.end == size || whole.end <= container.end - container.start;
        require(fits, "the volume reaches past the end of its partition")?;
        let is_system = self.role() == Role::System;
        let data = match place.named.zip(place.table()).filter(|_| is_system) {
            Some((number, table)) => Some(table.stated_bytes_of(number)?)
                .filter(|bytes| whole.start <= bytes.start && bytes.end <= whole.end)
                .ok_or(Error::Unsupported(format!(
                    "partition {number}, which lies outside the system volume"
                )))?,
            None => whole.clone(),
        };
        // The cipher's units have 512 bytes whatever the sector size, and count from the start of the container.
        let numbering = Numbering { sector_size: 512, unit: 512, mask: u64::MAX };
        let cipher = Some(SectorCipher::xts(
            &self.plain[KEYS_OFFSET..][..KEY_LEN],
            numbering,
            self.backend,
        )?);
        let offset = container.start + data.start;
        let mut layout = Layout::new(
            Stored { offset, cipher_offset: data.start, cipher },
            Some(data.end - data.start),
        );
        layout.read_only = Some("a VeraCrypt volume");
        let unencrypted = || Extent::Stored(Stored::new(offset, None));

        let encrypted_end = whole.start.saturating_add(self.field(116, 8) / 512 * 512);
        if encrypted_end < data.end && is_system {
            layout.set(encrypted_end.saturating_sub(data.start)..u64::MAX, unencrypted());
            layout.cautions.push(unverified("its system encryption is unfinished, so the part where that stopped may come out wrong"));
        } else if encrypted_end < data.end && self.version() >= 4 {
            return Err(Error::Unsupported(
                "an unfinished encryption in place; finish it with VeraCrypt".into(),
            )
            .into());
        }
        // A repair by Windows can put a plain boot sector there. Ciphertext never looks like one.
        if is_system && has(&copy_at(disk, offset, 512)?, 3, b"NTFS    ") {
            layout.set(0..512, unencrypted());
        }
        if self.sector_size() != 512 && layout.contents_len(disk)?.is_none() {
            layout.cautions.push(unverified("it has large sectors, and no file system is recognised in it, so it may come out wrong"));
        }
        Ok(layout)
    }
}

fn unverified(reason: &str) -> Caution {
    Caution::new(CautionKind::UnverifiedState, reason)
}

impl fmt::Debug for Header {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Header")
            .field("role", &self.role())
            .field("kdf", &self.kdf)
            .finish_non_exhaustive()
    }
}
