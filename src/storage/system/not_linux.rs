//! Substitutes for the Linux-only calls, on other systems.

use std::fs::{File, TryLockError};
use std::io;
use std::ops::Range;
use std::path::Path;

/// On macOS, any alignment will do.
pub fn uncached(file: &File, _write: bool) -> Option<(File, usize)> {
    #[cfg(target_vendor = "apple")]
    if rustix::fs::fcntl_nocache(file, true).is_ok() {
        return Some((file.try_clone().ok()?, 1));
    }
    _ = file;
    None
}

#[cfg(feature = "disk")]
pub fn logical_sector_size(_: &File) -> Option<u32> {
    None
}

pub fn is_in_memory(_: &Path) -> bool {
    false
}

#[cfg(feature = "disk")]
pub fn handle_for_syncing(_: &File) -> Option<File> {
    None
}

pub fn forget(_: &File, _: Range<u64>) {}

pub fn is_cached(_: &File, _: Range<u64>) -> bool {
    false
}

pub fn reserve(_: &File, _: Range<u64>) -> io::Result<()> {
    Ok(())
}

#[cfg(feature = "luks")]
pub const HAS_TWO_KINDS_OF_LOCK: bool = false;

/// On Windows, the way in which the file was opened already keeps writers out.
pub fn lock_for_good(file: &File) -> bool {
    cfg!(windows) || !matches!(file.try_lock(), Err(TryLockError::WouldBlock))
}

pub fn lock_against_writers(file: &File) -> bool {
    cfg!(windows) || !matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock))
}

pub fn unlock(file: &File) {
    _ = file.unlock();
}

pub fn allocate_ahead(_: &File, _: Range<u64>) -> bool {
    false
}
