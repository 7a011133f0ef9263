//! Lists the files in a folder and in all folders below it.

use std::io;
use std::path::{Path, PathBuf};
use std::vec::Vec;

use walkdir::{DirEntry, WalkDir};

/// What [`list_tree`] found at a path.
#[derive(Debug)]
#[non_exhaustive]
pub enum TreeEntry {
    /// A folder. It is listed before its contents.
    Folder,
    /// A regular file.
    File,
    /// A symbolic link, which is never followed.
    Link,
    /// A device, a FIFO or a socket.
    Special,
    /// Something that could not be examined, or a folder that could not be read.
    Unreadable(io::Error),
}

/// Lists the folder `root` and everything below it, in the order of the names. The paths are relative
/// to `root`, whose own path is empty.
pub fn list_tree(root: &Path) -> Vec<(PathBuf, TreeEntry)> {
    let relative = |path: &Path| path.strip_prefix(root).unwrap_or(path).to_path_buf();
    let mut listed = Vec::new();
    for found in WalkDir::new(root).sort_by_file_name() {
        match found {
            Ok(entry) => listed.push((relative(entry.path()), classify(&entry))),
            Err(error) => {
                let path = relative(error.path().unwrap_or(root));
                // A folder is listed before the walk finds that it cannot be read.
                listed.pop_if(|(last, _)| *last == path);
                let error = error.into_io_error().unwrap_or(io::ErrorKind::Other.into());
                listed.push((path, TreeEntry::Unreadable(error)));
            }
        }
    }
    listed
}

fn classify(entry: &DirEntry) -> TreeEntry {
    match entry.file_type() {
        // The root may be a link to a folder.
        kind if kind.is_dir() || entry.depth() == 0 && entry.path().is_dir() => TreeEntry::Folder,
        kind if kind.is_file() => TreeEntry::File,
        kind if kind.is_symlink() => TreeEntry::Link,
        _ => TreeEntry::Special,
    }
}
