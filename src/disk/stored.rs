//! Reading plaintext that is stored in one piece, from a disk that may have bad sectors.

use std::io::{self, ErrorKind};
use std::ops::Range;
use std::vec;
use std::vec::Vec;

use super::cipher::SectorCipher;
use super::salvage::Salvage;
use crate::backend::Direction::{self, Decrypt, Encrypt};
use crate::storage::Storage;
use crate::storage::unreadable::{self, Unreadable};
use crate::support::buffer::Buffer;

/// Where and how a part of the plaintext is stored. All positions are those of the whole plaintext.
#[derive(Clone)]
pub(crate) struct Stored {
    /// Where on the disk position 0 would be.
    pub offset: u64,
    /// The offset that the cipher would be given for position 0.
    pub cipher_offset: u64,
    /// `None` if the part is stored as plaintext.
    pub cipher: Option<SectorCipher>,
}

impl Stored {
    /// For a cipher whose sector numbers count from the start of the plaintext.
    pub fn new(offset: u64, cipher: Option<SectorCipher>) -> Self {
        Self { offset, cipher_offset: 0, cipher }
    }

    pub fn sector_size(&self) -> usize {
        self.cipher.as_ref().map_or(512, SectorCipher::sector_size)
    }

    /// Transforms whole sectors at `position`.
    pub fn apply(&self, direction: Direction, position: u64, data: &mut [u8]) -> io::Result<()> {
        let Some(cipher) = &self.cipher else { return Ok(()) };
        Ok(cipher.apply(direction, self.cipher_offset + position, data)?)
    }

    /// Fills `plain` from any `position`. A bad sector is an [`Unreadable`] error. With a `salvage`, it becomes
    /// zeros and is added to the list.
    pub fn read(
        &self,
        disk: &dyn Storage,
        salvage: Option<&Salvage>,
        position: u64,
        plain: &mut [u8],
    ) -> io::Result<()> {
        in_whole_blocks(0, self.sector_size(), position, plain, |start, sectors| {
            let lost = self.fetch(disk, salvage, start, sectors)?;
            self.apply(Decrypt, start, sectors)?;
            lost.into_iter().for_each(|bytes| sectors[bytes].fill(0));
            Ok(())
        })
    }

    /// Like [`read`](Self::read), for whole sectors that stay encrypted. What is salvaged decrypts to zeros.
    pub fn read_ciphertext(
        &self,
        disk: &dyn Storage,
        salvage: Option<&Salvage>,
        position: u64,
        stored: &mut [u8],
    ) -> io::Result<()> {
        for bytes in self.fetch(disk, salvage, position, stored)? {
            let (mut zeros, within) =
                (vec![0; self.sector_size()], bytes.start % self.sector_size());
            self.apply(Encrypt, position + (bytes.start - within) as u64, &mut zeros)?;
            stored[bytes.clone()].copy_from_slice(&zeros[within..][..bytes.len()]);
        }
        Ok(())
    }

    /// Reads whole sectors as they are stored, and returns the parts of the buffer whose plaintext is lost.
    fn fetch(
        &self,
        disk: &dyn Storage,
        salvage: Option<&Salvage>,
        position: u64,
        stored: &mut [u8],
    ) -> io::Result<Vec<Range<usize>>> {
        let (start, mut bad_sectors) = (self.offset + position, salvage.map(|_| Vec::new()));
        read_by_halves(disk, start, stored, &mut bad_sectors)?;
        let Some((salvage, bad_sectors)) = salvage.zip(bad_sectors) else { return Ok(Vec::new()) };
        let is_chained = self.cipher.as_ref().is_some_and(SectorCipher::is_chained);
        let len = if is_chained { self.sector_size() } else { 512 };
        let lost = bad_sectors.into_iter().map(|bad| {
            let first = (bad - start) as usize / len * len;
            salvage.add(position + first as u64..position + (first + len) as u64);
            first..first + len
        });
        Ok(lost.collect())
    }
}

/// Repeats a failed read in halves, down to single sectors of 512 bytes. If there is a list of `bad_sectors`, the
/// offsets of those that fail, or that lie past the end of the disk, are added to it.
fn read_by_halves(
    disk: &dyn Storage,
    offset: u64,
    stored: &mut [u8],
    bad_sectors: &mut Option<Vec<u64>>,
) -> io::Result<()> {
    let Err(error) = disk.read_at(stored, offset) else { return Ok(()) };
    let is_missing = bad_sectors.is_some() && error.kind() == ErrorKind::UnexpectedEof;
    if !is_missing && !unreadable::is_bad_sector(&error) {
        return Err(error);
    }
    if stored.len() <= 512 {
        return bad_sectors
            .as_mut()
            .map(|list| list.push(offset))
            .ok_or_else(|| Unreadable::wrap(error, offset));
    }
    // Powers of two keep the halves aligned to the device's own sectors.
    let half = stored.len().next_power_of_two() / 2;
    let (first, second) = stored.split_at_mut(half);
    read_by_halves(disk, offset, first, bad_sectors)?;
    read_by_halves(disk, offset + half as u64, second, bad_sectors)
}

/// Fills `buffer` from any `position`, through a function that can `read` only whole blocks. The blocks are
/// counted from the position `origin`.
pub(crate) fn in_whole_blocks(
    origin: u64,
    block_size: usize,
    mut position: u64,
    mut buffer: &mut [u8],
    read: impl Fn(u64, &mut [u8]) -> io::Result<()>,
) -> io::Result<()> {
    while !buffer.is_empty() {
        let within = ((position - origin) % block_size as u64) as usize;
        let mut count = buffer.len() / block_size * block_size;
        if within == 0 && count > 0 {
            read(position, &mut buffer[..count])?;
        } else {
            let mut block = Buffer::new(block_size);
            read(position - within as u64, &mut block)?;
            count = buffer.len().min(block_size - within);
            buffer[..count].copy_from_slice(&block[within..][..count]);
        }
        (buffer, position) = (&mut buffer[count..], position + count as u64);
    }
    Ok(())
}
