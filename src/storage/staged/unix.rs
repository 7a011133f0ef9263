//! Staged files on Unix.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::Path;
use std::thread;
use std::time::Duration;

use super::permissions::Access;
pub use super::permissions::{copy_extended_attributes, copy_folder_permissions, create_folder};
use super::temporary::Temporary;
use super::{Readers, Staging};
use crate::storage::file_info::{FileInfo, folder_of};
use crate::storage::system;

/// A file that does not have its final name yet.
pub struct Unnamed {
    /// `None` if the file keeps the permissions that it was created with.
    access: Option<Access>,
    name: Name,
}

enum Name {
    /// The file has no name, so a crash leaves nothing behind. This handle keeps the file alive.
    #[cfg(target_os = "linux")]
    None(File),
    Temporary(Temporary),
}

pub fn obstacle(path: &Path, old: &FileInfo) -> Option<&'static str> {
    let folder = fs::metadata(folder_of(path)).ok()?;
    let me = rustix::process::geteuid().as_raw();
    if folder.mode() & 0o1000 != 0 && ![0, folder.uid(), old.metadata.uid()].contains(&me) {
        return Some("belongs to another user, in a folder where only they can replace it");
    }
    #[cfg(target_os = "linux")]
    {
        use rustix::fs::StatxAttributes as Is;
        if is_append_only(folder_of(path)) {
            return Some("is in an append-only folder, where nothing can be replaced; see lsattr");
        }
        let is = attributes(path)?;
        if is.contains(Is::MOUNT_ROOT) {
            return Some(
                "is a mount point, which cannot be replaced whole; mount its folder instead, \
                     or write into it with > in the shell",
            );
        }
        if is.intersects(Is::IMMUTABLE | Is::APPEND) {
            return Some("is immutable or append-only; see lsattr");
        }
    }
    None
}

impl Unnamed {
    /// Creates a file in the folder of `destination`.
    pub fn create(
        destination: &Path,
        how: Staging,
        replaced: Option<&FileInfo>,
    ) -> io::Result<(Self, File)> {
        let folder = folder_of(destination);
        // The umask and a folder's default ACL apply only through the mode that a file is created with.
        let as_created = how.readers == Readers::Usual && replaced.is_none();
        let mode = if as_created { 0o666 } else { 0o600 };
        let (name, file) = match nameless(folder, mode) {
            Some(made) => made,
            None if is_append_only(folder) => {
                let cause = "it is append-only, so a temporary file would stay; see lsattr";
                return Err(io::Error::other(cause));
            }
            None => {
                (how.watch_signals)()?;
                let create = |path: &Path| {
                    File::options().write(true).create_new(true).mode(mode).open(path)
                };
                let (name, file) = Temporary::create(destination, create)?;
                (Name::Temporary(name), file)
            }
        };
        let access =
            (!as_created).then(|| Access::plan(&file, how.readers, replaced)).transpose()?;
        Ok((Self { access, name }, file))
    }

    pub fn keep_executable_bit(&mut self, file: &File, original: &FileInfo) {
        let executable = original.metadata.mode() & 0o100 != 0;
        match &mut self.access {
            Some(access) => access.set_executable(executable),
            None if executable => Access::add_executable_bit(file),
            None => {}
        }
    }

    pub fn keep_permissions(&mut self, file: &File, original: &FileInfo) -> io::Result<()> {
        Access::PRIVATE.grant(file);
        Access::like(file, original).map(|access| self.access = Some(access))
    }

    pub fn grant_access(&self, file: &File) {
        self.access.as_ref().inspect(|access| access.grant(file));
    }

    /// Gives the file a name, which without `replace` must be free.
    pub fn publish(self, name: &Path, replace: bool) -> io::Result<()> {
        match self.name {
            #[cfg(target_os = "linux")]
            Name::None(file) => link(&file, name, replace),
            Name::Temporary(temporary) => temporary.rename(name, replace),
        }
    }
}

/// Locks the file at `path`, unless it cannot be read or its file system has no locks. A lock that is
/// held for seconds is some other program's, and is not waited for.
pub fn lock_for_replacing(path: &Path) -> Option<File> {
    for _ in 0..1000 {
        let file =
            File::options().read(true).custom_flags(nix::libc::O_NONBLOCK).open(path).ok()?;
        match file.try_lock() {
            // The previous holder of the lock may have replaced the file.
            Ok(()) if FileInfo::of(&file).ok()?.is_same_as(&FileInfo::at(path).ok()?) => {
                return Some(file);
            }
            Ok(()) | Err(TryLockError::WouldBlock) => thread::sleep(Duration::from_millis(5)),
            Err(TryLockError::Error(_)) => return None,
        }
    }
    None
}

/// Makes the name of a file or a folder survive a power cut.
///
/// # Errors
///
/// If the name may not have reached the medium.
pub fn sync_name(path: &Path) -> io::Result<()> {
    match File::open(folder_of(path)) {
        // The folder may be written but not read, so its file system is reached through the file.
        Err(error) if error.kind() == ErrorKind::PermissionDenied => {
            system::sync_name(&File::open(path)?, path)
        }
        folder => system::sync(&folder?),
    }
}

#[cfg(not(target_os = "linux"))]
fn nameless(_: &Path, _: u32) -> Option<(Name, File)> {
    None
}

#[cfg(not(target_os = "linux"))]
fn is_append_only(_: &Path) -> bool {
    false
}

#[cfg(target_os = "linux")]
fn is_append_only(folder: &Path) -> bool {
    attributes(folder).is_some_and(|is| is.contains(rustix::fs::StatxAttributes::APPEND))
}

#[cfg(target_os = "linux")]
fn attributes(path: &Path) -> Option<rustix::fs::StatxAttributes> {
    use rustix::fs::{AtFlags, CWD, StatxFlags, statx};
    statx(CWD, path, AtFlags::empty(), StatxFlags::empty()).ok().map(|facts| facts.stx_attributes)
}

/// A file from `O_TMPFILE`, if the file system has that and /proc is there to link it by.
#[cfg(target_os = "linux")]
fn nameless(folder: &Path, mode: u32) -> Option<(Name, File)> {
    let flags = nix::libc::O_TMPFILE;
    let file =
        File::options().read(true).write(true).mode(mode).custom_flags(flags).open(folder).ok()?;
    fs::metadata(path_of(&file)).ok()?;
    Some((Name::None(file.try_clone().ok()?), file))
}

#[cfg(target_os = "linux")]
fn path_of(file: &File) -> std::string::String {
    std::format!("/proc/self/fd/{}", std::os::fd::AsRawFd::as_raw_fd(file))
}

#[cfg(target_os = "linux")]
fn link(file: &File, destination: &Path, replace: bool) -> io::Result<()> {
    use rustix::fs::{AtFlags, CWD, linkat};
    let link = |path: &Path| Ok(linkat(CWD, path_of(file), CWD, path, AtFlags::SYMLINK_FOLLOW)?);
    if !replace {
        return link(destination);
    }
    // A link cannot replace a file, so there is a temporary name for a moment.
    Temporary::create(destination, link).and_then(|(name, ())| name.rename(destination, true))
}
