//! Saving a header, and putting it back.

use std::io::{self, Read};
use std::sync::Arc;
use std::vec::Vec;
use std::{fmt, format};

use super::install::install;
use super::preflight::Finding;
use super::sampling::Readable;
use crate::caution::{Accepted, Caution, CautionKind};
use crate::disk::{Encryption, Error, probe};
use crate::luks::format::binary::POINTER;
use crate::luks::format::document::Document;
use crate::luks::format::header::Header;
use crate::luks::locks::{self, Access};
use crate::luks::refusal::Refusal;
use crate::luks::slots::KeySlots;
use crate::luks::unlocked::Unlocked;
use crate::luks::unlocking::Unlocking;
use crate::storage::Storage;

/// A copy of a header with all of its key slots, as `cryptsetup luksHeaderBackup` makes it.
///
/// **A backup keeps opening its disk with passphrases that have since been changed or removed.**
///
/// ```no_run
/// use rondel::caution::Accepted;
/// use rondel::luks::{Backup, Unlocking};
/// use rondel::storage::Disk;
///
/// let backup = Backup::read(Disk::open_read_only("disk.header")?)?;
/// let keys = backup.key_slots(Unlocking::default())?.unlock(b"a passphrase")?;
/// let save = |old: &mut dyn std::io::Read| Disk::create("disk.replaced", old).map(drop);
/// backup.restore(&Disk::claim("disk.luks")?, &keys, Accepted::NONE, save)?;
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct Backup {
    header: Header,
    bytes: Vec<u8>,
}

impl Backup {
    /// Reads the header of a disk, or of a backup's file, under cryptsetup's lock. The disk may be in use.
    ///
    /// # Errors
    ///
    /// As [`Header::read`]. [`Error::Unsupported`] if the header has an unfinished job, whose next step would make the
    /// backup useless.
    pub fn read(storage: impl Storage) -> io::Result<Self> {
        let _lock = locks::header(&storage, Access::Shared)?;
        Self::of_locked(&storage)
    }

    fn of_locked(storage: &dyn Storage) -> io::Result<Self> {
        let document = Document::load_locked(Arc::new(storage))?;
        if document.header().unfinished().is_some() {
            document.header().check_finished()?;
        }
        Ok(Self { bytes: document.backup()?, header: document.header().clone() })
    }

    /// The header that it holds.
    pub fn header(&self) -> &Header {
        &self.header
    }

    /// The contents of the backup's file.
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// [`Header::key_slots`], from the backup.
    ///
    /// # Errors
    ///
    /// As for that method.
    pub fn key_slots(&self, how: Unlocking) -> io::Result<KeySlots<'_>> {
        let at = &mut |offset: u64, len| {
            Ok(self.bytes.iter().skip(offset as usize).take(len).copied().collect())
        };
        self.header.key_slots_at(at, how)
    }

    /// Judges whether this header belongs to `disk`, and returns the doubts about that. It writes nothing. `keys` have
    /// been unlocked from this backup. If they are [trusted](Unlocked::trusting_the_header), the data is not checked.
    ///
    /// # Errors
    ///
    /// A [`Finding`] if the disk is not encrypted. A [`Refusal`] for a detached header. An [`Error`] if the disk
    /// is too short, has an unfinished job, or the keys are not this header's. Any error of the storage.
    pub fn cautions_for_restoring(
        &self,
        disk: &dyn Storage,
        keys: &Unlocked,
    ) -> io::Result<Vec<Caution>> {
        let (size, at) = (disk.size()?, &mut |offset, len| Readable(disk).bytes(offset, len));
        if !keys.has_key_of(&self.header)? {
            return Err(Error::WrongSecret.into());
        }
        if self.header.data_offset == 0 {
            return Err(Refusal::HeaderOnItsDisk.into());
        }
        if size <= self.header.data_offset {
            return Err(Error::EndsBeforeData.into());
        }
        let start = at(0, probe::START_LEN)?;
        match Header::if_any(at)? {
            Some(own) if own.unfinished().is_some() => own.check_finished()?,
            None if start.starts_with(POINTER) => return Err(Refusal::EncryptionUnderWay.into()),
            _ => {}
        }

        let (mut cautions, is_luks) =
            (Vec::new(), Encryption::of(&start) == Some(Encryption::Luks));
        // These are made from the header itself, since `keys` may come from one with another offset or cipher.
        let restored = Unlocked::new(&self.header, &keys.key, keys.backend)?;
        if !keys.is_trusted && !restored.check_own_header(at).is_ok_and(|has_the_same| has_the_same)
        {
            let mut findings = restored.judge_payload(disk, self.header.data_offset)?;
            // Another LUKS header is recognised too, but it does not show that the disk is plaintext.
            findings.retain(|finding| !(is_luks && matches!(finding, Finding::Plaintext(Some(_)))));
            for finding in findings {
                cautions.push(finding.caution().ok_or(finding)?);
            }
        }
        // Something that has been made on the disk since then can leave most of the old payload intact.
        if !is_luks && let Some(contents) = probe::scan(at, size, None)?.first() {
            let reason = format!(
                "it now holds {}, and the header would overwrite the start of that",
                contents.name
            );
            cautions.push(Caution::new(CautionKind::ExistingData, reason));
        }
        Ok(cautions)
    }

    /// Writes this header to `disk`, and returns when it would survive a power cut. If the disk has a readable header, a
    /// backup of that is first given to `save`, which must return only once it is on its storage.
    ///
    /// After a power cut the disk has the old header, the new one or none, and the call can be repeated.
    ///
    /// # Errors
    ///
    /// As [`cautions_for_restoring`](Self::cautions_for_restoring), [`Unaccepted`](crate::caution::Unaccepted) with those
    /// cautions, and any error of `save`. Nothing has then been written. Any error of the storage.
    pub fn restore(
        &self,
        disk: &dyn Storage,
        keys: &Unlocked,
        accepted: Accepted,
        save: impl FnOnce(&mut dyn Read) -> io::Result<()>,
    ) -> io::Result<()> {
        let _lock = locks::header(disk, Access::Exclusive)?;
        accepted.check(self.cautions_for_restoring(disk, keys)?)?;
        if Header::if_any(&mut |offset, len| Readable(disk).bytes(offset, len))?.is_some() {
            save(&mut Self::of_locked(&Readable(disk))?.as_bytes())?;
        }
        // The padding of a backup may reach into the payload.
        install(disk, &self.bytes[..self.header.data_offset.min(self.bytes.len() as u64) as usize])
    }
}

impl fmt::Debug for Backup {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Backup").field("header", &self.header).finish_non_exhaustive()
    }
}
