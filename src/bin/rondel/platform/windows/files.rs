//! Opening and syncing files.

use std::fs::File;
use std::io;
use std::os::windows::fs::OpenOptionsExt;
use std::path::Path;

use rondel::pipeline::Source;

use super::facts::{FileInfo, device};
use crate::platform::types::Kind;

/// Others may read and write an input, but not rename it, so its name keeps meaning this file.
const SHARE_READ_AND_WRITE: u32 = 3;

pub fn open_input(path: &Path) -> io::Result<File> {
    device(path)?;
    File::options().read(true).share_mode(SHARE_READ_AND_WRITE).open(path)
}

/// Makes a pipeline source from an open input. With the path, each worker can open a handle of its own.
pub fn source(file: &File, path: Option<&Path>) -> io::Result<Source<'static>> {
    match (FileInfo::of(file)?.kind, path) {
        (Kind::File, Some(path)) => Source::open(path),
        (Kind::File, None) => Source::file(file.try_clone()?),
        _ => Ok(Source::reader(file.try_clone()?)),
    }
}

/// Opens `NUL`, the console or a named pipe for writing.
pub fn open_special(path: &Path, _: Kind) -> io::Result<File> {
    File::options().write(true).open(path)
}

pub fn disk_room(_: &File, _: Option<&Path>) -> io::Result<Option<u64>> {
    Ok(None)
}

/// Nothing is allocated ahead, so a full disk shows when it is reached.
pub fn reserve(_: &File, _: u64) -> io::Result<()> {
    Ok(())
}

/// Flushes the file to storage. Pipes and consoles have no storage, which is not an error.
pub fn sync(file: &File) -> io::Result<()> {
    if FileInfo::of(file)?.kind == Kind::File { file.sync_all() } else { Ok(()) }
}

pub fn close(file: File) -> io::Result<()> {
    drop(file);
    Ok(())
}

/// Creates a folder, which gets the ACL of its parent.
pub fn create_folder(path: &Path, _original: &std::fs::Metadata) -> io::Result<()> {
    std::fs::create_dir(path)
}
