//! What a file is, and whether two are the same.

#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

use std::path::Path;

#[cfg(target_os = "linux")]
pub(super) use unix::ACL;
#[cfg(unix)]
pub use unix::FileInfo;
#[cfg(windows)]
pub use windows::FileInfo;

/// The type of a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileKind {
    /// A regular file.
    File,
    /// A directory.
    Folder,
    /// A block device. Never on Windows, where raw disks are refused.
    Disk,
    /// A pipe or a FIFO.
    Pipe,
    /// A terminal, a socket, or a device such as `/dev/null`.
    Other,
}

impl FileKind {
    /// Whether writing to such a file overwrites stored data.
    pub fn holds_data(self) -> bool {
        matches!(self, Self::File | Self::Disk)
    }
}

/// The folder that holds `path`, which is `.` for a bare name.
pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
