//! Opening, sizing and syncing files and disks.

use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom};
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::Path;

use nix::libc;
use rondel::pipeline::Source;
use rondel::storage::FileKind;
use rustix::io::Errno;

use crate::platform::NOW_A_LINK;

pub fn open_input(path: &Path) -> io::Result<File> {
    File::open(path)
}

/// Opens a file that a listing found `depth` levels below its root. It may since have become something else, so no
/// symbolic link below the root is followed, and a FIFO is not waited for.
pub fn open_listed(path: &Path, depth: usize) -> io::Result<File> {
    use rustix::fs::{Mode, OFlags, fcntl_setfl, openat};
    let root = path.ancestors().nth(depth).unwrap_or(path);
    let flags = OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC;
    let mut names = path.strip_prefix(root).map_err(io::Error::other)?.iter();
    let root = File::options().read(true).custom_flags(libc::O_DIRECTORY).open(root)?;
    let file =
        names.try_fold(root, |folder, name| match openat(folder, name, flags, Mode::empty()) {
            // FreeBSD gives the second code.
            Err(Errno::LOOP | Errno::MLINK) => Err(io::Error::other(NOW_A_LINK)),
            opened => Ok(File::from(opened?)),
        })?;
    fcntl_setfl(&file, OFlags::empty())?;
    Ok(file)
}

/// Makes a pipeline source from an open input. Only Windows needs the path.
pub fn source(file: &File, _: Option<&Path>) -> io::Result<Source<'static>> {
    Source::file(file.try_clone()?)
}

/// Opens a device or a FIFO for writing.
pub fn open_special(path: &Path, kind: FileKind) -> io::Result<File> {
    // On Linux, O_EXCL makes opening a mounted block device fail.
    let flags = if kind == FileKind::Disk { libc::O_EXCL } else { libc::O_NOCTTY };
    File::options().write(true).custom_flags(flags).open(path)
}

/// How many bytes a disk has after its position, if that can be found.
pub fn disk_room(mut disk: &File, path: Option<&Path>) -> io::Result<Option<u64>> {
    let Ok(start) = disk.stream_position() else { return Ok(None) };
    let mut end = disk.seek(SeekFrom::End(0))?;
    disk.seek(SeekFrom::Start(start))?;
    // macOS gives the size of a disk only to an `ioctl`, so the size is found by reading. Reading
    // would move a tape, so only devices that are named like disks are read.
    let named_disk = |path: &&Path| {
        let real = fs::canonicalize(path).unwrap_or_default();
        ["/dev/disk", "/dev/rdisk"].iter().any(|start| real.to_string_lossy().starts_with(start))
    };
    if let (0, Some(path)) = (end, path.filter(named_disk)) {
        end = File::open(path).map_or(0, |disk| size_by_reading(&disk));
    }
    Ok((end > 0).then(|| end.saturating_sub(start)))
}

/// Bisects for the last block that can be read. Raw disks take only whole, aligned blocks.
fn size_by_reading(disk: &File) -> u64 {
    const BLOCK: u64 = 4096;
    let read =
        |block: u64| disk.read_at(&mut [0; BLOCK as usize], block * BLOCK).unwrap_or(0) as u64;
    let last = (0..48)
        .rev()
        .fold(0, |last, bit| if read(last | 1 << bit) > 0 { last | 1 << bit } else { last });
    last * BLOCK + read(last)
}

/// Allocates a new file's blocks at once, where the file system can. Writing is then faster, and a
/// full disk, a quota or a limit on size shows before the job and not at its end.
pub fn reserve(file: &File, len: u64) -> io::Result<()> {
    if rustix::process::getrlimit(rustix::process::Resource::Fsize)
        .current
        .is_some_and(|most| len > most)
    {
        return Err(Errno::FBIG.into());
    }
    #[cfg(target_os = "linux")]
    {
        use rustix::fs::{FallocateFlags, fallocate, fstatfs};
        // These file systems compress data, so they may need less space. Preallocation would also
        // stop btrfs from compressing the file.
        const BTRFS_BCACHEFS_ZFS: [u32; 3] = [0x9123_683e, 0xca45_1a4e, 0x2fc1_2fc1];
        if !fstatfs(file).is_ok_and(|system| BTRFS_BCACHEFS_ZFS.contains(&(system.f_type as u32)))
            && let Err(error @ (Errno::NOSPC | Errno::DQUOT | Errno::FBIG)) =
                fallocate(file, FallocateFlags::KEEP_SIZE, 0, len)
        {
            return Err(error.into());
        }
    }
    _ = file;
    Ok(())
}

#[cfg(test)]
mod tests {
    #[test]
    fn reading_finds_the_size() {
        for len in [0, 512, 4096, 4608, (5 << 20) + 1024] {
            let file = tempfile::tempfile().unwrap();
            file.set_len(len).unwrap();
            assert_eq!(super::size_by_reading(&file), len);
        }
    }
}
