//! The file formats of virtual machines' disks.
//!
//! Each format may store a block anywhere in its file, so all of the file counts as used.

use std::io;

use super::contents::{Class, Contents};
use super::fields::has;
use crate::storage::interface::ReadBytesAt;

const VHD: &str = "a VHD image";
const VHD_MAGIC: &[u8] = b"conectix";
const VMDK: &str = "a VMDK image";

/// Each format's name, and the offset and bytes of its magic.
const FORMATS: [(&str, usize, &[u8]); 8] = [
    ("a qcow2 image", 0, b"QFI\xfb"),
    ("a QED image", 0, b"QED\0"),
    (VMDK, 0, b"KDMV"),
    (VMDK, 0, b"COWD"),
    (VMDK, 0, b"# Disk DescriptorFile"),
    (VHD, 0, VHD_MAGIC),
    ("a VHDX image", 0, b"vhdxfile"),
    ("a VDI image", 64, &0xbeda_107fu32.to_le_bytes()),
];

pub(super) fn find(
    at: &mut ReadBytesAt<'_>,
    start: &[u8],
    disk_len: u64,
) -> io::Result<Option<Contents>> {
    let name = match FORMATS.iter().find(|(_, offset, magic)| has(start, *offset, magic)) {
        Some((name, ..)) => Some(*name),
        // A VHD of fixed size is a raw disk that is followed by a footer.
        None => at(disk_len.saturating_sub(512), 512)?.starts_with(VHD_MAGIC).then_some(VHD),
    };
    Ok(name.map(|name| Contents { class: Class::VmImage, ..Contents::new(name, disk_len) }))
}
