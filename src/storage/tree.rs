//! Lists the files in a folder and in all folders below it.

use std::path::{Path, PathBuf};
use std::vec::Vec;
use std::{fs, io, vec};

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
    let (mut listed, mut pending) = (Vec::new(), vec![(PathBuf::new(), TreeEntry::Folder)]);
    while let Some((path, mut entry)) = pending.pop() {
        if let TreeEntry::Folder = entry {
            match fs::read_dir(root.join(&path)).and_then(Iterator::collect::<io::Result<Vec<_>>>) {
                Ok(mut children) => {
                    children.sort_by_cached_key(fs::DirEntry::file_name);
                    pending.extend(
                        children
                            .iter()
                            .rev()
                            .map(|child| (path.join(child.file_name()), classify(child))),
                    );
                }
                Err(error) => entry = TreeEntry::Unreadable(error),
            }
        }
        listed.push((path, entry));
    }
    listed
}

fn classify(entry: &fs::DirEntry) -> TreeEntry {
    match entry.file_type() {
        Ok(kind) if kind.is_dir() => TreeEntry::Folder,
        Ok(kind) if kind.is_file() => TreeEntry::File,
        Ok(kind) if kind.is_symlink() => TreeEntry::Link,
        Ok(_) => TreeEntry::Special,
        Err(error) => TreeEntry::Unreadable(error),
    }
}
