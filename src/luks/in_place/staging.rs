//! Installing a header over the first bytes of a disk, so that a power cut loses neither.
//!
//! 1. The header, with its job, is written to a *stage* in the free space at the disk's end.
//! 2. The disk's first bytes are copied to where the job expects them.
//! 3. The first sector becomes a pointer to the stage. Until then the user's data is unchanged.
//! 4. The header is written over the rest of the start, and over the pointer last.
//!
//! A file grows in step 1, to a length that is not whole sectors and that shows by how much it grew. It
//! grows by writing a tagged sector, so that the added bytes can be proven to be rondel's.

use std::io;
use std::vec::Vec;

use super::pieces::in_pieces;
use crate::disk::error::{Error, require};
use crate::luks::format::binary::{Fields, POINTER};
use crate::luks::format::reencryption::Reencryption;
use crate::luks::hash::Hash;
use crate::luks::random::Noise;
use crate::luks::unfinished::unlocked_job::UnlockedReencryption;
use crate::storage::Storage;
use crate::storage::interface::bytes_at;

pub const MIB: u64 = 1 << 20;
/// The lengths, in MiB, that a header in front of the data can have.
pub const HEADER_MIBS: std::ops::RangeInclusive<u64> = 1..=32;
/// The start of each sector of the stage.
const TAG: &[u8; 16] = b"RONDEL-STAGE-V1\0";
const STAGE_LEN: u64 = 512 << 10;
/// The partial last sector of a grown file has this many bytes, plus one for each MiB of the header.
const PARTIAL_SECTOR_BASE: u64 = 320;

/// What an interrupted encryption has left on a disk that has no header yet.
pub enum Remains {
    Nothing,
    Staged(Staged),
    /// A file that has grown and has no whole stage. Its data is unchanged.
    Growth(Growth),
}

#[derive(Clone, Copy)]
pub struct Growth {
    pub old_size: u64,
    /// Whether any added sector has our tag. If all are zeros, the file may always have had this size.
    pub is_proven: bool,
}

/// A header as far as the end of its key slot, and the offset of its stage.
pub struct Staged {
    pub header: Vec<u8>,
    offset: u64,
    /// Whether step 3 has been taken.
    is_pointed_to: bool,
}

/// The size of a file while it holds a stage, for a job on `size` bytes with this shift.
pub fn grown_size(size: u64, shift: u64) -> u64 {
    size + STAGE_LEN + PARTIAL_SECTOR_BASE + shift / MIB
}

/// Step 1, for a job on `size` bytes. A file grows to hold the stage after those bytes. A device has
/// its stage where the job's first step will write.
pub fn stage(
    disk: &dyn Storage,
    header: Vec<u8>,
    size: u64,
    shift: u64,
    grows: bool,
) -> io::Result<Staged> {
    let offset = if grows { size } else { size - 2 * shift };
    let body =
        [&(header.len() as u64).to_be_bytes()[..], &(Hash::sha256().digest)(&[&header]), &header]
            .concat();
    let mut sectors: Vec<u8> =
        body.chunks(512 - TAG.len()).flat_map(|part| [TAG, part].concat()).collect();
    sectors.resize(STAGE_LEN as usize, 0);
    if grows {
        let mut last_sector = TAG.to_vec();
        last_sector.resize((grown_size(size, shift) % 512) as usize, 0);
        disk.write_at(&last_sector, size + STAGE_LEN)?;
        // Otherwise a power cut could leave a file that ends with the stage, and so is whole sectors.
        disk.sync()?;
    }
    disk.write_at(&sectors, offset)?;
    Ok(Staged { header, offset, is_pointed_to: false })
}

/// Looks at a disk that has no header. It writes nothing.
pub fn find(disk: &dyn Storage) -> io::Result<Remains> {
    let (first, size) = (bytes_at(disk, 0, 512)?, disk.size()?);
    if first.len() == 512 && first.starts_with(POINTER) {
        let offset = Fields(&first).number(16, 8);
        let header = read_stage(disk, offset)?.ok_or(Error::Damaged(
            "its encryption has begun, and the header that was staged for it is gone".into(),
        ))?;
        return Ok(Remains::Staged(Staged { header, offset, is_pointed_to: true }));
    }
    let header_mibs = (size % 512)
        .checked_sub(PARTIAL_SECTOR_BASE)
        .filter(|mibs| HEADER_MIBS.contains(mibs) && disk.can_resize());
    let Some(old_size) =
        header_mibs.and_then(|mibs| size.checked_sub(grown_size(2 * mibs * MIB, mibs * MIB)))
    else {
        return Ok(Remains::Nothing);
    };
    let offset = size / 512 * 512 - STAGE_LEN;
    if let Some(header) = read_stage(disk, offset)? {
        return Ok(Remains::Staged(Staged { header, offset, is_pointed_to: false }));
    }
    let (mut has_tag, mut has_other_data) = (false, false);
    in_pieces(&(old_size..size), |at, piece| {
        disk.read_at(piece, at)?;
        for sector in piece.chunks(512) {
            has_tag |= sector.starts_with(TAG);
            has_other_data |= !sector.starts_with(TAG) && sector.iter().any(|&byte| byte != 0);
        }
        Ok(())
    })?;
    Ok(if has_other_data {
        Remains::Nothing
    } else {
        Remains::Growth(Growth { old_size, is_proven: has_tag })
    })
}

/// The header in the stage at `offset`, if the stage is whole.
fn read_stage(disk: &dyn Storage, offset: u64) -> io::Result<Option<Vec<u8>>> {
    let sectors = bytes_at(disk, offset, STAGE_LEN as usize)?;
    let parts: Vec<_> = sectors.chunks(512).map_while(|sector| sector.strip_prefix(TAG)).collect();
    let body = parts.concat();
    let header = || {
        let (len, rest) = body.split_first_chunk::<8>()?;
        let (checksum, rest) = rest.split_at_checked(32)?;
        let header = rest.get(..usize::try_from(u64::from_be_bytes(*len)).ok()?)?;
        (*(Hash::sha256().digest)(&[header]) == *checksum).then(|| header.to_vec())
    };
    Ok(header())
}

impl Staged {
    /// Steps 2 to 4. `unlocked_job` is the staged header's own job, and has been checked against its
    /// digest and the disk. `copies_len` is the length of the header's two copies.
    pub fn install(
        &self,
        disk: &dyn Storage,
        unlocked_job: &UnlockedReencryption,
        copies_len: usize,
    ) -> io::Result<()> {
        let job = &unlocked_job.job;
        let (Some(moved), Some(shift)) = (&job.moved, job.shift) else {
            return Err(Error::Damaged("the staged header has no shift".into()).into());
        };
        let (keys, len) =
            (self.header.get(copies_len..).unwrap_or_default(), self.header.len() as u64);
        require(
            job.old.offset == 0 && job.old.crypt.is_none() && len <= shift && !keys.is_empty(),
            "the staged header does not fit its job",
        )?;
        // The added part of a file must get no data before the stage there is safely stored. And a
        // process that was killed may have written the pointer without syncing it.
        if disk.can_resize() || self.is_pointed_to {
            disk.sync()?;
        }
        if !self.is_pointed_to {
            in_pieces(&(0..job.moved_len()), |offset, piece| {
                unlocked_job.read_old_copy(0, disk, offset, piece)?;
                disk.write_at(piece, moved.offset + offset)
            })?;
            disk.sync()?;
            let mut pointer = [&POINTER[..], &self.offset.to_be_bytes()].concat();
            pointer.resize(512, 0);
            disk.write_at(&pointer, 0)?;
            disk.sync()?;
        }
        let (first_copy, second_copy) = self.header[..copies_len].split_at(copies_len / 2);
        disk.write_at(keys, copies_len as u64)?;
        Noise::cover(disk, len..shift)?;
        disk.sync()?;
        disk.write_at(second_copy, first_copy.len() as u64)?;
        disk.sync()?;
        // This needs no sync: the second copy is enough until the job's first commit.
        disk.write_at(first_copy, 0)
    }
}

/// Cuts the stage off a file whose header has been installed. `job` is that header's.
pub fn discard(disk: &dyn Storage, job: &Reencryption) -> io::Result<()> {
    match job.moved.as_ref().zip(job.shift) {
        Some((moved, shift))
            if disk.can_resize() && disk.size()? == grown_size(moved.offset + shift, shift) =>
        {
            disk.resize(moved.offset + shift)
        }
        _ => Ok(()),
    }
}
