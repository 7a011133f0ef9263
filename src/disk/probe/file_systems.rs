//! The superblocks of file systems and swap areas. Each function takes the start of a disk.

use super::contents::{Contents, Log};
use super::fields::{big, has, little, superblock};

pub(super) const XFS: &str = "an XFS file system";

pub(super) fn find(start: &[u8]) -> impl Iterator<Item = Contents> {
    [ext, xfs, btrfs, f2fs, ntfs, exfat, fat, squashfs, erofs, iso9660, swap]
        .into_iter()
        .filter_map(|recognise| recognise(start))
}

fn ext(start: &[u8]) -> Option<Contents> {
    const INCOMPAT_RECOVER: u64 = 0x4;
    const INCOMPAT_64BIT: u64 = 0x80;
    let superblock = superblock(start, 1024, 56, &[0x53, 0xef])?;
    let block_size = 1024 << little(superblock, 24, 4).filter(|&power| power <= 6)?;
    let features = little(superblock, 96, 4)?;
    let high = if features & INCOMPAT_64BIT == 0 { 0 } else { little(superblock, 0x150, 4)? };
    let blocks = high << 32 | little(superblock, 4, 4)?;
    let log = if features & INCOMPAT_RECOVER == 0 { Log::Clean } else { Log::NeedsReplay };
    let contents = Contents::of_blocks("an ext2/3/4 file system", blocks, block_size)?;
    Some(Contents { log, ..contents.shrinkable() })
}

fn xfs(start: &[u8]) -> Option<Contents> {
    let superblock = superblock(start, 0, 0, b"XFSB")?;
    let contents = Contents::of_blocks(XFS, big(superblock, 8, 8)?, big(superblock, 4, 4)?)?;
    Some(Contents { largest_sector: big(superblock, 102, 2)?, ..contents })
}

/// Takes the size of this device, since the file system may span several.
fn btrfs(start: &[u8]) -> Option<Contents> {
    let superblock = superblock(start, 64 << 10, 64, b"_BHRfS_M")?;
    let sectors = little(superblock, 0xd1, 8)?.div_ceil(512);
    let contents = Contents::of_blocks("a btrfs file system", sectors, 512)?;
    Some(Contents { largest_sector: little(superblock, 0x90, 4)?, ..contents.shrinkable() })
}

fn f2fs(start: &[u8]) -> Option<Contents> {
    let superblock = superblock(start, 1024, 0, &0xf2f5_2010u32.to_le_bytes())?;
    let block_size = 1 << little(superblock, 16, 4).filter(|&power| power <= 16)?;
    Contents::of_blocks("an f2fs file system", little(superblock, 36, 8)?, block_size)
        .map(Contents::shrinkable)
}

fn boot_sector(start: &[u8]) -> Option<&[u8]> {
    superblock(start, 0, 510, &[0x55, 0xaa])
}

fn ntfs(start: &[u8]) -> Option<Contents> {
    let sector = superblock(boot_sector(start)?, 0, 3, b"NTFS    ")?;
    // A copy of the boot sector follows the sectors that are counted.
    let sectors = little(sector, 40, 8)?.saturating_add(1);
    Contents::of_blocks("an NTFS file system", sectors, little(sector, 11, 2)?)
        .map(Contents::shrinkable)
}

fn exfat(start: &[u8]) -> Option<Contents> {
    let sector = superblock(boot_sector(start)?, 0, 3, b"EXFAT   ")?;
    let sector_size = 1 << little(sector, 108, 1).filter(|&power| power <= 12)?;
    Contents::of_blocks("an exFAT file system", little(sector, 72, 8)?, sector_size)
}

/// FAT has no magic number, so the fields of its boot sector must be plausible.
fn fat(start: &[u8]) -> Option<Contents> {
    let sector = boot_sector(start)?;
    let is_fat = matches!(sector[0], 0xeb | 0xe9)
        && sector[13].is_power_of_two()
        && little(sector, 14, 2)? > 0
        && matches!(sector[16], 1 | 2)
        && sector[21] >= 0xf0;
    let sectors = little(sector, 19, 2).filter(|&count| count > 0).or(little(sector, 32, 4))?;
    Contents::of_blocks("a FAT file system", sectors, little(sector, 11, 2)?)
        .filter(|_| is_fat)
        .map(Contents::shrinkable)
}

/// Linux reads the last bytes as a whole block, so the padding up to 4 KiB counts too.
fn squashfs(start: &[u8]) -> Option<Contents> {
    let superblock = superblock(start, 0, 0, b"hsqs")?;
    let blocks = little(superblock, 40, 8)?.div_ceil(4096);
    Contents::of_blocks("a squashfs file system", blocks, 4096)
}

fn erofs(start: &[u8]) -> Option<Contents> {
    let superblock = superblock(start, 1024, 0, &0xe0f5_e1e2u32.to_le_bytes())?;
    let block_size = 1 << little(superblock, 12, 1).filter(|&power| power <= 16)?;
    Contents::of_blocks("an erofs file system", little(superblock, 36, 4)?, block_size)
}

fn iso9660(start: &[u8]) -> Option<Contents> {
    let descriptors = start.get(32 << 10..)?.chunks(2048);
    let primary = descriptors
        .take_while(|descriptor| has(descriptor, 1, b"CD001"))
        .find(|descriptor| descriptor[0] == 1)?;
    Contents::of_blocks(
        "an ISO 9660 file system",
        little(primary, 80, 4)?,
        little(primary, 128, 2)?,
    )
}

/// The magic ends the first page, whose size is that of the machine that made the area. Hibernation
/// replaces the magic with one of its own.
fn swap(start: &[u8]) -> Option<Contents> {
    const MAGICS: [&[u8]; 5] =
        [b"SWAPSPACE2", b"S1SUSPEND", b"S2SUSPEND", b"ULSUSPEND", b"LINHIB0001"];
    let page_size = (12..=16)
        .map(|power| 1 << power)
        .find(|page_size| MAGICS.iter().any(|magic| has(start, page_size - 10, magic)))?;
    let read = if little(start, 1024, 4)? == 1 { little } else { big };
    Contents::of_blocks("a swap area", read(start, 1028, 4)? + 1, page_size as u64)
}
