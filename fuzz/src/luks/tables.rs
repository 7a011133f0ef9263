//! Partition tables, written from their specifications, and hostile changes to them.

use std::ops::Range;

use arbitrary::Arbitrary;
use rondel::disk::PartitionTable;
use rondel::pipeline::Source;

fn put(disk: &mut [u8], at: usize, bytes: &[u8]) {
    disk[at..at + bytes.len()].copy_from_slice(bytes);
}

/// Writes an entry of the MBR, or of the link in a chain of logical partitions, at byte `table`.
pub fn mbr_entry(disk: &mut [u8], table: usize, place: usize, kind: u8, sectors: Range<usize>) {
    let [first, count] = [sectors.start, sectors.len()].map(|number| (number as u32).to_le_bytes());
    put(disk, table + 446 + 16 * place, &[[0; 4], [kind, 0, 0, 0], first, count].concat());
    put(disk, table + 510, &[0x55, 0xaa]);
}

fn crc32(bytes: &[u8]) -> [u8; 4] {
    let bit = |crc: u32, _| (crc >> 1) ^ ((crc & 1) * 0xedb8_8320);
    (!bytes.iter().fold(!0, |crc, &byte| (0..8).fold(crc ^ u32::from(byte), bit))).to_le_bytes()
}

/// Writes both copies of a GPT with these numbers and sectors, which have `size` bytes.
pub fn gpt(disk: &mut [u8], size: usize, partitions: &[(usize, Range<u64>)]) {
    let (last, mut entries) = (disk.len() / size - 1, vec![0; 128 * 128]);
    let array = entries.len() / size;
    mbr_entry(disk, 0, 0, 0xee, 1..last + 1);
    for (number, sectors) in partitions {
        let ends = [sectors.start, sectors.end.wrapping_sub(1)].map(u64::to_le_bytes);
        put(
            &mut entries,
            128 * (number - 1),
            &[&[*number as u8; 32], ends.as_flattened()].concat(),
        );
    }
    for (here, there, start) in [(1, last, 2), (last, 1, last - array)] {
        let places = [here, there, 2 + array, last - array - 1, 7, 7, start]
            .map(|n| (n as u64).to_le_bytes());
        let sizes = [128u32.to_le_bytes(), 128u32.to_le_bytes(), crc32(&entries)];
        let header = [
            &b"EFI PART\0\0\x01\0\x5c\0\0\0"[..],
            &[0; 8],
            places.as_flattened(),
            sizes.as_flattened(),
        ]
        .concat();
        put(disk, start * size, &entries);
        put(disk, here * size, &header);
        seal_gpt_header(&mut disk[here * size..]);
    }
}

fn seal_gpt_header(header: &mut [u8]) {
    let len = usize::from(header[12]).max(92);
    put(header, 16, &[0; 4]);
    put(header, 16, &crc32(&header[..len]));
}

/// Makes a GPT header claim more than its usual 92 bytes.
pub fn lengthen_gpt_header(header: &mut [u8], len: u8) {
    header[12] = len;
    seal_gpt_header(header);
}

/// No table causes a panic, or gives a partition that reaches into another or into the table.
#[derive(Arbitrary, Debug)]
pub struct HostileTable {
    large_sectors: bool,
    gpt: Vec<(u8, Extent)>,
    /// Changes to the first GPT header, which then gets its checksum.
    header: Vec<(u8, u8)>,
    /// Each with the sector of its table, its place there, and whether it is a link.
    mbr: Vec<(u8, u8, bool, Extent)>,
}

#[derive(Arbitrary, Debug)]
enum Extent {
    Near(u8, u8),
    Anywhere(u64, u64),
}

impl Extent {
    fn sectors(&self) -> Range<u64> {
        match *self {
            Self::Near(first, count) => first.into()..u64::from(first) + u64::from(count),
            Self::Anywhere(first, end) => first..end,
        }
    }
}

impl HostileTable {
    pub fn check(&self) {
        let (size, mut disk) = (if self.large_sectors { 4096 } else { 512 }, vec![0; 128 << 10]);
        if !self.gpt.is_empty() {
            let entry =
                |(number, extent): &(u8, Extent)| (usize::from(number % 128) + 1, extent.sectors());
            gpt(&mut disk, size, &self.gpt.iter().map(entry).collect::<Vec<_>>());
            self.header
                .iter()
                .take(3)
                .for_each(|&(at, mask)| disk[size + usize::from(at) % 92] ^= mask);
            seal_gpt_header(&mut disk[size..]);
        }
        for (table, place, link, extent) in &self.mbr {
            let sectors =
                extent.sectors().start as u32 as usize..extent.sectors().end as u32 as usize;
            mbr_entry(
                &mut disk,
                usize::from(table % 4) * size,
                usize::from(place % 4),
                if *link { 5 } else { 0x83 },
                sectors,
            );
        }
        let Ok(Some(table)) = PartitionTable::read(&mut Source::reader(&disk[..]), None) else {
            return;
        };
        let mut all: Vec<_> = table
            .partitions()
            .iter()
            .flat_map(|partition| table.bytes_of(partition.number))
            .collect();
        all.retain(|bytes| !bytes.is_empty());
        all.sort_by_key(|bytes| bytes.start);
        assert!(
            all.is_sorted_by(|one, next| one.end <= next.start)
                && all.first().is_none_or(|first| first.start > 0)
        );
    }
}
