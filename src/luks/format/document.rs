//! A header that is read, changed and committed as a whole.

use std::io::{self, BufReader, Cursor, Read};
use std::sync::Arc;
use std::vec::Vec;

use serde_json::Value;

use super::binary::BINARY;
use super::header::{Header, Version};
use super::keys::KeySlot;
use super::read::{Found, find};
use super::{json, v1, v2};
use crate::disk::error::{Error, require};
use crate::luks::locks;
use crate::storage::interface::bytes_at;
use crate::storage::{Reader, Section, Seekable, Storage};

/// A header together with its storage. Callers hold [`locks::header`] while they write to the storage.
pub struct Document<'a> {
    pub storage: Arc<dyn Storage + 'a>,
    found: Found,
}

/// The next version of a header. It has passed the same checks as a header that is read, but has
/// not been written.
pub struct Draft {
    pub header: Header,
    bytes: Vec<u8>,
}

impl Draft {
    /// Both copies, for a new file.
    pub fn copies(&self) -> io::Result<Vec<u8>> {
        Ok([v2::sealed(&self.bytes, false)?, v2::sealed(&self.bytes, true)?].concat())
    }
}

impl<'a> Document<'a> {
    pub fn load(storage: Arc<dyn Storage + 'a>) -> io::Result<Self> {
        let _lock = locks::header(&*storage, locks::Access::Shared)?;
        Self::load_locked(storage)
    }

    /// [`load`](Self::load), for a caller who holds the header's lock.
    pub fn load_locked(storage: Arc<dyn Storage + 'a>) -> io::Result<Self> {
        let found = find(&mut |offset, len| bytes_at(&*storage, offset, len))??;
        Ok(Self { storage, found })
    }

    /// A header that is not on its disk yet. It can only be read.
    pub fn in_memory(bytes: Vec<u8>) -> io::Result<Self> {
        Self::load(Arc::new(Seekable::read_only(Cursor::new(bytes))))
    }

    pub fn header(&self) -> &Header {
        &self.found.header
    }

    /// Reads the header again and makes it durable. The caller holds the lock. A process that was
    /// killed may have left the header unsynced, or one copy older than the other.
    pub fn settle(&mut self) -> io::Result<()> {
        self.found = find(&mut |offset, len| bytes_at(&*self.storage, offset, len))??;
        self.storage.sync()?;
        if self.found.needs_repair {
            self.write_copy(&self.found.bytes, !self.found.is_second)?;
            (self.found.needs_repair, self.found.header.damaged_copy) = (false, false);
        }
        Ok(())
    }

    /// Fails if the storage no longer has the LUKS2 header that was read or written last.
    pub fn check_unchanged(&self) -> io::Result<()> {
        let found = find(&mut |offset, len| bytes_at(&*self.storage, offset, len))??;
        match v2::is_same_version(&found.bytes, &self.found.bytes) {
            true => Ok(()),
            false => Err(io::Error::other("another program has changed the header meanwhile")),
        }
    }

    /// The bytes of both copies of a LUKS2 header.
    pub fn copies_len(&self) -> u64 {
        2 * self.found.bytes.len() as u64
    }

    /// The length of a LUKS2 header: both copies, and the room for keys that follows them.
    pub fn len(&self) -> Result<u64, Error> {
        Ok(self.copies_len() + json::number(&self.json()?["config"]["keyslots_size"]).unwrap_or(0))
    }

    /// The bytes of a LUKS2 header for a new file: the copies of `draft` if there is one, and
    /// otherwise those that are stored, followed by the room for keys.
    pub fn export(&self, draft: Option<&Draft>) -> io::Result<impl Read + use<'_, 'a>> {
        let copies = draft.map_or(Ok(Vec::new()), Draft::copies)?;
        let end = self.len()?.min(self.storage.size()?);
        let rest = end.min(copies.len() as u64)..end;
        let rest =
            BufReader::with_capacity(1 << 20, Reader::new(Section::new(&*self.storage, rest)?)?);
        Ok(Cursor::new(copies).chain(rest))
    }

    /// The bytes that `cryptsetup luksHeaderBackup` saves: the header with all of its room for keys, padded to whole pages.
    pub fn backup(&self) -> io::Result<Vec<u8>> {
        let (header, is_luks1) = (self.header(), self.header().version == Version::Luks1);
        let len = if is_luks1 { v1::areas_end(&self.found.bytes) } else { self.len()? };
        let len = if header.data_offset > 0 { len.min(header.data_offset) } else { len } as usize;
        let mut bytes = bytes_at(&*self.storage, 0, len)?;
        let has_all_slots = header
            .slots
            .iter()
            .all(|slot| slot.area.start + slot.stripes_len() as u64 <= bytes.len() as u64);
        require(has_all_slots, "the file ends before its key slots do")?;
        bytes.resize(len.next_multiple_of(4096), 0);
        // The gap before the first key area may have the signature of an older file system.
        if is_luks1 && v1::first_area(&self.found.bytes) == v1::NEW_FIRST_AREA {
            bytes[v1::SECTORS..v1::NEW_FIRST_AREA as usize].fill(0);
        }
        Ok(bytes)
    }

    /// The JSON of a LUKS2 header.
    pub fn json(&self) -> Result<Value, Error> {
        v2::json_of(&self.found.bytes)
    }

    /// Whether JSON of this length fits a LUKS2 header.
    pub fn has_room_for(&self, json_len: usize) -> bool {
        BINARY + json_len < self.found.bytes.len()
    }

    /// A LUKS2 header with this JSON.
    pub fn draft(&self, json: &Value) -> io::Result<Draft> {
        let bytes = v2::sealed(&v2::successor(&self.found.bytes, json)?, false)?;
        Ok(Draft { header: v2::parse(&bytes, 0)?.0, bytes })
    }

    /// Writes a LUKS2 header, one copy after the other, so that one copy is valid at every moment.
    pub fn commit(&mut self, Draft { header, bytes }: Draft) -> io::Result<()> {
        self.write_copy(&bytes, false)?;
        self.write_copy(&bytes, true)?;
        self.found = Found { header, bytes, is_second: false, needs_repair: false };
        Ok(())
    }

    fn write_copy(&self, bytes: &[u8], second: bool) -> io::Result<()> {
        self.storage
            .write_at(&v2::sealed(bytes, second)?, if second { bytes.len() as u64 } else { 0 })?;
        self.storage.sync()
    }

    /// The first free slot of a LUKS1 header for which `placed` gives a valid key slot.
    pub fn free_luks1_slot(&self, placed: impl Fn(u32, u64) -> KeySlot) -> Option<KeySlot> {
        v1::free_slots(&self.found.bytes).map(|(index, start)| placed(index, start)).find(|slot| {
            let mut bytes = self.found.bytes.clone();
            v1::put_derivation(&mut bytes, slot.index, Some(slot));
            v1::put_state(&mut bytes, slot.index, true);
            v1::parse(&bytes).is_ok()
        })
    }

    /// Sets or clears the key derivation of a free LUKS1 slot, and syncs. A slot's entry can span
    /// two sectors, so the slot's state is written in a separate commit.
    pub fn commit_luks1_derivation(
        &mut self,
        index: u32,
        slot: Option<&KeySlot>,
    ) -> io::Result<()> {
        self.commit_luks1(|bytes| v1::put_derivation(bytes, index, slot))
    }

    pub fn commit_luks1_state(&mut self, index: u32, used: bool) -> io::Result<()> {
        self.commit_luks1(|bytes| v1::put_state(bytes, index, used))
    }

    fn commit_luks1(&mut self, change: impl FnOnce(&mut [u8])) -> io::Result<()> {
        let mut bytes = self.found.bytes.clone();
        change(&mut bytes);
        let header = v1::parse(&bytes)?;
        self.storage.write_at(&bytes[..bytes.len().min(v1::SECTORS)], 0)?;
        self.storage.sync()?;
        (self.found.header, self.found.bytes) = (header, bytes);
        Ok(())
    }
}
