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
    list_tree_except(root, |_, _| false)
}

/// [`list_tree`], without whatever `is_excluded`. That function gets a path below `root`, and whether it is a folder. An
/// excluded folder is not entered.
pub fn list_tree_except(
    root: &Path,
    is_excluded: impl Fn(&Path, bool) -> bool,
) -> Vec<(PathBuf, TreeEntry)> {
    let relative = |path: &Path| path.strip_prefix(root).unwrap_or(path).to_path_buf();
    let mut listed = Vec::new();
    let is_kept = |entry: &DirEntry| {
        entry.depth() == 0
            || !is_excluded(
                entry.path().strip_prefix(root).unwrap_or(entry.path()),
                entry.file_type().is_dir(),
            )
    };
    for found in WalkDir::new(root).sort_by_file_name().into_iter().filter_entry(is_kept) {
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
