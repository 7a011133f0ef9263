//! Types that the Unix and Windows modules share with their callers.

use std::path::Path;

/// The type of a file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    File,
    Folder,
    /// Never on Windows, where raw disks are refused.
    Disk,
    Pipe,
    /// A terminal, a socket, or a device such as `/dev/null`.
    Other,
}

impl Kind {
    /// Whether writing to such a file overwrites stored data.
    pub fn holds_data(self) -> bool {
        matches!(self, Self::File | Self::Disk)
    }
}

/// Who may read a new file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Readers {
    /// Its owner alone, even if it replaces another file.
    Owner,
    /// Only users who could read the input.
    AsTheInput,
    /// Whoever may read any new file in that folder.
    Usual,
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
