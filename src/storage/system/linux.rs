//! Direct I/O, allocation and locks on Linux.

use std::format;
use std::fs::{File, TryLockError};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, ErrorKind, IoSliceMut};
use std::num::NonZeroU64;
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::Path;

use nix::fcntl::{FcntlArg, fcntl};
use nix::libc;
use nix::sys::resource::{UsageWho, getrusage};
use rustix::fs::{
    Advice, AtFlags, FallocateFlags, SeekFrom, StatxFlags, fadvise, fallocate, fstatvfs, seek,
    statx,
};
use rustix::io::{Errno, ReadWriteFlags, preadv2};

/// A handle with a position and flags of its own.
fn reopen(file: &File, write: bool, flags: i32) -> Option<File> {
    let path = format!("/proc/self/fd/{}", file.as_raw_fd());
    File::options().read(true).write(write).custom_flags(flags).open(path).ok()
}

/// A handle through which the file can be synced, but which has none of its locks and cannot write.
#[cfg(feature = "disk")]
pub fn handle_for_syncing(file: &File) -> Option<File> {
    reopen(file, false, 0)
}

/// A handle that goes around the cache, and the alignment that it needs.
pub fn uncached(file: &File, write: bool) -> Option<(File, usize)> {
    let stated = statx(file, "", AtFlags::EMPTY_PATH, StatxFlags::DIOALIGN).ok();
    let alignment = match stated.filter(|facts| facts.stx_mask & StatxFlags::DIOALIGN.bits() != 0) {
        Some(facts) if facts.stx_dio_offset_align == 0 => return None,
        Some(facts) => facts.stx_dio_offset_align.max(facts.stx_dio_mem_align),
        None => logical_sector_size(file).unwrap_or(4096),
    };
    Some((reopen(file, write, libc::O_DIRECT)?, alignment as usize))
}

/// Asks the kernel to drop these bytes from the page cache. Dirty pages stay.
pub fn forget(file: &File, bytes: Range<u64>) {
    if let Some(len) = NonZeroU64::new(bytes.end.saturating_sub(bytes.start)) {
        _ = fadvise(file, bytes.start, Some(len), Advice::DontNeed);
    }
}

/// Whether nearly all of these bytes are in the page cache, judging by a sample of pages. A
/// non-blocking read shows whether a page is cached, but also starts to fetch it, so each call
/// samples different pages.
pub fn is_cached(file: &File, bytes: Range<u64>) -> bool {
    const SAMPLES: u64 = 48;
    let Some(file) = reopen(file, false, 0) else { return false };
    // Otherwise each read would fetch its neighbours too.
    _ = fadvise(&file, 0, None, Advice::Random);
    let (step, dice) = (((bytes.end - bytes.start) / SAMPLES).max(1), RandomState::new());
    let blocks_read = || getrusage(UsageWho::RUSAGE_THREAD).map(|usage| usage.block_reads());
    let missing = |sample: &u64| {
        let at = bytes.start + sample * step + dice.hash_one(sample) % step;
        // A hole can always be read at once, so it shows nothing about the cache.
        let Ok(at) = seek(&file, SeekFrom::Data(at)) else { return false };
        // A fast device can answer before the read would have had to wait.
        let before = blocks_read();
        preadv2(&file, &mut [IoSliceMut::new(&mut [0])], at, ReadWriteFlags::NOWAIT).is_err()
            || blocks_read() != before
    };
    (0..SAMPLES).filter(missing).nth(3).is_none()
}

pub fn is_in_memory(path: &Path) -> bool {
    const TMPFS_RAMFS: [u32; 2] = [0x0102_1994, 0x8584_58f6];
    rustix::fs::statfs(path).is_ok_and(|system| TMPFS_RAMFS.contains(&(system.f_type as u32)))
}

pub fn logical_sector_size(device: &File) -> Option<u32> {
    rustix::fs::ioctl_blksszget(device).ok()
}

/// Allocates these bytes of a file. The free space is looked at first, since an allocation that
/// fails keeps what it got.
pub fn reserve(file: &File, bytes: Range<u64>) -> io::Result<()> {
    let metadata = file.metadata()?;
    let mut missing = bytes.end - bytes.start;
    let mut at = bytes.start;
    while let Ok(data) = seek(file, SeekFrom::Data(at))
        && data < bytes.end
    {
        at = seek(file, SeekFrom::Hole(data))?.min(bytes.end);
        missing -= at - data;
    }
    // Space that has been allocated but never written looks like a hole.
    let missing =
        missing.min(bytes.end.max(metadata.len()).saturating_sub(512 * metadata.blocks()));
    let free = fstatvfs(file).ok().filter(|system| system.f_blocks > 0).map(|system| {
        let blocks =
            if nix::unistd::geteuid().is_root() { system.f_bfree } else { system.f_bavail };
        blocks.saturating_mul(system.f_frsize)
    });
    if let Some(free) = free.filter(|&free| free < missing) {
        let cause = format!(
            "no space to fill the image: it needs {missing} more bytes, and {free} are free"
        );
        return Err(io::Error::new(ErrorKind::StorageFull, cause));
    }
    match fallocate(file, FallocateFlags::KEEP_SIZE, bytes.start, bytes.end - bytes.start) {
        Err(error @ (Errno::NOSPC | Errno::DQUOT | Errno::FBIG)) if missing > 0 => {
            Err(error.into())
        }
        _ => Ok(()),
    }
}

/// Whether [`lock_for_good`] is independent of `File::lock`, so that one handle can use both.
#[cfg(feature = "luks")]
pub const HAS_TWO_KINDS_OF_LOCK: bool = true;

/// Locks all of a file until this handle is closed, as qemu would. False if someone else has a lock.
pub fn lock_for_good(file: &File) -> bool {
    set_lock(file, &record(libc::F_WRLCK, 0, 0))
}

/// Keeps out qemu's writers and [`lock_for_good`] until this handle is closed, and lets other readers
/// in. False if a writer has a lock.
pub fn lock_against_writers(file: &File) -> bool {
    // qemu takes a shared lock on one byte for each thing that it does, and for each that it forbids.
    const READS: u16 = 100;
    const WRITES: u16 = 101;
    const FORBIDS_WRITING: u16 = 201;
    const FORBIDS_RESIZING: u16 = 203;
    let would_conflict = |mut lock: libc::flock| {
        fcntl(file, FcntlArg::F_OFD_GETLK(&mut lock)).is_ok()
            && libc::c_int::from(lock.l_type) != libc::F_UNLCK
    };
    let has_exclusive_flock =
        || matches!(file.try_lock_shared().map(|()| file.unlock()), Err(TryLockError::WouldBlock));
    [READS, FORBIDS_WRITING, FORBIDS_RESIZING]
        .into_iter()
        .all(|byte| set_lock(file, &record(libc::F_RDLCK, byte, 1)))
        && !would_conflict(record(libc::F_WRLCK, WRITES, 1))
        && !would_conflict(record(libc::F_RDLCK, 0, 0))
        && !has_exclusive_flock()
}

/// Undoes [`lock_for_good`] and [`lock_against_writers`].
pub fn unlock(file: &File) {
    set_lock(file, &record(libc::F_UNLCK, 0, 0));
}

/// Describes a lock on `len` bytes from `start`. A length of 0 reaches to the end of the file.
fn record(kind: libc::c_int, start: u16, len: u16) -> libc::flock {
    libc::flock {
        l_type: kind as _,
        l_whence: libc::SEEK_SET as _,
        l_start: start.into(),
        l_len: len.into(),
        l_pid: 0,
    }
}

/// False if someone else's lock is in the way. A file system that has no locks refuses nobody.
fn set_lock(file: &File, lock: &libc::flock) -> bool {
    !matches!(
        fcntl(file, FcntlArg::F_OFD_SETLK(lock)),
        Err(nix::Error::EAGAIN | nix::Error::EACCES)
    )
}

/// Extends a file by allocating these bytes, on the file systems where writing to them is then faster.
/// Returns whether the file may have grown.
pub fn allocate_ahead(file: &File, bytes: Range<u64>) -> bool {
    const EXT4_XFS: [u32; 2] = [0xef53, 0x5846_5342];
    let helps =
        rustix::fs::fstatfs(file).is_ok_and(|system| EXT4_XFS.contains(&(system.f_type as u32)));
    if helps {
        _ = fallocate(file, FallocateFlags::empty(), bytes.start, bytes.end - bytes.start);
    }
    helps
}
