//! Disks with the superblocks that rondel recognises, written from their specifications, and hostile
//! changes to them.

use arbitrary::Arbitrary;
use rondel::luks::{Format, InPlace, Room, Task, Version};

use super::machine::Machine;
use super::tables::{gpt, mbr_entry};
use crate::random;

/// Fields, each with its offset. A negative offset counts from the end of the disk.
type Fields = Vec<(i64, Vec<u8>)>;

fn le(number: usize, len: usize) -> Vec<u8> {
    number.to_le_bytes().into_iter().chain([0; 4]).take(len).collect()
}

fn be(number: usize, len: usize) -> Vec<u8> {
    le(number, len).into_iter().rev().collect()
}

fn ext4_fields(len: usize, block_size: usize) -> Fields {
    let power = (block_size / 1024).ilog2() as usize;
    vec![(1028, le(len / block_size, 4)), (1048, le(power, 4)), (1080, vec![0x53, 0xef])]
}

/// An XFS whose log has 64 sectors at 128 KiB. Its one record is an unmount record if it `is_clean`.
fn xfs_fields(len: usize, is_clean: bool) -> Fields {
    const LOG: i64 = 128 << 10;
    vec![
        (0, [&b"XFSB"[..], &be(4096, 4), &be(len / 4096, 8)].concat()),
        (48, be(32, 8)),
        (84, be(256, 4)),
        (96, be(8, 4)),
        (102, be(512, 2)),
        (124, vec![8]),
        (LOG, [be(0xfeed_babe, 4), be(1, 4), be(2, 4), be(512, 4)].concat()),
        (LOG + 40, be(1, 4)),
        (LOG + 320, be(32 << 10, 4)),
        (LOG + 512, [be(1, 4), be(8, 4), vec![0xaa, if is_clean { 0x20 } else { 0x02 }]].concat()),
    ]
}

fn fat_fields(len: usize) -> Fields {
    let parameters = [le(512, 2), vec![4], le(1, 2), vec![2], le(512, 2), le(0, 2), vec![0xf8]];
    vec![
        (0, vec![0xeb]),
        (11, parameters.concat()),
        (32, le(len / 512, 4)),
        (510, vec![0x55, 0xaa]),
    ]
}

/// The words by which rondel names each format, and the fields of one that fills `len` bytes.
fn formats(len: usize) -> Vec<(&'static str, Fields)> {
    let md = le(0xa92b_4efc, 4);
    let zfs = [&[1, 1, 0, 0][..], &[0; 16], b"\0\0\0\x07version\0"].concat();
    let bcache = 0xc685_73f6_4e1a_45ca_8265_f57f_48ba_6d81u128.to_be_bytes().to_vec();
    let lvm =
        [&b"LABELONE"[..], &[0; 12], &le(32, 4), b"LVM2 001", &[b'x'; 32], &le(len, 8)].concat();
    let behind_ext4 = |field| [ext4_fields(len / 4, 4096), vec![field]].concat();
    vec![
        ("ext2/3/4", ext4_fields(len, 4096)),
        ("XFS", xfs_fields(len, true)),
        ("FAT", fat_fields(len)),
        (
            "btrfs",
            vec![(0x1_0040, b"_BHRfS_M".into()), (0x1_0090, le(4096, 4)), (0x1_00d1, le(len, 8))],
        ),
        ("f2fs", vec![(1024, le(0xf2f5_2010, 4)), (1040, le(12, 4)), (1060, le(len / 4096, 8))]),
        ("squashfs", vec![(0, b"hsqs".into()), (40, le(len - 100, 8))]),
        ("erofs", vec![(1024, le(0xe0f5_e1e2, 4)), (1036, vec![12]), (1060, le(len / 4096, 4))]),
        (
            "ISO 9660",
            vec![(0x8000, b"\x01CD001".into()), (0x8050, le(len / 2048, 4)), (0x8080, le(2048, 2))],
        ),
        (
            "swap",
            vec![(1024, [le(1, 4), le(len / 4096 - 1, 4)].concat()), (4086, b"SWAPSPACE2".into())],
        ),
        ("LVM", vec![(512, lvm)]),
        ("RAID", vec![(4096, md.clone()), (4224, [le(2048, 8), le(len / 512 - 2048, 8)].concat())]),
        ("RAID", behind_ext4((-(64 << 10), md.clone()))),
        ("RAID", behind_ext4((-(8 << 10), md))),
        ("ZFS", vec![(16 << 10, zfs.clone())]),
        ("ZFS", behind_ext4((-(240 << 10), zfs))),
        ("bcache", vec![(4120, bcache)]),
        ("qcow2", vec![(0, b"QFI\xfb".into())]),
        ("VMDK", vec![(0, b"KDMV".into())]),
        ("VHD", vec![(0, b"conectix".into())]),
        ("VHD", behind_ext4((-512, b"conectix".into()))),
        ("VHDX", vec![(0, b"vhdxfile".into())]),
        ("VDI", vec![(64, le(0xbeda_107f, 4))]),
    ]
}

fn disk_with(len: usize, fields: Fields) -> Vec<u8> {
    let mut disk = vec![0; len];
    for (offset, bytes) in fields {
        disk[offset.rem_euclid(len as i64) as usize..][..bytes.len()].copy_from_slice(&bytes);
    }
    disk
}

/// A disk of `len` bytes, a whole number of MiB, for each thing that can reach to a disk's end. Each comes
/// with words from its name.
pub fn full_disks(len: usize) -> Vec<(&'static str, Vec<u8>)> {
    let (sectors, mut tables) = (len / 512, [(); 4].map(|()| vec![0; len]));
    let [plain, junk_in_ebr, long_gpt_header, over_fat] = &mut tables;
    mbr_entry(plain, 0, 0, 0x83, 2048..sectors);

    mbr_entry(junk_in_ebr, 0, 0, 5, 2048..4096);
    mbr_entry(junk_in_ebr, 2048 * 512, 0, 0x83, 2048..sectors - 2048);
    junk_in_ebr[2048 * 512 + 478..][..32].copy_from_slice(&random(1, 32));

    gpt(long_gpt_header, 512, &[(1, 2048..sectors as u64 - 40)]);
    for header in [512, len - 512] {
        super::tables::lengthen_gpt_header(&mut long_gpt_header[header..], 200);
    }

    *over_fat = disk_with(len, fat_fields(len / 4));
    mbr_entry(over_fat, 0, 0, 0x83, 2048..sectors);

    let others = formats(len).into_iter().map(|(name, fields)| (name, disk_with(len, fields)));
    others.chain(tables.map(|disk| ("holds a partition table", disk))).collect()
}

/// A disk of `disk_len` bytes with an empty ext4 of `len` bytes. `seed` gives its UUID.
pub fn ext4(disk_len: usize, len: usize, block_size: usize, seed: u64) -> Vec<u8> {
    disk_with(disk_len, [ext4_fields(len, block_size), vec![(1128, random(seed, 16))]].concat())
}

/// Disks of `disk_len` bytes with an ext4 and an XFS of `len` bytes, whose journals need replay.
pub fn unclean_disks(disk_len: usize, len: usize) -> [Vec<u8>; 2] {
    let ext4 = [ext4_fields(len, 4096), vec![(1120, vec![4])]].concat();
    [ext4, xfs_fields(len, false)].map(|fields| disk_with(disk_len, fields))
}

/// No change to the fields of a superblock makes the preflight panic, fail or write.
#[derive(Arbitrary, Debug)]
pub struct HostileContents {
    format: u8,
    /// Each has the index of a field, an offset from that field, and a value of 8 bytes.
    changes: Vec<(u8, u8, u64)>,
}

impl HostileContents {
    pub fn check(&self) {
        const LEN: usize = 3 << 20;
        let mut formats = formats(LEN);
        let (_, mut fields) = formats.swap_remove(usize::from(self.format) % formats.len());
        for &(field, offset, value) in self.changes.iter().take(8) {
            let start = fields[usize::from(field) % fields.len()].0 + i64::from(offset);
            fields.push((
                start.rem_euclid(LEN as i64).min(LEN as i64 - 8),
                value.to_le_bytes().into(),
            ));
        }
        let machine = Machine::new(vec![Some(disk_with(LEN, fields))], false);
        let task = Task::Encrypt(&Format::new(Version::Luks2), Some(Room::GiveUp(2 << 20)));
        InPlace::open(machine.drive(0)).unwrap().preflight(task, None).unwrap();
        assert_eq!(machine.steps(), 0);
    }
}
