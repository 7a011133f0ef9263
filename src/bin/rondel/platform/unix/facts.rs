//! What a file is, and whether two are the same.

use std::fs::{self, File, Metadata};
use std::io;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::Path;

use crate::platform::types::Kind;

pub struct FileInfo {
    pub kind: Kind,
    pub(super) metadata: Metadata,
    /// The POSIX ACL, as Linux stores it.
    pub(super) acl: Option<Vec<u8>>,
}

#[cfg(target_os = "linux")]
pub(super) const ACL: &str = "system.posix_acl_access";

/// On macOS and the BSDs, disks are character devices.
const DISKS_HAVE_CHARACTERS: bool = !cfg!(any(target_os = "linux", target_os = "android"));

impl FileInfo {
    pub fn of(file: &File) -> io::Result<Self> {
        #[cfg(target_os = "linux")]
        let acl = read_acl(|room| rustix::fs::fgetxattr(file, ACL, room));
        #[cfg(not(target_os = "linux"))]
        let acl = None;
        let metadata = file.metadata()?;
        Ok(Self { kind: kind(&metadata, false), metadata, acl })
    }

    /// Describes the file at `path`, following symbolic links, without opening the file.
    pub fn at(path: &Path) -> io::Result<Self> {
        #[cfg(target_os = "linux")]
        let acl = read_acl(|room| rustix::fs::getxattr(path, ACL, room));
        #[cfg(not(target_os = "linux"))]
        let acl = None;
        let metadata = fs::metadata(path)?;
        let disk = DISKS_HAVE_CHARACTERS && may_be_storage(&fs::canonicalize(path)?);
        Ok(Self { kind: kind(&metadata, disk), metadata, acl })
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        rondel::storage::overlap(&self.metadata, &other.metadata)
    }

    /// Whether the file has other hard links.
    pub fn has_other_names(&self) -> bool {
        self.metadata.nlink() > 1
    }

    pub fn is_same_as(&self, other: &Self) -> bool {
        let (a, b) = (&self.metadata, &other.metadata);
        let same_device =
            self.kind == Kind::Disk && a.file_type() == b.file_type() && a.rdev() == b.rdev();
        (a.dev(), a.ino()) == (b.dev(), b.ino()) || same_device
    }
}

fn kind(metadata: &Metadata, characters_are_a_disk: bool) -> Kind {
    match metadata.file_type() {
        kind if kind.is_file() => Kind::File,
        kind if kind.is_dir() => Kind::Folder,
        kind if kind.is_block_device() || (kind.is_char_device() && characters_are_a_disk) => {
            Kind::Disk
        }
        kind if kind.is_fifo() => Kind::Pipe,
        _ => Kind::Other,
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
    let mut acl = vec![0; 64 << 10];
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
        assert!(kind(&fs::metadata("/dev/null").unwrap(), true) == Kind::Disk);
    }
}
