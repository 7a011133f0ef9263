//! [`FileInfo`] on Unix.

use std::fs::{self, File, Metadata};
use std::io;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::Path;
use std::vec::Vec;

use super::FileKind;
use crate::storage::lineage::{ALL, parts_overlap};

/// What a file is, as of one moment.
#[derive(Clone, Debug)]
pub struct FileInfo {
    /// Its type.
    pub kind: FileKind,
    pub(in crate::storage) metadata: Metadata,
    /// The POSIX ACL, as Linux stores it.
    pub(in crate::storage) acl: Option<Vec<u8>>,
}

#[cfg(target_os = "linux")]
pub(in crate::storage) const ACL: &str = "system.posix_acl_access";

/// On macOS and the BSDs, disks are character devices.
const DISKS_HAVE_CHARACTERS: bool = !cfg!(any(target_os = "linux", target_os = "android"));

impl FileInfo {
    /// Describes an open file.
    ///
    /// # Errors
    ///
    /// If the system cannot describe it.
    pub fn of(file: &File) -> io::Result<Self> {
        #[cfg(target_os = "linux")]
        let acl = read_acl(|room| rustix::fs::fgetxattr(file, ACL, room));
        #[cfg(not(target_os = "linux"))]
        let acl = None;
        let metadata = file.metadata()?;
        Ok(Self { kind: kind(&metadata, false), metadata, acl })
    }

    /// Describes the file at `path`, following symbolic links, without opening the file.
    ///
    /// # Errors
    ///
    /// If there is no such file, or the system cannot describe it.
    pub fn at(path: &Path) -> io::Result<Self> {
        #[cfg(target_os = "linux")]
        let acl = read_acl(|room| rustix::fs::getxattr(path, ACL, room));
        #[cfg(not(target_os = "linux"))]
        let acl = None;
        let metadata = fs::metadata(path)?;
        let disk = DISKS_HAVE_CHARACTERS && may_be_storage(&fs::canonicalize(path)?);
        Ok(Self { kind: kind(&metadata, disk), metadata, acl })
    }

    /// Whether writing to one could change the other. That covers partitions, loop devices and the device mapper.
    pub fn overlaps(&self, other: &Self) -> bool {
        parts_overlap((&self.metadata, ALL), (&other.metadata, ALL))
    }

    /// Whether the two describe one file, which has not been written to in between.
    pub(in crate::storage) fn is_same_version(&self, other: &Self) -> bool {
        let version =
            |file: &Metadata| (file.len(), file.modified().ok(), file.ctime(), file.ctime_nsec());
        self.is_same_as(other) && version(&self.metadata) == version(&other.metadata)
    }

    /// The size of a regular file.
    pub fn size(&self) -> u64 {
        self.metadata.len()
    }

    /// Whether the file has other hard links.
    pub(crate) fn has_other_names(&self) -> bool {
        self.metadata.nlink() > 1
    }

    /// Whether the two are one file or device, under whatever names.
    pub fn is_same_as(&self, other: &Self) -> bool {
        let (a, b) = (&self.metadata, &other.metadata);
        let same_device =
            self.kind == FileKind::Disk && a.file_type() == b.file_type() && a.rdev() == b.rdev();
        (a.dev(), a.ino()) == (b.dev(), b.ino()) || same_device
    }
}

fn kind(metadata: &Metadata, characters_are_a_disk: bool) -> FileKind {
    match metadata.file_type() {
        kind if kind.is_file() => FileKind::File,
        kind if kind.is_dir() => FileKind::Folder,
        kind if kind.is_block_device() || (kind.is_char_device() && characters_are_a_disk) => {
            FileKind::Disk
        }
        kind if kind.is_fifo() => FileKind::Pipe,
        _ => FileKind::Other,
    }
}

/// Whether a character device may be a disk or a tape. Their drivers are too many to list, so the
/// harmless devices are listed.
fn may_be_storage(device: &Path) -> bool {
    let harmless =
        ["null", "zero", "full", "random", "urandom", "console", "tty", "pts/", "cu", "fd/", "std"];
    let name = device.strip_prefix("/dev").unwrap_or(device).to_string_lossy();
    !harmless.iter().any(|start| name.starts_with(start))
}

#[cfg(target_os = "linux")]
fn read_acl(get: impl Fn(&mut [u8]) -> rustix::io::Result<usize>) -> Option<Vec<u8>> {
    // Most files have no ACL. A call with an empty buffer finds that out cheaply.
    get(&mut []).ok()?;
    let mut acl = std::vec![0; 64 << 10];
    let len = get(&mut acl).ok()?;
    acl.truncate(len);
    Some(acl)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_disks_of_macos_and_freebsd_count_as_storage_and_terminals_do_not() {
        for disk in
            ["rdisk2", "rdisk0s1", "ada0p2", "da0", "nvd0", "gpt/backup", "zvol/tank/a", "sa0"]
        {
            assert!(may_be_storage(&Path::new("/dev").join(disk)), "{disk}");
        }
        for other in ["null", "tty", "ttys001", "pts/3"] {
            assert!(!may_be_storage(&Path::new("/dev").join(other)), "{other}");
        }
        assert!(kind(&fs::metadata("/dev/null").unwrap(), true) == FileKind::Disk);
    }
}
