//! Files and devices on Unix.

use std::ffi::OsStr;
use std::fs::{File, Metadata, OpenOptions};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, FileTypeExt, MetadataExt, OpenOptionsExt};
use std::path::Path;

use rustix::process::{Flock, FlockType, fcntl_getlk};

use super::Identity;

pub fn read_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
    file.read_at(buffer, offset)
}

pub fn write_at(file: &File, data: &[u8], offset: u64) -> io::Result<usize> {
    file.write_at(data, offset)
}

/// On Linux, `O_EXCL` makes opening a mounted or mapped device fail, and prevents mounting or
/// mapping it while it is open.
pub fn open_disk(path: &Path, write: bool, alone: bool, regular: bool) -> io::Result<File> {
    let flags = if alone && !regular { nix::libc::O_EXCL } else { 0 };
    File::options().read(true).write(write).custom_flags(flags).open(path)
}

pub fn is_busy(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::ResourceBusy
}

/// For writing a file that only its owner can read.
pub fn private() -> OpenOptions {
    File::options().write(true).mode(0o600).clone()
}

/// Makes the name of `file` survive a power cut. The file was opened as `path`.
pub fn sync_name(file: &File, path: &Path) -> io::Result<()> {
    let synced = match File::open(path.parent().unwrap_or(path)) {
        Ok(folder) => folder.sync_all(),
        // A folder that may be written but not read cannot be opened, and a renamed one is not found.
        #[cfg(target_os = "linux")]
        Err(_) => rustix::fs::syncfs(file).map_err(io::Error::from),
        #[cfg(not(target_os = "linux"))]
        Err(_) => file.sync_all(),
    };
    // Some network file systems cannot sync a folder, and have no need to.
    let unsupported = [nix::libc::EINVAL, nix::libc::ENOSYS, nix::libc::ENOTSUP, nix::libc::ENOTTY];
    match synced {
        Err(error) if error.raw_os_error().is_some_and(|code| unsupported.contains(&code)) => {
            Ok(())
        }
        synced => synced,
    }
}

/// NFS and FUSE give a deleted file a hidden name for as long as it is open.
pub fn is_deleted(file: &File) -> bool {
    let link = std::format!("/proc/self/fd/{}", std::os::fd::AsRawFd::as_raw_fd(file));
    let path = std::fs::read_link(link).unwrap_or_default();
    let name = path.file_name().unwrap_or_default().as_bytes();
    is_nameless(file) || name.starts_with(b".nfs0") || name.starts_with(b".fuse_hidden")
}

pub fn has_record_lock(file: &File) -> bool {
    matches!(fcntl_getlk(file, &Flock::from(FlockType::WriteLock)), Ok(Some(_)))
}

pub fn identity(metadata: &Metadata) -> Option<Identity> {
    if is_disk(metadata) {
        let device = metadata.rdev() as _;
        return Some(Identity::Device {
            major: rustix::fs::major(device),
            minor: rustix::fs::minor(device),
        });
    }
    metadata.is_file().then(|| Identity::File { system: metadata.dev(), inode: metadata.ino() })
}

/// The file with this inode on the file system that has the numbers of `device`.
pub fn file_identity(device: Identity, inode: u64) -> Option<Identity> {
    let Identity::Device { major, minor } = device else { return None };
    Some(Identity::File { system: rustix::fs::makedev(major, minor) as _, inode })
}

/// Whether an error code says that the medium, or a checksum over it, is bad.
pub fn is_medium_error(code: i32) -> bool {
    #[cfg(target_os = "linux")]
    if code == nix::libc::ENODATA {
        return true;
    }
    [nix::libc::EIO, nix::libc::EBADMSG, nix::libc::EILSEQ].contains(&code)
}

pub fn path_from(bytes: &[u8]) -> Option<&Path> {
    Some(OsStr::from_bytes(bytes).as_ref())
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

/// As on a network file system without a lock manager.
#[cfg(feature = "luks")]
pub fn has_no_locks(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::Unsupported || error.raw_os_error() == Some(nix::libc::ENOLCK)
}

#[cfg(feature = "luks")]
pub fn create_private_folder(path: &Path) {
    _ = std::os::unix::fs::DirBuilderExt::mode(&mut std::fs::DirBuilder::new(), 0o700).create(path);
}

/// Whether writes to this handle can go by position, as they cannot if it appends.
pub fn can_write_behind(file: &File) -> bool {
    rustix::fs::fcntl_getfl(file).is_ok_and(|flags| !flags.contains(rustix::fs::OFlags::APPEND))
}

pub fn is_nameless(file: &File) -> bool {
    file.metadata().is_ok_and(|metadata| metadata.is_file() && metadata.nlink() == 0)
}

/// Flushes the file to storage. Pipes and terminals have no storage, which is not an error.
pub fn sync(file: &File) -> io::Result<()> {
    let unsupported = |error: &io::Error| {
        let codes = [
            nix::libc::EINVAL,
            nix::libc::ENOSYS,
            nix::libc::ENOTSUP,
            nix::libc::EOPNOTSUPP,
            nix::libc::ENOTTY,
        ];
        error.raw_os_error().is_some_and(|code| codes.contains(&code))
    };
    // On macOS `sync_all` is F_FULLFSYNC, which SMB and others lack although they have `fsync`.
    match file.sync_all() {
        Err(error) if unsupported(&error) => match rustix::fs::fsync(file).map_err(io::Error::from)
        {
            Err(error) if unsupported(&error) => Ok(()),
            outcome => outcome,
        },
        outcome => outcome,
    }
}

/// Network file systems may report a failed write only here.
pub fn close(file: File) -> io::Result<()> {
    Ok(nix::unistd::close(file)?)
}
