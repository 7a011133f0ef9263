//! A new file that gets its final name only when it is complete, and otherwise disappears.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::Path;

use super::Readers;
use super::permissions::{Access, has_default_acl};
use super::temporary::Temporary;
use crate::storage::file_info::{FileInfo, folder_of};
use crate::storage::system::{close, sync};

/// A new file that has no final name yet.
pub struct StagedFile {
    access: Option<Access>,
    name: Name,
}

enum Name {
    /// The file has no name, so a crash leaves nothing behind. This handle keeps the file alive.
    #[cfg(target_os = "linux")]
    None(File),
    Temporary(Temporary),
}

impl StagedFile {
    /// The reason, if there is one, why the file at `path` cannot be replaced even though its folder is
    /// writable.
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
                return Some(
                    "is in an append-only folder, where nothing can be replaced; see lsattr",
                );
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

    /// Creates a file in the folder of `destination`. The outer error means that signal handling
    /// could not be set up. The inner error means that the file could not be created.
    ///
    /// # Errors
    ///
    /// Any error of the file system.
    pub fn create(
        destination: &Path,
        readers: Readers,
        replaced: Option<&FileInfo>,
        input: Option<&FileInfo>,
        watch_signals: fn() -> io::Result<()>,
    ) -> io::Result<io::Result<(Self, File)>> {
        let folder = folder_of(destination);
        // A folder's default ACL applies only through the mode that a file is created with.
        let as_created = readers == Readers::Usual && replaced.is_none() && has_default_acl(folder);
        let mode = if as_created { 0o666 } else { 0o600 };
        let made = match nameless(folder, mode) {
            Some(made) => Ok(made),
            None if is_append_only(folder) => Err(io::Error::other(
                "it is append-only, so a temporary file would stay; see lsattr",
            )),
            None => {
                watch_signals()?;
                let create = |path: &Path| {
                    File::options().write(true).create_new(true).mode(mode).open(path)
                };
                Temporary::create(destination, create)
                    .map(|(name, file)| (Name::Temporary(name), file))
            }
        };
        Ok(made.and_then(|(name, file)| {
            let access =
                (!as_created).then(|| Access::plan(&file, readers, replaced, input)).transpose()?;
            Ok((Self { access, name }, file))
        }))
    }

    /// Makes the file executable if the `original` is.
    pub fn keep_executable_bit(&mut self, file: &File, original: &fs::Metadata) {
        let executable = original.mode() & 0o100 != 0;
        match (&mut self.access, file.metadata()) {
            (Some(access), _) => access.set_executable(executable),
            // The folder's default ACL has given the file its permissions already.
            (None, Ok(own)) if executable => {
                _ = file.set_permissions(fs::Permissions::from_mode(own.mode() | 0o100))
            }
            (None, _) => {}
        }
    }

    /// Gives the file its permissions, and closes it.
    ///
    /// # Errors
    ///
    /// Any error of the file system.
    pub fn seal(&self, file: File, durable: bool) -> io::Result<()> {
        self.access.as_ref().inspect(|access| access.grant(&file));
        if durable {
            sync(&file)?;
        }
        close(file)
    }

    /// Gives the file a name, which without `replace` must be free.
    ///
    /// # Errors
    ///
    /// Any error of the file system.
    pub fn publish(self, name: &Path, replace: bool) -> io::Result<()> {
        match self.name {
            #[cfg(target_os = "linux")]
            Name::None(file) => link(&file, name, replace),
            Name::Temporary(temporary) => temporary.rename(name, replace),
        }
    }
}

/// Syncs the folder, so that the file's name survives a power cut. A folder that is writable but
/// not readable cannot be opened, and is skipped.
///
/// # Errors
///
/// Any error of the file system.
pub fn sync_name(path: &Path) -> io::Result<()> {
    File::open(folder_of(path)).map_or(Ok(()), |folder| sync(&folder))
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
