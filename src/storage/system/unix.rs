//! Positioned reads and holes on Unix.

use std::fs::{File, Metadata};
use std::io;
use std::os::unix::fs::{FileExt, FileTypeExt, MetadataExt};

pub fn read_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
    file.read_at(buffer, offset)
}

pub fn may_be_a_file(_: &File) -> bool {
    true
}

pub fn is_disk(metadata: &Metadata) -> bool {
    metadata.file_type().is_block_device()
}

pub fn has_holes(metadata: &Metadata) -> bool {
    metadata.blocks() < metadata.len() / 512
}

/// How many bytes of a hole lie ahead, if the system can tell.
#[cfg(any(target_os = "linux", target_os = "android", target_os = "freebsd"))]
pub fn hole_at(file: &File, offset: u64) -> Option<u64> {
    use rustix::fs::{SeekFrom, seek};
    // The size comes first, so that data appended meanwhile is never taken for a hole.
    let end = file.metadata().ok()?.len();
    match seek(file, SeekFrom::Data(offset)) {
        Ok(data) => data.checked_sub(offset),
        Err(rustix::io::Errno::NXIO) => end.checked_sub(offset),
        Err(_) => None,
    }
}

#[cfg(not(any(target_os = "linux", target_os = "android", target_os = "freebsd")))]
pub fn hole_at(_: &File, _: u64) -> Option<u64> {
    None
}

/// Whether it is a socket or a character device, whose records can be longer than a pipe's.
pub fn may_have_long_records(file: &File) -> bool {
    file.metadata().is_ok_and(|metadata| {
        metadata.file_type().is_char_device() || metadata.file_type().is_socket()
    })
}
