//! Beginning to decrypt.

use std::io::{self, Cursor, Read};
use std::string::ToString;
use std::sync::Arc;
use std::vec;

use serde_json::{Value, json};

use super::begin::{Outline, only_form};
use super::conversion::{Conversion, in_pieces};
use super::disk::{InPlace, invalid};
use super::halfway::{Halfway, seal};
use super::place::{Place, witness};
use super::plan::{Areas, State};
use super::staging::MIB;
use crate::luks::format::document::Document;
use crate::luks::format::job::{Form, Work};
use crate::luks::format::json;
use crate::luks::format::note::{Note, Step};
use crate::luks::locks::{self, Access};
use crate::luks::unlocked::Unlocked;
use crate::storage::Storage;

impl<'a> InPlace<'a> {
    /// Begins to decrypt a disk with a detached header. The data stays where it is.
    pub fn decrypt(self, keys: &Unlocked) -> io::Result<Conversion<'a>> {
        self.check_key(keys, None)?;
        if !self.detached {
            return invalid("a disk with a header of its own must export it to be decrypted");
        }
        let mut place = self.into_place()?;
        let (json, size) = (place.document.json()?, place.disk.size()?);
        let old = only_form(&json)?;
        let outline = Outline {
            json,
            work: Work::Decrypt,
            new: Form { crypt: None, ..old.clone() },
            old,
            moved: None,
            ours: json!({}),
        };
        let (json, halfway, state) = outline.complete(
            &place.document,
            size,
            vec![keys.key.clone()],
            keys.backend,
            Some(&*place.disk),
        )?;
        place.disk.reserve(size)?;
        place.settle()?;
        place.commit(&json)?;
        Ok(Conversion::new(place, Some((halfway, state))))
    }

    /// Begins to decrypt a disk with a header of its own. That goes to `save`, as for
    /// [`encrypt_detached`](Self::encrypt_detached), and the data shifts into its place. A file shrinks.
    pub fn decrypt_exporting<S: Storage + 'a>(
        self,
        keys: &Unlocked,
        save: impl FnOnce(&mut dyn Read) -> io::Result<S>,
    ) -> io::Result<Conversion<'a>> {
        self.check_key(keys, None)?;
        if self.detached {
            return invalid("the header is detached already");
        }
        let place = self.into_place()?;
        outline_shift_back(&place, keys)?;
        let (mut json, offset) = (place.document.json()?, place.document.header().data_offset);
        let mut note = Note {
            work: Work::Decrypt,
            step: Step::Export { witness: witness(&*place.disk, offset)? },
            seal: None,
        };
        note.seal = Some(seal(&[&keys.key, note.parameters().as_bytes()])?);
        note.write(&mut json);
        let copies = place.document.draft(&json)?.copies()?;
        let areas_len = json::number(&json["config"]["keyslots_size"]).unwrap_or(0);
        let areas = Reader { storage: &*place.disk, offset: copies.len() as u64 };

        place.disk.reserve(place.disk.size()?)?;
        let lock = locks::header(&*place.disk, Access::Shared)?;
        place.document.check_unchanged()?;
        let saved = save(&mut io::BufReader::with_capacity(
            MIB as usize,
            Cursor::new(copies).chain(areas.take(areas_len)),
        ))?;
        drop(lock);
        shift_back(
            Place { document: Document::load(Arc::new(saved))?, detached: true, ..place },
            keys,
        )
    }
}

/// The job that shifts a disk's payload to its start, and the JSON with that job and with no note.
fn outline_shift_back(place: &Place<'_>, keys: &Unlocked) -> io::Result<(Value, Halfway, State)> {
    let (mut json, size) = (place.document.json()?, place.disk.size()?);
    Note::remove(&mut json);
    let old = only_form(&json)?;
    if old.offset % old.sector_size() != 0 {
        return invalid("the payload's offset is not whole sectors, so it cannot be shifted");
    }
    let len = old.size.unwrap_or(size.saturating_sub(old.offset));
    let moved_len =
        old.offset.min(len).min(Areas::most_moved(&json::gaps(&json), old.sector_size()));
    let (new, moved) = (
        Form { offset: 0, crypt: None, ..old.clone() },
        Some(Form { offset: 0, size: Some(moved_len), ..old.clone() }),
    );
    let outline = Outline {
        json,
        work: Work::Decrypt,
        old,
        new,
        moved,
        ours: json!({"size": size.to_string()}),
    };
    outline.complete(&place.document, size, vec![keys.key.clone()], keys.backend, None)
}

/// Moves the start of the payload over the disk's own header, which has been exported with a note that
/// this is to be done, and then commits the job in the note's place.
pub(super) fn shift_back<'a>(mut place: Place<'a>, keys: &Unlocked) -> io::Result<Conversion<'a>> {
    let (json, halfway, state) = outline_shift_back(&place, keys)?;
    let (offset, moved) = (halfway.job.old.offset, halfway.job.moved_len());
    in_pieces(&(0..moved), |at, piece| {
        place.disk.read_at(piece, offset + at).and_then(|()| place.disk.write_at(piece, at))
    })?;
    in_pieces(&(moved..offset), |at, zeros| place.disk.write_at(zeros, at))?;
    place.disk.sync()?;
    place.commit(&json)?;
    Ok(Conversion::new(place, Some((halfway, state))))
}

/// A storage in order, from an offset.
struct Reader<'a> {
    storage: &'a dyn Storage,
    offset: u64,
}

impl Read for Reader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.storage.read_at(buffer, self.offset)?;
        self.offset += buffer.len() as u64;
        Ok(buffer.len())
    }
}
