//! What the systems' modules and their callers both speak of.

use std::path::Path;

/// What a name or an open file stands for.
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
    /// Whether writing to it destroys something.
    pub fn holds_data(self) -> bool {
        matches!(self, Self::File | Self::Disk)
    }
}

/// Who may read a new file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Readers {
    /// Its owner alone, even if it replaces another file.
    Owner,
    /// Nobody who could not read the input.
    AsTheInput,
    /// Whoever may read any new file in that folder.
    Usual,
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
