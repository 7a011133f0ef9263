//! Jobs for the modes that have no file format.

use std::io;

use super::job::Job;
use super::source::Source;
use super::transform::{Stretch, Transform};
use crate::backend::{Buf, Direction};
use crate::error::Error;
use crate::mode::{Ctr, Sectors, Xts};

impl<'a> Job<'a> {
    /// [`Ctr::apply`] on all of `source`.
    pub fn ctr(source: Source<'a>, ctr: &'a Ctr, iv: &[u8; 16], byte_offset: u64) -> Self {
        Self::new(source, Keystream { ctr, iv: u128::from_be_bytes(*iv), byte_offset })
    }

    /// [`Xts::encrypt_sectors`] on all of `source`. A partial last sector is an error here if the
    /// length is known, and else at the end of the run.
    ///
    /// # Errors
    ///
    /// [`Error::PartialSector`] if the data does not end on a sector boundary.
    /// [`Error::XtsEqualKeyHalves`] if the two halves of the key are equal.
    pub fn xts_encrypt(source: Source<'a>, xts: &'a Xts, sectors: Sectors) -> Result<Self, Error> {
        Self::xts(source, Disk { xts, sectors, direction: Direction::Encrypt })
    }

    /// [`Xts::decrypt_sectors`] on all of `source`, as [`xts_encrypt`](Self::xts_encrypt) encrypts.
    ///
    /// # Errors
    ///
    /// [`Error::PartialSector`] if the data does not end on a sector boundary.
    pub fn xts_decrypt(source: Source<'a>, xts: &'a Xts, sectors: Sectors) -> Result<Self, Error> {
        Self::xts(source, Disk { xts, sectors, direction: Direction::Decrypt })
    }

    fn xts(source: Source<'a>, disk: Disk<'a>) -> Result<Self, Error> {
        let size = disk.sectors.size();
        let extra = source.remaining().map_or(0, |len| (len % size as u64) as usize);
        disk.xts.check(disk.direction, extra, size)?;
        Ok(Self::new(source, disk))
    }
}

struct Keystream<'a> {
    ctr: &'a Ctr,
    iv: u128,
    byte_offset: u64,
}

impl Transform for Keystream<'_> {
    fn unit(&self) -> usize {
        1
    }

    fn apply(&self, Stretch { offset, bytes: input, .. }: Stretch<'_>) -> (usize, io::Result<()>) {
        let offset = u128::from(self.byte_offset) + u128::from(offset);
        self.ctr.run(self.iv, offset, Buf::in_place(input));
        (input.len(), Ok(()))
    }
}

struct Disk<'a> {
    xts: &'a Xts,
    sectors: Sectors,
    direction: Direction,
}

impl Transform for Disk<'_> {
    fn unit(&self) -> usize {
        self.sectors.size()
    }

    fn apply(&self, Stretch { offset, bytes: input, .. }: Stretch<'_>) -> (usize, io::Result<()>) {
        let sectors = self.sectors.skip(offset / self.unit() as u64);
        match self.xts.sectors(self.direction, sectors, Buf::in_place(input)) {
            Ok(()) => (input.len(), Ok(())),
            Err(error) => (0, Err(error.into())),
        }
    }
}
