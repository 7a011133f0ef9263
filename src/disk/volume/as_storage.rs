//! A volume that many threads read and write by position.

use std::io::{self, ErrorKind};
use std::ops::Range;
use std::sync::atomic::Ordering;
use std::{format, iter};

use super::Volume;
use super::image_watch::ImageWatch;
use crate::backend::Direction::Encrypt;
use crate::disk::layout::Layout;
use crate::storage::{Storage, system};
use crate::support::buffer::Buffer;

/// How many bytes are read or written in one step. A step's data stays in the CPU's cache between the
/// system call and the cipher.
const STEP: usize = 256 << 10;

impl<S: Storage> Volume<S> {
    pub(crate) fn with_layout(storage: S, layout: Layout) -> io::Result<Self> {
        let end = storage.size()?;
        let claimed = storage.as_disk().filter(|image| image.is_claimed());
        let last_sync = claimed.and_then(|image| system::handle_for_syncing(&image.file));
        let watch = claimed
            .filter(|image| image.regular)
            .map(|_| ImageWatch::new(&storage, end, layout.main.offset));
        Ok(Self { watch, last_sync, ..Self::of_size(storage, end, layout)? })
    }

    /// Syncs, wipes the keys, and gives the storage up. On Linux a claim ends before the sync does, so that the
    /// disk's next user need not wait.
    ///
    /// # Errors
    ///
    /// As for [`sync`](Storage::sync).
    pub fn close(mut self) -> io::Result<()> {
        let Some(handle) = self.last_sync.take() else { return self.sync() };
        let checked = self.lost_writes.sync(|| self.check_image());
        drop(self);
        handle.sync_data().and(checked)
    }

    fn check_image(&self) -> io::Result<()> {
        self.watch.as_ref().map_or(Ok(()), |watch| watch.check(&self.file))
    }

    /// The whole sectors that hold `len` bytes at `offset`.
    fn sectors_of(&self, offset: u64, len: usize) -> io::Result<Range<u64>> {
        let size = self.layout.main.sector_size() as u64;
        match offset.checked_add(len as u64) {
            Some(end) if end <= self.len => Ok(offset / size * size..end.next_multiple_of(size)),
            _ => Err(io::Error::new(
                ErrorKind::UnexpectedEof,
                format!("{len} bytes at {offset} reach past the {} bytes of payload", self.len),
            )),
        }
    }

    /// Cuts `len` bytes at `offset` into steps. Each is either whole sectors, or a part of one sector.
    fn steps(&self, offset: u64, len: usize) -> impl Iterator<Item = Step> + use<S> {
        let (size, mut done) = (self.layout.main.sector_size(), 0);
        iter::from_fn(move || {
            let (position, left) = (offset + done as u64, len - done);
            let skip = (position % size as u64) as usize;
            let is_partial = skip > 0 || left < size;
            let count = if is_partial { size - skip } else { STEP.min(left / size * size) };
            let bytes = done..len.min(done + count);
            done = bytes.end;
            (left > 0).then_some(Step { start: position - skip as u64, skip, is_partial, bytes })
        })
    }

    /// The plaintext of the sector at `start`.
    fn read_sector(&self, start: u64) -> io::Result<Buffer> {
        let mut sector = Buffer::new(self.layout.main.sector_size());
        self.layout.read(&self.file, start, &mut sector).map(|()| sector)
    }

    /// Encrypts `sectors` in place, and writes them.
    fn write_sectors(&self, start: u64, sectors: &mut [u8]) -> io::Result<()> {
        self.layout.main.apply(Encrypt, start, sectors)?;
        match &self.watch {
            Some(watch) => watch.write_at(&self.file, sectors, self.layout.main.offset + start),
            None => self.file.write_at(sectors, self.layout.main.offset + start),
        }
    }
}

struct Step {
    /// Where in the payload its first sector starts.
    start: u64,
    /// How many bytes of that sector come before the caller's.
    skip: usize,
    is_partial: bool,
    /// Its part of the caller's buffer.
    bytes: Range<usize>,
}

/// Any offset and length within the payload will do, and calls may even overlap: those that share a sector
/// take turns. The size is fixed.
///
/// Once a write or a sync has failed, every later sync fails too. So does a sync after another program has
/// replaced, truncated or overwritten a [claimed](crate::storage::Disk::claim) image.
///
/// After a power cut, a CBC sector of more than 512 bytes that was being written may be garbled.
impl<S: Storage> Storage for Volume<S> {
    fn size(&self) -> io::Result<u64> {
        Ok(self.len)
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let sectors = self.sectors_of(offset, buffer.len())?;
        let _turn = self.busy.for_reading(sectors);
        self.steps(offset, buffer.len()).try_for_each(|Step { start, skip, bytes, .. }| {
            self.layout.read(&self.file, start + skip as u64, &mut buffer[bytes])
        })
    }

    fn write_at(&self, data: &[u8], offset: u64) -> io::Result<()> {
        self.layout.check_writable()?;
        // A key that cannot encrypt must fail before plaintext is copied to `room`, which is not wiped.
        self.layout.main.apply(Encrypt, 0, &mut [])?;
        let _turn = self.busy.for_writing(self.sectors_of(offset, data.len())?);
        self.was_written.store(true, Ordering::Relaxed);
        let mut room = std::vec::Vec::with_capacity(data.len().min(STEP));
        let written = self.steps(offset, data.len()).try_for_each(
            |Step { start, skip, is_partial, bytes }| {
                let plain = &data[bytes];
                if !is_partial {
                    room.clear();
                    room.extend_from_slice(plain);
                    return self.write_sectors(start, &mut room);
                }
                let mut sector = self.read_sector(start)?;
                sector[skip..][..plain.len()].copy_from_slice(plain);
                self.write_sectors(start, &mut sector)
            },
        );
        self.lost_writes.note(written)
    }

    fn sync(&self) -> io::Result<()> {
        self.lost_writes.sync(|| self.file.sync().and_then(|()| self.check_image()))
    }

    fn sync_name(&self) -> io::Result<()> {
        self.file.sync_name()
    }

    fn reserve(&self, size: u64) -> io::Result<()> {
        self.file.reserve(self.layout.main.offset + size.min(self.len))
    }
}
