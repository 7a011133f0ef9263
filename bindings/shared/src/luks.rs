//! Opening a LUKS volume, with the checks that `rondel luks mount` makes.

use std::io::{self, ErrorKind, Read};
use std::ops::Range;
use std::path::Path;

use rondel::luks::{Header, PartitionTable, Unlocking};
use rondel::pipeline::Source;
use rondel::storage::{Disk, Storage};

use crate::{deriving, invalid};

/// The plaintext of a disk.
pub type Volume = rondel::luks::Volume<Section>;

/// Opens an image or a device, and keeps out the programs that would conflict with this use.
pub fn claim(path: &Path, write: bool) -> io::Result<Box<dyn Storage>> {
    let disk = if write { Disk::claim(path) } else { Disk::claim_read_only(path) };
    Ok(Box::new(disk?.cached()))
}

/// Opens the file of a detached header.
pub fn header_file(path: &Path) -> io::Result<Box<dyn Storage>> {
    Ok(Box::new(Disk::open_read_only(path)?.cached()))
}

/// Unlocks `disk`, or one of its partitions. If a whole disk has LUKS in only one partition, that
/// partition need not be named for reading.
pub fn open(
    disk: Box<dyn Storage>,
    detached: Option<Box<dyn Storage>>,
    partition: Option<u32>,
    passphrase: &[u8],
    write: bool,
    trust_header: bool,
) -> io::Result<Volume> {
    let bytes = match partition {
        Some(number) => {
            let table = PartitionTable::of_storage(&*disk, None)?;
            table.ok_or_else(|| invalid("the disk has no partition table"))?.bytes_of(number)?
        }
        None if detached.is_some() => 0..disk.size()?,
        None => unnamed_part(&*disk, write)?,
    };
    let data = Section { disk, bytes };
    let mut source = in_order(detached.as_deref().unwrap_or(&data))?;
    let header = Header::read(&mut source)?;
    if write { header.check_finished() } else { header.check_supported() }?;
    if detached.is_none() && header.data_offset() == 0 {
        return Err(invalid("this is a detached header, and the data is in another file"));
    }
    if header.is_being_converted() {
        return Err(io::Error::new(
            ErrorKind::ResourceBusy,
            "another process is converting the disk",
        ));
    }
    let slots = header.key_slots(&mut source, Unlocking::default())?;
    drop(source);
    let keys = deriving(|| slots.unlock(passphrase))?;
    Volume::on_storage(data, keys.trusting_the_header(trust_header))
}

/// All of the disk, unless it has partitions with LUKS.
fn unnamed_part(disk: &dyn Storage, write: bool) -> io::Result<Range<u64>> {
    let has_header = Header::read(&mut in_order(disk)?).is_ok();
    let table =
        if has_header { None } else { PartitionTable::of_storage(disk, None).ok().flatten() };
    let partitions = table.iter().flat_map(PartitionTable::partitions);
    let numbers: Vec<u32> =
        partitions.filter(|part| part.holds_luks).map(|part| part.number).collect();
    match (&table, &numbers[..]) {
        (_, []) => Ok(0..disk.size()?),
        (Some(table), &[only]) if !write => Ok(table.bytes_of(only)?),
        _ => Err(invalid(format!(
            "this is a whole disk: name one of its LUKS partitions {numbers:?}"
        ))),
    }
}

fn in_order(storage: &dyn Storage) -> io::Result<Source<'_>> {
    Ok(Source::reader(InOrder { storage, left: 0..storage.size()? }))
}

struct InOrder<'a> {
    storage: &'a dyn Storage,
    left: Range<u64>,
}

impl Read for InOrder<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = (self.left.end - self.left.start).min(buffer.len() as u64) as usize;
        self.storage.read_at(&mut buffer[..count], self.left.start)?;
        self.left.start += count as u64;
        Ok(count)
    }
}

/// A partition, or all of a disk.
pub struct Section {
    disk: Box<dyn Storage>,
    bytes: Range<u64>,
}

impl Section {
    fn locate(&self, offset: u64, len: usize) -> io::Result<u64> {
        match offset.checked_add(len as u64) {
            Some(end) if end <= self.bytes.end - self.bytes.start => Ok(self.bytes.start + offset),
            _ => Err(ErrorKind::UnexpectedEof.into()),
        }
    }
}

impl Storage for Section {
    fn size(&self) -> io::Result<u64> {
        Ok(self.bytes.end - self.bytes.start)
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.disk.read_at(buffer, self.locate(offset, buffer.len())?)
    }

    fn write_at(&self, data: &[u8], offset: u64) -> io::Result<()> {
        self.disk.write_at(data, self.locate(offset, data.len())?)
    }

    fn sync(&self) -> io::Result<()> {
        self.disk.sync()
    }

    fn as_disk(&self) -> Option<&Disk> {
        self.disk.as_disk()
    }
}
