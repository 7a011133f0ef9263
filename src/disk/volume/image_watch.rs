//! Noticing that another program has replaced or truncated a claimed image.
//!
//! Locks are advisory, so `cp`, `mv` and `truncate` ignore a claim. The writes that the volume has accepted
//! are then gone, although none of its own calls has failed.

use std::io;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::vec::Vec;

use crate::storage::{Disk, Storage};

pub struct ImageWatch {
    size: u64,
    witnesses: Mutex<Witnesses>,
}

/// Places in the image, with the bytes that they must hold: the start of the payload, and the first write.
/// Copying other contents over the image changes at least one of them.
struct Witnesses {
    places: Vec<(u64, [u8; 16])>,
    has_first_write: bool,
}

impl ImageWatch {
    /// For an image of `size` bytes, whose payload starts at `offset`.
    pub fn new(image: &dyn Storage, size: u64, offset: u64) -> Self {
        let mut bytes = [0; 16];
        let places =
            Vec::from_iter(image.read_at(&mut bytes, offset).ok().map(|()| (offset, bytes)));
        Self { size, witnesses: Witnesses { places, has_first_write: false }.into() }
    }

    /// Writes whole sectors.
    pub fn write_at(&self, image: &dyn Storage, sectors: &[u8], offset: u64) -> io::Result<()> {
        // This comes first, because the write could give a truncated image its old size again.
        self.check_size(image)?;
        let (mut witnesses, written) = (self.lock(), offset..offset + sectors.len() as u64);
        if witnesses.has_first_write && !witnesses.places.iter().any(|(at, _)| written.contains(at))
        {
            drop(witnesses);
            return image.write_at(sectors, offset);
        }
        witnesses.check(image)?;
        image.write_at(sectors, offset)?;
        if !std::mem::replace(&mut witnesses.has_first_write, true) {
            witnesses.places.push((offset, [0; 16]));
        }
        for (at, bytes) in witnesses.places.iter_mut().filter(|(at, _)| written.contains(at)) {
            bytes.copy_from_slice(&sectors[(*at - offset) as usize..][..16]);
        }
        Ok(())
    }

    /// Fails if something has been written, and may no longer be in the image.
    pub fn check(&self, image: &dyn Storage) -> io::Result<()> {
        let witnesses = self.lock();
        if !witnesses.has_first_write {
            return Ok(());
        }
        if image.as_disk().is_some_and(Disk::is_replaced) {
            return Err(lost("deleted or replaced"));
        }
        self.check_size(image).and_then(|()| witnesses.check(image))
    }

    fn check_size(&self, image: &dyn Storage) -> io::Result<()> {
        if image.size()? < self.size { Err(lost("truncated")) } else { Ok(()) }
    }

    fn lock(&self) -> MutexGuard<'_, Witnesses> {
        self.witnesses.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Witnesses {
    fn check(&self, image: &dyn Storage) -> io::Result<()> {
        self.places.iter().try_for_each(|(at, expected)| {
            let mut found = [0; 16];
            image.read_at(&mut found, *at)?;
            if found == *expected { Ok(()) } else { Err(lost("overwritten")) }
        })
    }
}

fn lost(how: &str) -> io::Error {
    io::Error::other(std::format!("another program has {how} the image, so writes to it are lost"))
}
