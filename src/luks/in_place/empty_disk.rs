//! Making an empty disk, by writing only its header.

use std::format;
use std::io::{self, Read};
use std::vec::Vec;

use super::install::install;
use super::sampling::{self, Readable};
use crate::caution::{Accepted, Caution, CautionKind};
use crate::disk::probe;
use crate::disk::probe::noise::{Texture, textures};
use crate::luks::create::Format;
use crate::luks::locks::{self, Access};
use crate::luks::refusal::Refusal;
use crate::luks::unlocked::Unlocked;
use crate::storage::Storage;

impl Format {
    /// Checks that a disk of `size` bytes, which include any attached header, would have a payload of whole sectors.
    ///
    /// # Errors
    ///
    /// [`Refusal::NoRoomForPayload`], or [`PartialSector`](crate::Error::PartialSector).
    pub fn check_size(&self, size: u64) -> io::Result<()> {
        let len = size
            .checked_sub(self.data_offset())
            .filter(|&len| len > 0)
            .ok_or(Refusal::NoRoomForPayload(self.data_offset()))?;
        match (len % self.sector_size as u64) as usize {
            0 => Ok(()),
            extra => {
                Err(crate::error::Error::PartialSector { extra, sector_size: self.sector_size }
                    .into())
            }
        }
    }

    /// The caution for formatting `disk`, if it holds something that is recognised, or if samples of it are not blank.
    ///
    /// # Errors
    ///
    /// Any error of the storage.
    pub fn caution_for(disk: &dyn Storage) -> io::Result<Option<Caution>> {
        let (size, disk) = (disk.size()?, Readable(disk));
        let mut samples = Vec::new();
        for window in sampling::windows(&(0..size)) {
            samples
                .extend(textures(&disk.bytes(window.start, (window.end - window.start) as usize)?));
        }
        let what =
            match probe::scan(&mut |offset, len| disk.bytes(offset, len), size, None)?.first() {
                Some(contents) => contents.name,
                None if samples.contains(&Texture::Noise) => "noise, which may be encrypted data",
                None if samples.contains(&Texture::Structured) => "data of some kind",
                None => return Ok(None),
            };
        Ok(Some(Caution::new(
            CautionKind::ExistingData,
            format!("it holds {what}, and formatting would lose that"),
        )))
    }

    /// Makes `disk` an empty LUKS disk, and returns when its header would survive a power cut. Only the header is
    /// written, so the payload reads as noise until something is written there.
    ///
    /// For a detached header, use [`create`](Self::create): nothing need be written to its disk.
    ///
    /// # Errors
    ///
    /// As [`create`](Self::create) and [`check_size`](Self::check_size), and [`Unaccepted`](crate::caution::Unaccepted) with
    /// the [`caution_for`](Self::caution_for) the disk. Nothing has then been written. Any error of the storage.
    pub fn write_to(
        &self,
        disk: &dyn Storage,
        passphrase: &[u8],
        accepted: Accepted,
    ) -> io::Result<Unlocked> {
        if self.detached {
            return Err(Refusal::HeaderOnItsDisk.into());
        }
        self.check().map_err(io::Error::from).and_then(|()| self.check_size(disk.size()?))?;
        let ((mut header, keys), mut bytes) = (self.create(passphrase)?, Vec::new());
        header.read_to_end(&mut bytes)?;
        let _lock = locks::header(disk, Access::Exclusive)?;
        accepted.check(Self::caution_for(disk)?)?;
        install(disk, &bytes).map(|()| keys)
    }
}
