//! Files on Windows. Elsewhere there are no positioned reads, so files are read in order.

use std::fs::{File, Metadata, OpenOptions};
use std::io;
use std::path::Path;

use super::Identity;

#[cfg(windows)]
pub fn read_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
    std::os::windows::fs::FileExt::seek_read(file, buffer, offset)
}

#[cfg(not(windows))]
pub fn read_at(_: &File, _: &mut [u8], _: u64) -> io::Result<usize> {
    Err(io::ErrorKind::Unsupported.into())
}

#[cfg(windows)]
pub fn write_at(file: &File, data: &[u8], offset: u64) -> io::Result<usize> {
    std::os::windows::fs::FileExt::seek_write(file, data, offset)
}

#[cfg(not(windows))]
pub fn write_at(_: &File, _: &[u8], _: u64) -> io::Result<usize> {
    Err(io::ErrorKind::Unsupported.into())
}

pub fn open_disk(path: &Path, write: bool, alone: bool, _regular: bool) -> io::Result<File> {
    let mut options = File::options();
    #[cfg(windows)]
    {
        const SHARE_READ: u32 = 1;
        const SHARE_WRITE: u32 = 2;
        let shared = if alone { SHARE_READ } else { SHARE_READ | SHARE_WRITE };
        std::os::windows::fs::OpenOptionsExt::share_mode(&mut options, shared);
    }
    _ = alone;
    options.read(true).write(write).open(path)
}

pub fn is_busy(error: &io::Error) -> bool {
    const SHARING_VIOLATION: i32 = 32;
    error.raw_os_error() == Some(SHARING_VIOLATION)
}

/// A new file gets the ACL of its folder.
pub fn private() -> OpenOptions {
    File::options().write(true).clone()
}

/// Syncing a file makes its name survive a power cut too.
pub fn sync_name(file: &File, _: &Path) -> io::Result<()> {
    file.sync_all()
}

/// Windows does not let anyone delete a file that [`open_disk`] has opened.
pub fn is_deleted(_: &File) -> bool {
    false
}

pub fn has_record_lock(_: &File) -> bool {
    false
}

pub fn identity(_: &Metadata) -> Option<Identity> {
    None
}

pub fn file_identity(_: Identity, _: u64) -> Option<Identity> {
    None
}

pub fn is_medium_error(code: i32) -> bool {
    const CRC: i32 = 23;
    const SECTOR_NOT_FOUND: i32 = 27;
    const READ_FAULT: i32 = 30;
    const IO_DEVICE: i32 = 1117;
    cfg!(windows) && [CRC, SECTOR_NOT_FOUND, READ_FAULT, IO_DEVICE].contains(&code)
}

pub fn path_from(_: &[u8]) -> Option<&Path> {
    None
}

pub fn may_be_a_file(file: &File) -> bool {
    #[cfg(windows)]
    return winapi_util::file::typ(file).is_ok_and(|kind| kind.is_disk());
    #[cfg(not(windows))]
    return file.metadata().is_ok();
}

/// Windows runs one read at a time on each handle, so workers open the file again by its path.
#[cfg(windows)]
#[derive(Default)]
pub struct Handles {
    path: Option<std::path::PathBuf>,
    idle: std::sync::Mutex<std::vec::Vec<File>>,
}

#[cfg(windows)]
impl Handles {
    /// While a handle from here is open, nobody can rename the file, or put another in its place.
    pub fn open(path: &std::path::Path) -> io::Result<File> {
        const SHARE_READ_AND_WRITE: u32 = 3;
        std::os::windows::fs::OpenOptionsExt::share_mode(
            File::options().read(true),
            SHARE_READ_AND_WRITE,
        )
        .open(path)
    }

    pub fn reopen_from(&mut self, path: &std::path::Path) {
        self.path = std::fs::canonicalize(path).ok();
    }

    pub fn with_one<T>(&self, shared: &File, read: impl FnOnce(&File) -> T) -> T {
        let idle = || self.idle.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        let own = idle().pop();
        let own = own.or_else(|| Self::open(self.path.as_ref()?).ok());
        let outcome = read(own.as_ref().unwrap_or(shared));
        idle().extend(own);
        outcome
    }
}

pub fn is_disk(_: &Metadata) -> bool {
    false
}

pub fn has_holes(_: &Metadata) -> bool {
    false
}

pub fn hole_at(_: &File, _: u64) -> Option<u64> {
    None
}

pub fn may_have_long_records(_: &File) -> bool {
    false
}

#[cfg(feature = "luks")]
pub fn has_no_locks(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::Unsupported
}

#[cfg(feature = "luks")]
pub fn create_private_folder(_: &Path) {}

/// Always false, because writing behind gains nothing without direct I/O.
pub fn can_write_behind(_: &File) -> bool {
    false
}

pub fn is_nameless(_: &File) -> bool {
    false
}

/// Flushes the file to storage. Pipes and consoles have no storage, which is not an error.
pub fn sync(file: &File) -> io::Result<()> {
    let is_stored = may_be_a_file(file) && file.metadata().is_ok_and(|metadata| metadata.is_file());
    if is_stored { file.sync_all() } else { Ok(()) }
}

pub fn close(file: File) -> io::Result<()> {
    drop(file);
    Ok(())
}
