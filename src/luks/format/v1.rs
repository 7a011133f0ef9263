//! The LUKS1 header.

use std::string::String;
use std::vec::Vec;
use std::{format, vec};

use super::binary::{Fields, MAGIC, put};
use super::header::{Header, Version};
use super::keys::{Digest, KeySlot};
use crate::disk::error::{Error, require};
use crate::luks::hash::STRIPES;
use crate::luks::kdf::Kdf;

const LEN: usize = 592;
const SLOTS: u32 = 8;
/// The length of the sectors that hold the header. A key area may follow them directly.
pub(super) const SECTORS: usize = 1024;
/// Where a new header has its key areas, each for a key of 64 bytes.
pub(in crate::luks) const NEW_FIRST_AREA: u64 = 4096;
pub(in crate::luks) const NEW_ROOM_END: u64 = NEW_FIRST_AREA + SLOTS as u64 * 258_048;
const USED: u32 = 0x00ac_71f3;
const FREE: u32 = 0xdead;
/// LUKS1 sets no limit. This is that of LUKS2, and bounds what is read from a pipe before a refusal.
const LAST_AREA_END: u64 = 136 << 20;

const fn slot_at(index: u32) -> usize {
    208 + 48 * index as usize
}

pub(in crate::luks) fn parse(bytes: &[u8]) -> Result<Header, Error> {
    require(bytes.len() >= LEN, "the header is cut short")?;
    let fields = Fields(bytes);
    let word = |at| fields.number(at, 4);
    let (cipher, hash) =
        (format!("{}-{}", fields.text(8, 32), fields.text(40, 32)), fields.text(72, 32));
    let (data_offset, key_len) = (512 * word(104), word(108));
    let pbkdf2 = |at| Kdf::Pbkdf2 { hash: hash.clone(), iterations: word(at) as u32 };
    let mut slots = Vec::new();
    for (index, at) in (0..SLOTS).map(|index| (index, slot_at(index))) {
        // As in cryptsetup, a slot in any other state is not in use, however damaged it is.
        if word(at) != u64::from(USED) {
            continue;
        }
        require(
            word(at + 44) == STRIPES as u64,
            format_args!("key slot {index} does not have 4000 stripes"),
        )?;
        let start = 512 * word(at + 40);
        slots.push(KeySlot {
            index,
            kdf: pbkdf2(at + 4),
            priority: 1,
            bound: true,
            has_old_key: false,
            salt: bytes[at + 8..at + 40].to_vec(),
            key_len: key_len as usize,
            split_hash: hash.clone(),
            area: start..start + (STRIPES as u64 * key_len).next_multiple_of(512),
            area_cipher: cipher.clone(),
            area_key_len: key_len as usize,
        });
    }
    require(data_offset != 512, "the payload overlaps the header")?;
    let digest = Digest {
        kdf: pbkdf2(164),
        salt: bytes[132..164].to_vec(),
        value: bytes[112..132].to_vec(),
    };
    let header = Header {
        version: Version::Luks1,
        uuid: fields.text(168, 40),
        label: String::new(),
        cipher,
        key_len: Some(key_len as usize),
        sector_size: 512,
        data_offset,
        data_len: None,
        slots,
        tokens: Vec::new(),
        digest: Some(digest),
        unsupported_reason: None,
        job: None,
        step_token: None,
        damaged_copy: false,
    };
    header.checked(
        1024..if data_offset == 0 { LAST_AREA_END } else { data_offset.min(LAST_AREA_END) },
    )
}

/// The number and the place of each free slot.
pub(super) fn free_slots(bytes: &[u8]) -> impl Iterator<Item = (u32, u64)> {
    let word = |at| Fields(bytes).number(at, 4);
    let free = (0..SLOTS).filter(move |&index| word(slot_at(index)) == u64::from(FREE));
    free.map(move |index| (index, 512 * word(slot_at(index) + 40)))
}

pub(super) fn first_area(bytes: &[u8]) -> u64 {
    512 * Fields(bytes).number(slot_at(0) + 40, 4)
}

/// Where the area of the last slot ends, whether that slot is in use or not.
pub(super) fn areas_end(bytes: &[u8]) -> u64 {
    let word = |at| Fields(bytes).number(at, 4);
    let last_start = (0..SLOTS).map(|index| 512 * word(slot_at(index) + 40)).max().unwrap_or(0);
    (last_start + (STRIPES as u64 * word(108)).next_multiple_of(512)).min(LAST_AREA_END)
}

/// Sets the derivation of a slot, or blanks it, and leaves its state.
pub(super) fn put_derivation(bytes: &mut [u8], index: u32, slot: Option<&KeySlot>) {
    let (at, (count, salt)) = (
        slot_at(index),
        slot.map_or(([0; 4], &[0; 32][..]), |slot| (iterations(&slot.kdf), &slot.salt)),
    );
    put(bytes, &[(at + 4, &count), (at + 8, salt), (at + 44, &(STRIPES as u32).to_be_bytes())]);
}

pub(super) fn put_state(bytes: &mut [u8], index: u32, used: bool) {
    put(bytes, &[(slot_at(index), &if used { USED } else { FREE }.to_be_bytes())]);
}

fn iterations(kdf: &Kdf) -> [u8; 4] {
    if let Kdf::Pbkdf2 { iterations, .. } = kdf { iterations.to_be_bytes() } else { [0; 4] }
}

/// The bytes before the first key area, for a header with PBKDF2 in its first slot and no other.
pub(in crate::luks) fn write(header: &Header, digest: &Digest) -> Vec<u8> {
    let (slot, (cipher, mode)) =
        (&header.slots[0], header.cipher.split_once('-').unwrap_or_default());
    let sectors = |bytes: u64| ((bytes / 512) as u32).to_be_bytes();
    let mut bytes = vec![0; slot.area.start as usize];
    put(
        &mut bytes,
        &[
            (0, &MAGIC),
            (7, &[1]),
            (8, cipher.as_bytes()),
            (40, mode.as_bytes()),
            (72, slot.split_hash.as_bytes()),
            (104, &sectors(header.data_offset)),
            (108, &(slot.key_len as u32).to_be_bytes()),
            (112, &digest.value),
            (132, &digest.salt),
            (164, &iterations(&digest.kdf)),
            (168, header.uuid.as_bytes()),
        ],
    );
    // Free slots need their places too, or no key could be added.
    for index in 0..SLOTS {
        let start = slot.area.start + u64::from(index) * (slot.area.end - slot.area.start);
        put(&mut bytes, &[(slot_at(index) + 40, &sectors(start))]);
        put_derivation(&mut bytes, index, (index == 0).then_some(slot));
        put_state(&mut bytes, index, index == 0);
    }
    bytes
}
