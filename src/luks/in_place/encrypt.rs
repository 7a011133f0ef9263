//! Beginning to encrypt.

use std::io::{self, Cursor, Read};
use std::sync::Arc;
use std::vec;

use serde_json::json;

use super::begin::{NewJob, check_sectors, only_segment};
use super::conversion::Conversion;
use super::disk::{InPlace, invalid};
use super::locked_disk::LockedDisk;
use super::staging::{self, HEADER_MIBS, InMemory, MIB};
use crate::luks::create::Format;
use crate::luks::format::document::Document;
use crate::luks::format::header::Version;
use crate::luks::format::reencryption::{Segment, Work};
use crate::luks::locks;
use crate::luks::random::Noise;
use crate::probe::{self, Contents};
use crate::storage::interface::bytes_at;
use crate::storage::{Storage, system};

/// Where a disk that is encrypted gets the room for its header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Room {
    /// A file grows by a header of this many bytes: 1 to 32 whole MiB, and usually 16. It then decrypts
    /// to exactly the bytes that it had.
    Grow(u64),
    /// The disk's last so many bytes, 2 MiB at least, are given up. The header takes up to half of them,
    /// and the rest become noise at the payload's end.
    GiveUp(u64),
}

impl<'a> InPlace<'a> {
    /// Makes the refusals of [`encrypt`](Self::encrypt), or with no `room` those of
    /// [`encrypt_detached`](Self::encrypt_detached), so call it before asking for a passphrase. It says what
    /// the disk holds. If that is unknown, nobody has checked that it can give up its last bytes.
    pub fn check_encrypt(
        &self,
        format: &Format,
        room: Option<Room>,
    ) -> io::Result<Option<Contents>> {
        format.check()?;
        if format.version != Version::Luks2 {
            return invalid("only LUKS2 can be made in place");
        }
        if self.document.is_some() {
            return invalid("it has a LUKS header already, and is not encrypted twice");
        }
        let size = self.size()?;
        check_sectors(size, format.sector_size)?;
        room.map(|room| self.shift_for(room)).transpose()?;
        let sector_size =
            self.disk.as_disk().and_then(|disk| system::logical_sector_size(&disk.file));
        let contents =
            probe::scan(&mut |offset, len| bytes_at(&*self.disk, offset, len), size, sector_size)?
                .first()
                .copied();
        match (room, contents) {
            (Some(Room::GiveUp(spare)), Some(Contents { name, len, .. })) if len > size - spare => {
                invalid(format_args!(
                    "it holds {name}, which reaches into its last {spare} bytes: shrink that from {len} to at most {} bytes first",
                    size - spare
                ))
            }
            _ => Ok(contents),
        }
    }

    /// The header's length, and the size of the disk during the job.
    fn shift_for(&self, room: Room) -> io::Result<(u64, u64)> {
        let size = self.size()?;
        match room {
            Room::Grow(_) if !self.disk.can_resize() => invalid(
                "it cannot grow, so it must give up its last bytes, or have a detached header",
            ),
            Room::Grow(len) if len % MIB == 0 && HEADER_MIBS.contains(&(len / MIB)) => {
                Ok((len, size + 2 * len))
            }
            Room::Grow(_) => invalid("a header has 1 to 32 whole MiB"),
            Room::GiveUp(spare) if spare >= size => {
                invalid(format_args!("it has only {size} bytes, and cannot give up {spare}"))
            }
            // The stage must not lie where the header will.
            Room::GiveUp(spare) => match (spare / 2).min(size / 3) / MIB {
                0 => invalid("it must give up 2 MiB at least, and have 3 MiB"),
                mibs => Ok((mibs.min(*HEADER_MIBS.end()) * MIB, size)),
            },
        }
    }

    /// Begins to encrypt a plain disk, whose data shifts to make room for the header. It ignores
    /// [`Format::detached`].
    pub fn encrypt(
        mut self,
        format: &Format,
        passphrase: &[u8],
        room: Room,
    ) -> io::Result<Conversion<'a>> {
        self.check_encrypt(format, Some(room))?;
        let ((shift, size), grows) = (self.shift_for(room)?, matches!(room, Room::Grow(_)));
        let (mut header, keys) = format.start_of_header(passphrase, shift, shift)?;
        let blank = Document::load(Arc::new(InMemory(header.clone())))?;
        let (json, len) = (blank.json()?, size - 2 * shift);
        let plain = |offset, size| Segment { offset, size: Some(size), crypt: None };
        let (old, new, moved) =
            (plain(0, len), only_segment(&json)?, Some(plain(size - shift, shift.min(len))));
        let new_job = NewJob {
            json,
            work: Work::Encrypt,
            old,
            new,
            moved,
            extension: json!({"grown": grows}),
        };
        let (json, unlocked_job, state) =
            new_job.complete(&blank, size, vec![keys.key], keys.backend, None)?;
        let copies = blank.draft(&json)?.copies()?;
        header[..copies.len()].copy_from_slice(&copies);

        self.undo_growth()?;
        let (lock, disk) = (locks::job(&*self.disk, &blank.header().uuid)?, self.disk);
        disk.reserve(if grows { staging::grown_size(size, shift) } else { size })?;
        staging::stage(&*disk, header, size, shift, grows)?.install(
            &*disk,
            &unlocked_job,
            copies.len(),
        )?;
        staging::discard(&*disk, &unlocked_job.job)?;
        let locked = LockedDisk {
            document: Document::load(Arc::clone(&disk))?,
            disk,
            detached: false,
            _lock: lock,
        };
        Ok(Conversion::new(locked, Some((unlocked_job, state))))
    }

    /// Begins to encrypt a plain disk, whose data stays where it is.
    ///
    /// `save` gets the new header. It must store it where nothing was, and return once it would survive a
    /// power cut, as [`Disk::create`](crate::storage::Disk::create) does.
    pub fn encrypt_detached<S: Storage + 'a>(
        mut self,
        format: &Format,
        passphrase: &[u8],
        save: impl FnOnce(&mut dyn Read) -> io::Result<S>,
    ) -> io::Result<Conversion<'a>> {
        self.check_encrypt(format, None)?;
        let (mut header, keys) = format.start_of_header(passphrase, format.header_len(), 0)?;
        let (blank, size) = (Document::load(Arc::new(InMemory(header.clone())))?, self.size()?);
        let (json, old) = (blank.json()?, Segment { offset: 0, size: None, crypt: None });
        let new_job = NewJob {
            new: only_segment(&json)?,
            json,
            work: Work::Encrypt,
            old,
            moved: None,
            extension: json!({}),
        };
        let (json, unlocked_job, state) =
            new_job.complete(&blank, size, vec![keys.key], keys.backend, Some(&*self.disk))?;
        let copies = blank.draft(&json)?.copies()?;
        header[..copies.len()].copy_from_slice(&copies);

        let lock = locks::job(&*self.disk, &blank.header().uuid)?;
        self.undo_growth()?;
        self.disk.reserve(size)?;
        let saved = save(&mut Cursor::new(header).chain(Noise::new()?).take(format.header_len()))?;
        let locked = LockedDisk {
            document: Document::load(Arc::new(saved))?,
            disk: self.disk,
            detached: true,
            _lock: lock,
        };
        Ok(Conversion::new(locked, Some((unlocked_job, state))))
    }
}
