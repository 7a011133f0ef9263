//! Opening and syncing files.

use std::fs::File;
use std::io;
use std::os::windows::fs::OpenOptionsExt;
use std::path::Path;

use rondel::pipeline::Source;

use rondel::storage::{FileInfo, FileKind};

/// Others may read and write an input, but not rename it, so its name keeps meaning this file.
const SHARE_READ_AND_WRITE: u32 = 3;

pub fn open_input(path: &Path) -> io::Result<File> {
    // This refuses a raw disk.
    FileInfo::at(path)?;
    File::options().read(true).share_mode(SHARE_READ_AND_WRITE).open(path)
}

/// Opens a file that a listing found `depth` levels below its root, unless a symbolic link now leads to it.
pub fn open_listed(path: &Path, depth: usize) -> io::Result<File> {
    let file = open_input(path)?;
    match path.ancestors().take(depth).any(Path::is_symlink) {
        true => Err(io::Error::other(crate::platform::NOW_A_LINK)),
        false => Ok(file),
    }
}

/// Makes a pipeline source from an open input. With the path, each worker can open a handle of its own.
pub fn source(file: &File, path: Option<&Path>) -> io::Result<Source<'static>> {
    match (FileInfo::of(file)?.kind, path) {
        (FileKind::File, Some(path)) => Source::open(path),
        (FileKind::File, None) => Source::file(file.try_clone()?),
        _ => Ok(Source::reader(file.try_clone()?)),
    }
}

/// Opens `NUL`, the console or a named pipe for writing.
pub fn open_special(path: &Path, _: FileKind) -> io::Result<File> {
    File::options().write(true).open(path)
}

pub fn disk_room(_: &File, _: Option<&Path>) -> io::Result<Option<u64>> {
    Ok(None)
}

/// Nothing is allocated ahead, so a full disk shows when it is reached.
pub fn reserve(_: &File, _: u64) -> io::Result<()> {
    Ok(())
}
