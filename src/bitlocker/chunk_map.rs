//! The encrypt-on-write map, which says for each chunk of a volume whether it is encrypted.
//!
//! The map lists regions. Each region has two records with a bit for each chunk, which Windows writes in turns.

use std::io;
use std::ops::Range;
use std::vec::Vec;

use super::header::MAX_OFFSET;
use crate::disk::crc32::crc32;
use crate::disk::probe::fields::{has, little};
use crate::storage::Storage;
use crate::storage::unreadable::copy_at;

/// Limits on the memory and the time that a map can take. With the usual chunks of 8 MiB, they allow any map of a
/// volume of 4 TiB, and all but a very scattered one of 512 TiB.
const MAX_PLAIN_RANGES: usize = 1 << 18;
const MAX_CHUNKS: u64 = 1 << 26;
/// Also the most that a map's field for its size can state.
const MAX_STRUCTURE_LEN: usize = 64 << 10;

#[derive(Default)]
pub struct ChunkMap {
    /// The parts of the volume that are not encrypted.
    pub plain: Vec<Range<u64>>,
    pub has_encrypted_chunks: bool,
    /// The parts that hold the maps, the regions and their logs.
    pub structures: Vec<Range<u64>>,
    chunk_count: u64,
}

impl ChunkMap {
    /// Reads the first of the two copies that is valid with all of its regions.
    pub fn read(
        disk: &dyn Storage,
        offsets: [u64; 2],
        sector_size: u64,
    ) -> io::Result<Option<Self>> {
        for offset in offsets {
            if let Some(map) = Self::read_copy(disk, offset, offsets, sector_size)? {
                return Ok(Some(map));
            }
        }
        Ok(None)
    }

    fn read_copy(
        disk: &dyn Storage,
        offset: u64,
        both: [u64; 2],
        sector_size: u64,
    ) -> io::Result<Option<Self>> {
        let bytes = copy_at(disk, offset, MAX_STRUCTURE_LEN)?;
        let Some(head) = Head::parse(&bytes, sector_size) else { return Ok(None) };
        let mut map = Self::default();
        map.structures.extend(both.map(|offset| padded(offset, head.len)));
        for &offset in &head.regions {
            let len = little(&copy_at(disk, offset, 16)?, 12, 4)
                .unwrap_or(0)
                .min(MAX_STRUCTURE_LEN as u64);
            if map
                .add_region(&head, offset, &copy_at(disk, offset, len as usize)?, sector_size)
                .is_none()
            {
                return Ok(None);
            }
        }
        Ok(Some(map))
    }

    /// `None` if the region is invalid.
    fn add_region(
        &mut self,
        head: &Head,
        offset: u64,
        bytes: &[u8],
        sector_size: u64,
    ) -> Option<()> {
        let record_offsets = [little(bytes, 44, 4)? as usize, little(bytes, 48, 4)? as usize];
        let fields = checked(bytes.get(..record_offsets[0])?, b"FVE-EOWBM\0", 56)?;
        let (start, len, record_len) =
            (little(fields, 20, 8)?, little(fields, 28, 8)?, little(fields, 52, 4)? as usize);
        let records = record_offsets
            .into_iter()
            .filter_map(|at| checked(bytes.get(at..)?.get(..record_len)?, b"FVE-EOWBR\0", 32));
        let record = records.max_by_key(|record| little(record, 20, 8))?;
        let count = len.div_ceil(head.chunk_size);
        self.chunk_count += count;
        let is_valid = start.max(len) < MAX_OFFSET
            && (start | len).is_multiple_of(sector_size)
            && count <= little(record, 16, 4)?
            && self.chunk_count <= MAX_CHUNKS;
        is_valid.then_some(())?;
        for index in 0..count {
            let chunk =
                start + index * head.chunk_size..start + len.min((index + 1) * head.chunk_size);
            let is_encrypted = record.get(36 + index as usize / 8)? >> (index % 8) & 1 == 1;
            match self.plain.last_mut() {
                _ if is_encrypted => self.has_encrypted_chunks = true,
                Some(last) if last.end == chunk.start => last.end = chunk.end,
                _ => self.plain.push(chunk),
            }
        }
        self.structures.extend([
            padded(offset, bytes.len() as u64),
            padded(little(fields, 36, 8)?, head.log_len),
        ]);
        (self.plain.len() <= MAX_PLAIN_RANGES).then_some(())
    }
}

/// The map itself, without its regions.
struct Head {
    len: u64,
    chunk_size: u64,
    log_len: u64,
    regions: Vec<u64>,
}

impl Head {
    fn parse(room: &[u8], sector_size: u64) -> Option<Self> {
        let len = little(room, 10, 2)?;
        let bytes = checked(room.get(..len as usize)?, b"FVE-EOW\0", 36)?;
        let chunk_size =
            little(bytes, 20, 4).filter(|&size| size > 0 && size % sector_size == 0)?;
        let count = little(bytes, 32, 4)?.min(len) as usize;
        let regions =
            (0..count).map(|index| little(bytes, 56 + 8 * index, 8)).collect::<Option<_>>()?;
        Some(Self { len, chunk_size, log_len: little(bytes, 24, 4)?, regions })
    }
}

/// `bytes`, if they have this signature, and their checksum is right with its own field at `crc_at` zeroed.
fn checked<'a>(bytes: &'a [u8], signature: &[u8], crc_at: usize) -> Option<&'a [u8]> {
    let (stored, mut zeroed) = (little(bytes, crc_at, 4)?, bytes.to_vec());
    zeroed[crc_at..crc_at + 4].fill(0);
    (has(bytes, 0, signature) && crc32(&zeroed) == stored).then_some(bytes)
}

fn padded(offset: u64, len: u64) -> Range<u64> {
    offset.min(MAX_OFFSET)..offset.min(MAX_OFFSET) + len.next_multiple_of(4096)
}
