//! The output: all of it or nothing, and never over an input.

mod permissions;
mod staging;
mod target;
mod writer;

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::unix::fs::FileTypeExt;

pub use target::{Target, same_file};

use crate::failure::Failure;

/// What is written, which decides who may read a new file, and what a terminal gets.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Content {
    Ciphertext,
    /// Verified plaintext. A terminal gets it for as long as it is text.
    Plaintext,
    /// Plaintext or ciphertext: CTR does not know which.
    Either,
    /// A decrypted disk, whose runs of zeros become holes.
    DiskImage,
    Key,
}

fn holds_data(kind: fs::FileType) -> bool {
    kind.is_file() || kind.is_block_device()
}

fn binary_to_terminal(name: &str) -> Failure {
    Failure::file(name, "refusing to write binary data to a terminal")
        .hint("use -o FILE, or a pipe")
}

/// Flushes to storage whatever has any.
fn sync(file: &File) -> io::Result<()> {
    file.sync_all().or_else(|error| match error.kind() {
        ErrorKind::InvalidInput | ErrorKind::Unsupported => Ok(()),
        _ => Err(error),
    })
}
