//! A new file that gets its final name only when it is complete, and otherwise disappears.

mod cleanup;
mod pair;
#[cfg(unix)]
mod permissions;
mod temporary;
#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};
use std::vec::Vec;
use std::{fmt, thread};

pub use cleanup::remove_temporary_files;
pub use pair::PairError;
pub use system::{copy_folder_permissions, create_folder, sync_name};
#[cfg(unix)]
use unix as system;
#[cfg(windows)]
use windows as system;

use super::file_info::{FileInfo, FileKind, folder_of};
use super::lineage::is_locked;
use crate::caution::{Caution, CautionKind};

/// Who may read a new file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Readers {
    /// Its owner alone, even if it replaces another file. This suits keys.
    Owner,
    /// Its owner alone, or else whoever could read the file that it replaces. This suits plaintext.
    Private,
    /// Whoever may read any new file in its folder, or else the file that it replaces. This suits ciphertext.
    Usual,
}

/// How to create a [`StagedFile`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Staging {
    /// Who may read the finished file.
    pub readers: Readers,
    /// Whether the file may replace an existing one. By default it may not.
    pub replace: bool,
    /// Is called if the file needs a temporary name, so that the program can arrange to call
    /// [`remove_temporary_files`] on a signal. By default it does nothing.
    pub watch_signals: fn() -> io::Result<()>,
}

impl Staging {
    /// The settings for a file that these `readers` may read.
    pub fn new(readers: Readers) -> Self {
        Self { readers, replace: false, watch_signals: || Ok(()) }
    }

    /// Creates a file that will get the name `path`, and returns the handle to write to. If `path` is a
    /// symbolic link, the link stays and the file takes the place of its target.
    ///
    /// # Errors
    ///
    /// If `path` exists and cannot or may not be replaced, and any error from creating a file beside it.
    pub fn create(self, path: impl AsRef<Path>) -> io::Result<(StagedFile, File)> {
        let path = links_from(path.as_ref()).last().unwrap_or_default();
        let replaced = match FileInfo::at(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            found => Some(found?),
        };
        match replaced.as_ref().map(|old| (old.kind, StagedFile::obstacle(&path, old))) {
            Some(_) if !self.replace => return Err(ErrorKind::AlreadyExists.into()),
            None | Some((FileKind::File, None)) => {}
            Some((FileKind::File, Some(obstacle))) => return Err(io::Error::other(obstacle)),
            Some((FileKind::Folder, _)) => return Err(ErrorKind::IsADirectory.into()),
            Some(_) => {
                return Err(io::Error::new(ErrorKind::InvalidInput, "is not a regular file"));
            }
        }
        let (unnamed, file) = system::Unnamed::create(&path, self, replaced.as_ref())?;
        Ok((StagedFile { unnamed, path, replaced, modified: None, is_rewrite: false }, file))
    }
}

/// A new file that gets its name only when it is complete. If this value is dropped, the file disappears.
///
/// On Linux the file has no name until then, so even a crash leaves nothing behind. Where the file system
/// lacks `O_TMPFILE`, and on other systems, it is called `.rondel-XXXXXX.tmp`. A file that replaces another
/// gets the old file's permissions and ACL, and its owner if that is allowed.
///
/// ```
/// use std::io::Write;
/// use rondel::storage::{Readers, Staging};
///
/// # let path = std::env::temp_dir().join(format!("rondel-example-{}.txt", std::process::id()));
/// let (staged, mut file) = Staging::new(Readers::Private).create(&path)?;
/// file.write_all(b"attack at dawn")?;
/// assert!(!path.exists());
/// staged.commit(file)?;
/// # std::fs::remove_file(path)?;
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct StagedFile {
    unnamed: system::Unnamed,
    path: PathBuf,
    replaced: Option<FileInfo>,
    modified: Option<SystemTime>,
    /// Whether the contents are made from those of the replaced file.
    is_rewrite: bool,
}

impl StagedFile {
    /// The reason, if there is one, why `old`, which is at `path`, cannot be replaced even though its folder
    /// is writable.
    pub fn obstacle(path: &Path, old: &FileInfo) -> Option<&'static str> {
        system::obstacle(path, old)
    }

    /// The name that the file will get.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The file that will be replaced, as it was when this one was created.
    pub fn replaced(&self) -> Option<&FileInfo> {
        self.replaced.as_ref()
    }

    /// The cautions about replacing the old file. Another program may have locked it, as qemu locks a disk that is in use,
    /// and after a [rewrite](Self::rewrite_of) its other hard links would keep the old version.
    pub fn cautions(&self) -> Vec<Caution> {
        let is_linked = self.is_rewrite && self.replaced().is_some_and(FileInfo::has_other_names);
        let reason = "its other hard links would keep the old secret";
        let links = is_linked.then(|| Caution::new(CautionKind::HardLinks, reason));
        links.into_iter().chain(self.caution_if_locked()).collect()
    }

    fn caution_if_locked(&self) -> Option<Caution> {
        let old = self.replaced.as_ref().and_then(|_| File::open(&self.path).ok())?;
        // Another `StagedFile` holds a lock for the moment of its rename.
        let stays_locked = (0..10).all(|attempt| {
            thread::sleep(attempt * Duration::from_millis(10));
            is_locked(&old)
        });
        let reason = "another program has locked it, and would go on using the old file after it has been replaced";
        stays_locked.then(|| Caution::new(CautionKind::LockedOutput, reason))
    }

    /// Gives the finished file this modification time.
    pub fn set_modified(&mut self, time: SystemTime) {
        self.modified = Some(time);
    }

    /// Makes the finished `file` executable if the `original` is. Windows has no such bit.
    pub fn keep_executable_bit(&mut self, file: &File, original: &FileInfo) {
        self.unnamed.keep_executable_bit(file, original);
    }

    /// Gives the finished `file` the permission bits of the `original`, and its group if that is allowed.
    /// Where the same bits would let more users in, because of an ACL or another group, it gets fewer.
    /// Windows has no such bits.
    ///
    /// # Errors
    ///
    /// If the system cannot describe `file`.
    pub fn keep_permissions(&mut self, file: &File, original: &FileInfo) -> io::Result<()> {
        self.unnamed.keep_permissions(file, original)
    }

    /// Declares that `file` is a new version of the file that it replaces, which is read through `original`.
    /// It then takes over that file's extended attributes, and it replaces no other version.
    ///
    /// The modification time moves two seconds forward. Tools such as rsync would miss the change if the
    /// size and the time both stayed the same, and FAT records no smaller step.
    ///
    /// # Errors
    ///
    /// If `original` is not the file to be replaced, or an attribute cannot be copied.
    pub fn rewrite_of(&mut self, file: &File, original: &File) -> io::Result<()> {
        self.is_rewrite = true;
        self.check_is_replaced(&FileInfo::of(original)?)?;
        self.modified = original.metadata()?.modified()?.checked_add(Duration::from_secs(2));
        system::copy_extended_attributes(original, file)
    }

    /// Finishes the `file` and gives it its name. If it replaces a file, it is synced first, and its folder
    /// afterwards.
    ///
    /// # Errors
    ///
    /// As for [`seal`](Self::seal), [`publish`](Self::publish) and [`sync_name`].
    pub fn commit(self, file: File) -> io::Result<()> {
        let (path, durable) = (self.path.clone(), self.replaced.is_some());
        self.seal(file, durable)?;
        self.publish()?;
        if durable { sync_name(&path) } else { Ok(()) }
    }

    /// The first step of [`commit`](Self::commit): gives the `file` its attributes, syncs it if it is to be
    /// `durable` or replaces a file, and closes it.
    ///
    /// # Errors
    ///
    /// If a write may have been lost.
    pub fn seal(&self, file: File, durable: bool) -> io::Result<()> {
        self.modified.map_or(Ok(()), |time| file.set_modified(time))?;
        self.unnamed.grant_access(&file);
        if durable || self.replaced.is_some() {
            super::system::sync(&file)?;
        }
        super::system::close(file)
    }

    /// The second step of [`commit`](Self::commit): gives the sealed file its name.
    ///
    /// # Errors
    ///
    /// If another program has taken a name that was free, or has changed the original of a
    /// [rewrite](Self::rewrite_of). Also any error of the file system.
    pub fn publish(self) -> io::Result<()> {
        // Every replacement holds this lock, so none comes between a rewrite's check and its rename.
        let _turn = self.replaced.as_ref().and_then(|_| system::lock_for_replacing(&self.path));
        if self.is_rewrite {
            self.check_is_replaced(&FileInfo::at(&self.path)?)?;
        }
        self.unnamed.publish(&self.path, self.replaced.is_some())
    }

    fn check_is_replaced(&self, file: &FileInfo) -> io::Result<()> {
        match self.replaced.as_ref().is_some_and(|old| old.is_same_version(file)) {
            true => Ok(()),
            false => Err(io::Error::other(
                "another program has changed it meanwhile, so it was not replaced",
            )),
        }
    }
}

impl fmt::Debug for StagedFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("StagedFile").field("path", &self.path).finish_non_exhaustive()
    }
}

/// The path, followed by the target of each symbolic link in turn. The last target need not exist.
pub fn links_from(path: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    let next = |link: &PathBuf| fs::read_link(link).ok().map(|target| folder_of(link).join(target));
    std::iter::successors(Some(path.to_path_buf()), next).take(64)
}
