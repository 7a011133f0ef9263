//! Putting a header in the place of a disk's first bytes, so that a power cut loses neither.
//!
//! 1. The header, with its job, is staged in the free space at the disk's end.
//! 2. The first bytes are copied to where the job expects them.
//! 3. One sector at the start becomes a pointer to the staged header. Until then the disk is as it was.
//! 4. The header is written over the rest of the start, and over the pointer last.
//!
//! A file first grows, to a length that is not whole sectors and that tells by how much. So a cut before
//! anything has been staged still leaves a file that can be told from its user's.

use std::io;
use std::vec::Vec;

use super::conversion::in_pieces;
use crate::luks::error::{Error, require};
use crate::luks::format::header::{Fields, POINTER};
use crate::luks::format::reencryption::Reencryption;
use crate::luks::hash::Hash;
use crate::luks::random::Noise;
use crate::luks::unfinished::unlocked_job::UnlockedReencryption;
use crate::storage::Storage;
use crate::storage::interface::{bytes_at, reads};

pub const MIB: u64 = 1 << 20;
/// The lengths that a header in front of the data can have, in MiB.
pub const HEADER_MIBS: std::ops::RangeInclusive<u64> = 1..=32;
/// How each sector of the stage begins.
const TAG: &[u8; 16] = b"RONDEL-STAGE-V1\0";
const STAGE: u64 = 512 << 10;
/// A file that has grown has this many bytes after its last sector, and one for each MiB of its header.
const ODD: u64 = 320;

/// The start of a header, as far as its key slot goes, and where on the disk a copy is.
pub struct Staged {
    pub header: Vec<u8>,
    offset: u64,
    /// Whether step 3 has been taken.
    pub is_pointed_to: bool,
}

/// The size that a file has while it holds a stage, for a job on `size` bytes with this shift.
pub fn grown_size(size: u64, shift: u64) -> u64 {
    size + STAGE + ODD + shift / MIB
}

/// Step 1, for a job on `size` bytes. A file grows to hold the stage after them. A device has it where
/// the first step will write.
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
    sectors.resize(STAGE as usize, 0);
    if grows {
        disk.resize(grown_size(size, shift))?;
    }
    disk.write_at(&sectors, offset)?;
    Ok(Staged { header, offset, is_pointed_to: false })
}

/// The staged header of a disk that has no other. A file that has grown, and holds none, shrinks again.
pub fn find(disk: &dyn Storage) -> io::Result<Option<Staged>> {
    let (first, size) = (bytes_at(disk, 0, 512)?, disk.size()?);
    if first.len() == 512 && first.starts_with(POINTER) {
        let offset = Fields(&first).number(16, 8);
        let header = read(disk, offset)?.ok_or(Error::Damaged(
            "its encryption has begun, and the header that was staged for it is gone".into(),
        ))?;
        return Ok(Some(Staged { header, offset, is_pointed_to: true }));
    }
    let mibs = (size % 512)
        .checked_sub(ODD)
        .filter(|mibs| HEADER_MIBS.contains(mibs) && disk.can_resize());
    let Some(old_size) =
        mibs.and_then(|mibs| size.checked_sub(grown_size(2 * mibs * MIB, mibs * MIB)))
    else {
        return Ok(None);
    };
    let offset = size / 512 * 512 - STAGE;
    if let Some(header) = read(disk, offset)? {
        return Ok(Some(Staged { header, offset, is_pointed_to: false }));
    }
    let mut is_ours = true;
    in_pieces(&(old_size..size), |at, piece| {
        disk.read_at(piece, at)?;
        is_ours &= piece
            .chunks(512)
            .all(|sector| sector.starts_with(TAG) || sector.iter().all(|&byte| byte == 0));
        Ok(())
    })?;
    if is_ours {
        disk.resize(old_size)?;
        disk.sync()?;
    }
    Ok(None)
}

fn read(disk: &dyn Storage, offset: u64) -> io::Result<Option<Vec<u8>>> {
    let sectors = bytes_at(disk, offset, STAGE as usize)?;
    let body = sectors
        .chunks(512)
        .map_while(|sector| sector.strip_prefix(TAG))
        .collect::<Vec<_>>()
        .concat();
    let header = || {
        let (len, rest) = body.split_first_chunk::<8>()?;
        let (sum, rest) = rest.split_at_checked(32)?;
        let header = rest.get(..usize::try_from(u64::from_be_bytes(*len)).ok()?)?;
        (*(Hash::sha256().digest)(&[header]) == *sum).then(|| header.to_vec())
    };
    Ok(header())
}

impl Staged {
    /// Steps 2 to 4, for the header's own job, which has been checked against its digest and its disk.
    /// The header's two copies have `copies` bytes.
    pub fn install(
        &self,
        disk: &dyn Storage,
        unlocked_job: &UnlockedReencryption,
        copies: usize,
    ) -> io::Result<()> {
        let job = &unlocked_job.job;
        let (Some(moved), Some(shift)) = (&job.moved, job.shift) else {
            return Err(Error::Damaged("the staged header has no shift".into()).into());
        };
        let (keys, len) = (self.header.get(copies..).unwrap_or_default(), self.header.len() as u64);
        require(
            job.old.offset == 0 && job.old.crypt.is_none() && len <= shift && !keys.is_empty(),
            "the staged header does not fit its job",
        )?;
        // A file must not get more before its stage shows that it has grown. And a pointer that a killed
        // process wrote may not have lasted yet.
        if disk.can_resize() || self.is_pointed_to {
            disk.sync()?;
        }
        if !self.is_pointed_to {
            in_pieces(&(0..job.moved_len()), |offset, piece| {
                unlocked_job.old_reader(0).read(&mut reads(disk), offset, piece)?;
                disk.write_at(piece, moved.offset + offset)
            })?;
            disk.sync()?;
            let mut pointer = [&POINTER[..], &self.offset.to_be_bytes()].concat();
            pointer.resize(512, 0);
            disk.write_at(&pointer, 0)?;
            disk.sync()?;
        }
        disk.write_at(keys, copies as u64)?;
        Noise::cover(disk, len..shift)?;
        disk.sync()?;
        disk.write_at(&self.header[copies / 2..copies], copies as u64 / 2)?;
        disk.sync()?;
        // The second copy stands for this one until the first commit.
        disk.write_at(&self.header[..copies / 2], 0)
    }
}

/// Cuts the stage off a file whose header is in place. Its job is that of the header.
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

/// A header that is not on its disk yet. It is only read.
pub struct InMemory(pub Vec<u8>);

impl Storage for InMemory {
    fn size(&self) -> io::Result<u64> {
        Ok(self.0.len() as u64)
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        io::Read::read_exact(&mut self.0.get(offset as usize..).unwrap_or_default(), buffer)
    }

    fn write_at(&self, _: &[u8], _: u64) -> io::Result<()> {
        Err(io::ErrorKind::ReadOnlyFilesystem.into())
    }

    fn sync(&self) -> io::Result<()> {
        Ok(())
    }
}
