//! The places where a header can be.

use std::ops::Range;
use std::vec::Vec;
use std::{fmt, io};

use crate::disk::probe::noise::{Texture, textures};
use crate::disk::{Encryption, Error, Place};
use crate::storage::unreadable::copy_at;

const HEADER_LEN: usize = 512;
const SYSTEM_OFFSET: u64 = 31_744;
const HIDDEN_OFFSET: u64 = 64 << 10;
/// How far from a container's end TrueCrypt 5 puts the header of a hidden volume.
pub(super) const OLD_HIDDEN_DISTANCE: u64 = 1536;

/// Which volume of a container or a disk a header describes. It displays as a word.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// The only volume, or the outer one.
    Normal,
    /// A volume in the free space of another.
    Hidden,
    /// The partition or the disk that Windows starts from.
    System,
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Normal => "normal",
            Self::Hidden => "hidden",
            Self::System => "system",
        })
    }
}

/// 512 bytes that may be a header.
#[derive(Clone)]
pub(super) struct Slot {
    pub bytes: Vec<u8>,
    pub role: Role,
    pub is_backup: bool,
    pub is_truecrypt_only: bool,
    /// The bytes of the disk from which the header's offsets count.
    pub container: Range<u64>,
    /// The partition that those bytes are, if they are one.
    pub partition: Option<u32>,
}

/// Whether anything on the disk could be a header. Call this before prompting for a password.
///
/// # Errors
///
/// [`Error::NoHeader`] if not, [`Error::Unsupported`] for a pipe, and any error from reading.
pub fn check_possible(place: &Place<'_>) -> io::Result<()> {
    find(place).map(drop)
}

/// The slots of the partition that is named, or else of every partition and of the whole disk. A header looks like
/// noise, so slots that hold anything else are left out.
pub(super) fn find(place: &Place<'_>) -> io::Result<Vec<Slot>> {
    let (disk, size) = place.storage(Encryption::VeraCrypt)?;
    let mut containers = Vec::new();
    if let Some(table) = place.table() {
        let wanted = table
            .partitions()
            .iter()
            .filter(|one| place.named.is_none_or(|named| named == one.number));
        containers.extend(wanted.filter_map(|one| {
            Some((Some(one.number), table.present_part(&table.stated_bytes_of(one.number).ok()?)))
        }));
    }
    containers.extend(place.named.is_none().then_some((None, 0..size)));

    let mut slots = Vec::new();
    let mut add = |offset: u64, slot: Slot| {
        let bytes = copy_at(disk, slot.container.start + offset, HEADER_LEN)?;
        let is_noise = textures(&bytes).next() == Some(Texture::Noise);
        slots.extend(is_noise.then_some(Slot { bytes, ..slot }));
        io::Result::Ok(())
    };
    let blank = Slot {
        bytes: Vec::new(),
        role: Role::System,
        is_backup: false,
        is_truecrypt_only: false,
        container: 0..size,
        partition: None,
    };
    if place.table().is_some() {
        add(SYSTEM_OFFSET, blank.clone())?;
    }
    for (partition, container) in containers {
        // The sectors of another encrypted volume are noise too.
        if Encryption::of(&copy_at(disk, container.start, HEADER_LEN)?).is_some() {
            continue;
        }
        let len = container.end - container.start;
        let places = [
            (Some(0), Role::Normal, false, false),
            (Some(HIDDEN_OFFSET), Role::Hidden, false, false),
            (len.checked_sub(OLD_HIDDEN_DISTANCE), Role::Hidden, false, true),
            (len.checked_sub(2 * HIDDEN_OFFSET), Role::Normal, true, false),
            (len.checked_sub(HIDDEN_OFFSET), Role::Hidden, true, false),
        ];
        for (offset, role, is_backup, is_truecrypt_only) in places {
            if let Some(offset) = offset.filter(|offset| offset + HEADER_LEN as u64 <= len) {
                add(
                    offset,
                    Slot {
                        role,
                        is_backup,
                        is_truecrypt_only,
                        container: container.clone(),
                        partition,
                        ..blank.clone()
                    },
                )?;
            }
        }
    }
    if slots.is_empty() { Err(Error::NoHeader(Encryption::VeraCrypt).into()) } else { Ok(slots) }
}
