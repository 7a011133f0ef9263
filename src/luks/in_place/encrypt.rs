//! Beginning to encrypt.

use std::io::{self, Cursor, Read};
use std::sync::Arc;
use std::vec;

use serde_json::json;

use super::begin::{NewJob, PlannedJob, only_segment};
use super::conversion::Conversion;
use super::disk::InPlace;
use super::locked_disk::LockedDisk;
use super::preflight::{Task, require_lasting};
use super::room::{Layout, Room};
use super::staging::{self};
use crate::disk::error::Error;
use crate::luks::create::Format;
use crate::luks::format::document::Document;
use crate::luks::format::reencryption::{Segment, Work};
use crate::luks::locks;
use crate::luks::random::Noise;
use crate::luks::unlocked::Unlocked;
use crate::storage::Storage;

impl<'a> InPlace<'a> {
    /// Begins to encrypt a plain disk, whose data shifts to make room for the header.
    /// [`Format::detached`] is ignored.
    ///
    /// # Errors
    ///
    /// Those of the [`preflight`](Self::preflight), with the [`Finding`](super::Finding) of a refusal. Nothing has then
    /// been written. After an error of the storage, the job may have begun.
    pub fn encrypt(
        mut self,
        format: &Format,
        passphrase: &[u8],
        room: Room,
    ) -> io::Result<Conversion<'a>> {
        let report = self.require_safe(Task::Encrypt(format, Some(room)), None)?;
        let Layout { shift, size } = room.plan(report.size, self.disk.can_resize())?;
        let grows = matches!(room, Room::Grow(_));
        let (mut header, keys) = format.start_of_header(passphrase, shift, shift)?;
        let blank = Document::in_memory(header.clone())?;
        let (json, len) = (blank.json()?, size - 2 * shift);
        let plain = |offset, size| Segment { offset, size: Some(size), crypt: None };
        let (old, new) = (plain(0, len), only_segment(&json)?);
        let moved = Some(plain(size - shift, shift.min(len)));
        let new_job = NewJob { json, work: Work::Encrypt, old, new, moved };
        let mut planned = new_job.plan(&blank, size, vec![keys.key], keys.backend)?;
        planned.unlocked_job.job.extension["grown"] = json!(grows);
        let copies_len = planned.write_into(&mut header, &blank)?;

        let lock = locks::job(&*self.disk, &blank.header().uuid)?;
        self.undo_growth()?;
        let disk = self.disk;
        disk.reserve(if grows { staging::grown_size(size, shift) } else { size })?;
        let staged = staging::stage(&*disk, header, size, shift, grows)?;
        staged.install(&*disk, &planned.unlocked_job, copies_len)?;
        staging::discard(&*disk, &planned.unlocked_job.job)?;
        let document = Document::load(Arc::clone(&disk))?;
        Ok(planned.into_conversion(LockedDisk { document, disk, detached: false, _lock: lock }))
    }

    /// Begins to encrypt a plain disk, whose data stays where it is.
    ///
    /// `save` receives the new header. It must store the header without replacing anything, and return
    /// once the header would survive a power cut, as [`Disk::create`](crate::storage::Disk::create) does.
    ///
    /// # Errors
    ///
    /// As for [`encrypt`](Self::encrypt), and any error of `save`.
    pub fn encrypt_detached<S: Storage + 'a>(
        self,
        format: &Format,
        passphrase: &[u8],
        save: impl FnOnce(&mut dyn Read) -> io::Result<S>,
    ) -> io::Result<Conversion<'a>> {
        self.require_safe(Task::Encrypt(format, None), None)?;
        let (mut header, keys) = format.start_of_header(passphrase, format.header_len(), 0)?;
        let blank = Document::in_memory(header.clone())?;
        self.encrypt_under(&blank, &keys, |planned| {
            planned.write_into(&mut header, &blank)?;
            save(&mut Cursor::new(header).chain(Noise::new()?).take(format.header_len()))
        })
    }

    /// Begins to encrypt a plain disk under the volume key, cipher and data offset of an existing header.
    /// This is the exact inverse of [`decrypt`](Self::decrypt) with that header, and so undoes a decryption
    /// of the wrong disk.
    ///
    /// `like` is only read, and `keys` come from it. `save` receives a copy of it with the job, as for
    /// [`encrypt_detached`](Self::encrypt_detached). When the job has ended, either header opens the disk.
    ///
    /// # Errors
    ///
    /// As for [`encrypt_detached`](Self::encrypt_detached), and [`Error::WrongSecret`] if the keys are
    /// another header's.
    pub fn encrypt_like<S: Storage + 'a>(
        self,
        like: impl Storage,
        keys: &Unlocked,
        save: impl FnOnce(&mut dyn Read) -> io::Result<S>,
    ) -> io::Result<Conversion<'a>> {
        let like = Document::load(Arc::new(like))?;
        self.require_safe(Task::EncryptLike(like.header()), None)?;
        if !keys.has_key_of(like.header())? {
            return Err(Error::WrongSecret.into());
        }
        self.encrypt_under(&like, keys, |planned| {
            save(&mut like.export(Some(&like.draft(&planned.json(&like))?))?)
        })
    }

    /// Begins to encrypt with a detached header, which `save` makes from `template` and the job.
    fn encrypt_under<S: Storage + 'a>(
        mut self,
        template: &Document<'_>,
        keys: &Unlocked,
        save: impl FnOnce(&PlannedJob) -> io::Result<S>,
    ) -> io::Result<Conversion<'a>> {
        let (json, size) = (template.json()?, self.size()?);
        let new = only_segment(&json)?;
        let old = Segment { crypt: None, ..new.clone() };
        let new_job = NewJob { json, work: Work::Encrypt, old, new, moved: None };
        let mut planned = new_job.plan(template, size, vec![keys.key.clone()], keys.backend)?;

        // The disk may have a header of its own with the same UUID, whose lock would be in the way.
        self.lock = None;
        let lock = locks::job(&*self.disk, &template.header().uuid)?;
        self.undo_growth()?;
        planned.tie_to(&*self.disk)?;
        self.disk.reserve(size)?;
        let saved = save(&planned)?;
        require_lasting(&saved, &*self.disk, self.accepted)?;
        let document = Document::load(Arc::new(saved))?;
        Ok(planned.into_conversion(LockedDisk {
            document,
            disk: self.disk,
            detached: true,
            _lock: lock,
        }))
    }
}
