//! Volume managers, RAID members and encrypted volumes. Several keep metadata at the end of the disk.

use std::io;
use std::string::String;
use std::vec::Vec;

use super::contents::Contents;
use super::encryption::Encryption;
use super::fields::{big, has, little, superblock};
use crate::storage::interface::ReadBytesAt;

const MD: &str = "a Linux RAID member";
const MD_MAGIC: u32 = 0xa92b_4efc;
const FIRMWARE_RAID: &str = "a firmware RAID member";
const ZFS: &str = "a ZFS pool member";
const ZFS_LABEL_LEN: u64 = 256 << 10;
/// Where a ZFS label has its list of names and values.
const ZFS_LIST_OFFSET: usize = 16 << 10;
/// How much of an LVM volume group's description is searched. Its physical volumes come first.
const MAX_LVM_TEXT: u64 = 1 << 20;
/// The flag that `pvchange --metadataignore` sets.
const LVM_AREA_IGNORED: u64 = 1;

pub(super) fn find(
    at: &mut ReadBytesAt<'_>,
    start: &[u8],
    disk_len: u64,
) -> io::Result<Vec<Contents>> {
    let mut found = Vec::new();
    found.extend(lvm(at, start, disk_len)?);
    found.extend(md_at_start(start));
    found.extend(zfs_at_start(start, disk_len));
    for name in [unsized_at_start(start), at_end(at, disk_len)?].into_iter().flatten() {
        found.retain(|contents| contents.name != name);
        found.push(Contents::new(name, disk_len));
    }
    Ok(found)
}

/// The formats that use all of their disk, whatever its size.
fn unsized_at_start(start: &[u8]) -> Option<&'static str> {
    const BCACHE: u128 = 0xc685_73f6_4e1a_45ca_8265_f57f_48ba_6d81;
    const BCACHEFS: u128 = 0xc685_73f6_66ce_90a9_d96a_60cf_803d_f7ef;
    let formats = [
        ("a LUKS volume", Encryption::of(start) == Some(Encryption::Luks)),
        ("a BitLocker volume", Encryption::of(start) == Some(Encryption::BitLocker)),
        ("a bcache device", has(start, 4096 + 24, &BCACHE.to_be_bytes())),
        ("a bcachefs file system", has(start, 4096 + 24, &BCACHEFS.to_be_bytes())),
    ];
    formats.into_iter().find_map(|(name, is_there)| is_there.then_some(name))
}

/// The formats whose metadata lies at a fixed distance from the end of the disk.
fn at_end(at: &mut ReadBytesAt<'_>, disk_len: u64) -> io::Result<Option<&'static str>> {
    let is_md: fn(&[u8]) -> bool =
        |sector| [little, big].iter().any(|read| read(sector, 0, 4) == Some(MD_MAGIC.into()));
    let is_drbd = |sector: &[u8]| matches!(big(sector, 60, 4), Some(0x8374_026b..=0x8374_026d));
    // The disk's length is rounded down to an alignment, and a distance is then subtracted.
    let before_end =
        |alignment: u64, distance| (disk_len / alignment * alignment).checked_sub(distance);
    let zfs_list =
        |label| before_end(ZFS_LABEL_LEN, label * ZFS_LABEL_LEN - ZFS_LIST_OFFSET as u64);
    let places = [
        // Versions 0.90 and 1.0 of the superblock.
        (MD, before_end(64 << 10, 64 << 10), is_md),
        (MD, before_end(4 << 10, 8 << 10), is_md),
        (FIRMWARE_RAID, before_end(512, 1024), |sector| has(sector, 0, b"Intel Raid ISM Cfg Sig.")),
        (FIRMWARE_RAID, before_end(512, 512), |sector| has(sector, 0, b"\xde\x11\xde\x11")),
        ("a DRBD device", before_end(4 << 10, 4 << 10), is_drbd),
        (ZFS, zfs_list(1), is_zfs_list),
        (ZFS, zfs_list(2), is_zfs_list),
    ];
    for (name, offset, is_there) in places {
        if let Some(offset) = offset
            && is_there(&at(offset, 512)?)
        {
            return Ok(Some(name));
        }
    }
    Ok(None)
}

/// Versions 1.1 and 1.2 of the superblock, which give the offset and size of the member's data.
fn md_at_start(start: &[u8]) -> Option<Contents> {
    let superblock =
        [0, 4096].into_iter().find_map(|at| superblock(start, at, 0, &MD_MAGIC.to_le_bytes()))?;
    let sectors = little(superblock, 128, 8)?.saturating_add(little(superblock, 136, 8)?);
    Some(Contents::new(MD, sectors.saturating_mul(512)))
}

/// The list is in XDR encoding, and its first name is `version`.
fn is_zfs_list(list: &[u8]) -> bool {
    has(list, 0, &[1]) && has(list, 20, b"\0\0\0\x07version\0")
}

/// A device that has grown since the pool last used it has no labels at its new end.
fn zfs_at_start(start: &[u8], disk_len: u64) -> Option<Contents> {
    /// The four labels and the boot area, which the allocatable size leaves out.
    const OVERHEAD: u64 = 4608 << 10;
    /// The name of the allocatable size, then its type and its count: one 64-bit integer.
    const ASIZE: &[u8] = b"\0\0\0\x05asize\0\0\0\0\0\0\x08\0\0\0\x01";
    let list = start.get(ZFS_LIST_OFFSET..).filter(|list| is_zfs_list(list))?;
    let found = list.windows(ASIZE.len()).position(|bytes| bytes == ASIZE);
    let size = found.and_then(|at| big(list, at + ASIZE.len(), 8));
    // For RAID-Z that size is the sum over all members.
    let len = size.map_or(disk_len, |size| size.saturating_add(OVERHEAD).min(disk_len));
    Some(Contents::new(ZFS, len))
}

/// `pvresize` changes only the volume group's description, and not the size in the label. So the label's
/// size counts only for a volume in no group, and a volume that holds no current description may use all of
/// its disk.
fn lvm(at: &mut ReadBytesAt<'_>, start: &[u8], disk_len: u64) -> io::Result<Option<Contents>> {
    const NAME: &str = "an LVM physical volume";
    let Some(label) = LvmLabel::parse(start) else { return Ok(None) };
    let mut texts = label.metadata_areas.iter().map(|&(offset, size)| lvm_text(at, offset, size));
    let data_end = match texts.find_map(Result::transpose).transpose()? {
        Some(text) if text.is_empty() => Some(label.device_size),
        Some(text) => lvm_extents_end(&String::from_utf8_lossy(&text), label.id),
        None => None,
    };
    let Some(data_end) = data_end else { return Ok(Some(Contents::new(NAME, disk_len))) };
    let area_ends = label.metadata_areas.iter().map(|(offset, size)| offset.saturating_add(*size));
    Ok(Some(Contents::new(NAME, area_ends.fold(data_end, u64::max)).shrinkable()))
}

struct LvmLabel<'a> {
    id: &'a [u8],
    device_size: u64,
    /// The offset and the size of each.
    metadata_areas: Vec<(u64, u64)>,
}

impl<'a> LvmLabel<'a> {
    fn parse(start: &'a [u8]) -> Option<Self> {
        let is_label = |sector: &&[u8]| has(sector, 0, b"LABELONE") && has(sector, 24, b"LVM2 001");
        let label = start.chunks(512).take(4).find(is_label)?;
        let header = label.get(little(label, 20, 4)? as usize..)?;
        // The data areas come first. An offset of zero ends each of the two lists.
        let areas = header.get(40..)?.chunks(16);
        let metadata_areas = areas
            .map_while(|area| little(area, 0, 8).zip(little(area, 8, 8)))
            .skip_while(|&(offset, _)| offset != 0)
            .skip(1)
            .take_while(|&(offset, _)| offset != 0)
            .collect();
        Some(Self { id: &header[..32], device_size: little(header, 32, 8)?, metadata_areas })
    }
}

/// The current description of the volume group, from a metadata area, unless LVM ignores that area. The area is
/// a ring buffer after a header of one sector.
fn lvm_text(at: &mut ReadBytesAt<'_>, area: u64, area_size: u64) -> io::Result<Option<Vec<u8>>> {
    let header = at(area, 512)?;
    if little(&header, 60, 4).is_none_or(|flags| flags & LVM_AREA_IGNORED != 0) {
        return Ok(None);
    }
    let field = |at| little(&header, at, 8).unwrap_or(0);
    let (offset, len) = (field(40), field(48).min(MAX_LVM_TEXT));
    let before_wrap = len.min(area_size.saturating_sub(offset));
    let mut text = at(area.saturating_add(offset), before_wrap as usize)?;
    text.extend(at(area.saturating_add(512), (len - before_wrap) as usize)?);
    Ok(Some(text))
}

/// Where the last extent of the physical volume with this id ends, in bytes.
fn lvm_extents_end(text: &str, id: &[u8]) -> Option<u64> {
    let settings = || text.lines().filter_map(|line| line.trim().split_once(" = "));
    let is_own_id = |&(name, value): &(&str, &str)| {
        name == "id" && value.bytes().filter(|byte| !b"\"-".contains(byte)).eq(id.iter().copied())
    };
    let own = || settings().skip_while(|setting| !is_own_id(setting));
    let number = |(_, value): (&str, &str)| value.parse::<u64>().ok();
    let extent_size = number(settings().find(|(name, _)| *name == "extent_size")?)?;
    let first = number(own().find(|(name, _)| *name == "pe_start")?)?;
    let count = number(own().find(|(name, _)| *name == "pe_count")?)?;
    count.checked_mul(extent_size)?.checked_add(first)?.checked_mul(512)
}
