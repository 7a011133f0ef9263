//! The input of a command.

pub mod foreign;
mod producer;
mod watch;

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use rondel::pipeline::Source;
use rondel::storage::{FileInfo, FileKind};

use crate::arguments::named;
use crate::failure::{About, Failure, Result, name_of};
use crate::platform;

pub use producer::PendingProducer;
pub use watch::InputWatch;

pub struct Input {
    pub name: String,
    pub is_standard: bool,
    pub facts: FileInfo,
    pub source: Source<'static>,
    pub watch: InputWatch,
}

/// Opens a file, or standard input for `-` or none. Returns its name for messages too.
pub fn open(path: Option<&Path>) -> Result<(String, File)> {
    let name = named(path).map_or("standard input".into(), name_of);
    if named(path).is_some_and(Path::is_dir) {
        return Err(Failure::file(name, "is a directory")
            .hint("pack it first, as with `tar c DIR`, or use -r where the command has it"));
    }
    let file =
        named(path).map_or_else(platform::standard_input, platform::open_input).about(&name)?;
    Ok((name, file))
}

impl Input {
    pub fn open(path: Option<&Path>) -> Result<Self> {
        let (name, file) = open(path)?;
        Self::of(name, file, path)
    }

    /// An input that is open already, and has this `path` if it has one.
    pub fn of(name: String, file: File, path: Option<&Path>) -> Result<Self> {
        let facts = FileInfo::of(&file).about(&name)?;
        let watch = InputWatch::new(&name, &file, facts.kind).about(&name)?;
        let mut source = platform::source(&file, named(path)).about(&name)?;
        if source.remaining().is_none() {
            let stream = watch.observe(platform::Stream::new(file));
            source = if facts.kind == FileKind::Other {
                Source::records(stream)
            } else {
                Source::reader(stream)
            };
        }
        Ok(Self { name, is_standard: named(path).is_none(), facts, source, watch })
    }

    pub fn peek(&mut self, len: usize) -> Result<Vec<u8>> {
        self.source.peek(len).about(&self.name)
    }
}

/// Reads all of a small file, and fails as soon as it has more than `most` bytes. The buffer is
/// never reallocated, so wiping it leaves no copy behind.
pub fn read_small(
    reader: impl Read,
    most: usize,
    what: &str,
    bytes: &mut Vec<u8>,
) -> io::Result<()> {
    bytes.reserve_exact(most + 1);
    if reader.take(most as u64 + 1).read_to_end(bytes)? > most {
        let cause = format!("over {} KiB, which is too large for a {what} file", most >> 10);
        return Err(io::Error::other(cause));
    }
    Ok(())
}
