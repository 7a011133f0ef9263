//! Random bytes for keys, salts and unused parts of a header.

use std::io::{self, Read};
use std::ops::Range;
use std::vec;
use std::vec::Vec;

use zeroize::Zeroizing;

use crate::mode::Ctr;
use crate::storage::Storage;
use crate::support::buffer::Buffer;

pub(super) fn random(len: usize) -> io::Result<Zeroizing<Vec<u8>>> {
    let mut bytes = Zeroizing::new(vec![0; len]);
    Ok(getrandom::fill(&mut bytes).map(|()| bytes)?)
}

pub(super) fn array<const N: usize>() -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    Ok(getrandom::fill(&mut bytes).map(|()| bytes)?)
}

/// Fills unused key areas, so that they look like used ones.
pub(super) struct Noise(Ctr, u64);

impl Noise {
    pub fn new() -> io::Result<Self> {
        Ok(Self(Ctr::new(&random(32)?)?, 0))
    }

    /// Overwrites these bytes of `storage`, and does not sync.
    pub fn cover(storage: &dyn Storage, bytes: Range<u64>) -> io::Result<()> {
        const PIECE: usize = 256 << 10;
        let (mut noise, mut buffer) = (Self::new()?, Buffer::for_device(PIECE));
        for start in bytes.clone().step_by(PIECE) {
            let piece = &mut buffer[..(bytes.end - start).min(PIECE as u64) as usize];
            noise.read_exact(piece)?;
            storage.write_at(piece, start)?;
        }
        Ok(())
    }
}

impl Read for Noise {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        buffer.fill(0);
        self.0.apply(&[0; 16], self.1, buffer);
        self.1 += buffer.len() as u64;
        Ok(buffer.len())
    }
}
