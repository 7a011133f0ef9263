//! Writing to an open output, and finishing it.

use std::fs::File;
use std::io::{self, ErrorKind, Seek, Write};

use super::commit::{Pending, Sealed};
use crate::failure::{About, Failure, Result};
use crate::platform::{self, Held};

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
    /// A detached LUKS header.
    Header,
}

/// An open output. Unless [`finish`](Self::finish) succeeds, a file never gets its name.
pub struct Output {
    pub name: String,
    pub terminal: bool,
    pub disk: bool,
    pub(super) file: File,
    pub(super) staged: Option<Pending>,
    pub(super) sync: bool,
    pub(super) holes: bool,
}

/// The usual block of a file system.
const HOLE: usize = 4096;

pub(super) fn binary_to_terminal(name: &str) -> Failure {
    Failure::file(name, "refusing to write binary data to a terminal")
        .hint("use -o FILE, or a pipe")
}

impl Output {
    pub fn finish(self) -> Result {
        self.seal()?.publish(&Held::signals())
    }

    /// Syncs it if that is wanted, and closes it.
    pub(super) fn seal(mut self) -> Result<Sealed> {
        if self.holes {
            self.file.stream_position().and_then(|end| self.file.set_len(end)).about(&self.name)?;
        }
        let closed = match &self.staged {
            Some(pending) => pending.staged.seal(self.file, self.sync),
            None if self.sync => {
                platform::sync(&self.file).and_then(|()| platform::close(self.file))
            }
            None => platform::close(self.file),
        };
        closed.about(&self.name).map(|()| Sealed {
            name: self.name,
            pending: self.staged,
            sync: self.sync,
        })
    }

    /// Writes, or seeks over, the first run of blocks that are all zeros or all not.
    fn write_sparsely(&mut self, data: &[u8]) -> io::Result<usize> {
        let is_zero = |block: &[u8]| block == &[0; HOLE][..block.len()];
        let zeros = is_zero(&data[..data.len().min(HOLE)]);
        let len =
            data.chunks(HOLE).take_while(|block| is_zero(block) == zeros).map(<[u8]>::len).sum();
        if zeros {
            self.file.seek_relative(len as i64).map(|()| len)
        } else {
            self.file.write(&data[..len])
        }
    }
}

impl Write for Output {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        if self.terminal && !is_text(data) {
            return Err(binary_to_terminal(&self.name).into());
        }
        let written = match (self.terminal, self.holes) {
            (true, _) => platform::write_text(&self.file, data),
            (_, true) => self.write_sparsely(data),
            _ => self.file.write(data),
        };
        written.or_else(|error| match error.kind() {
            ErrorKind::Interrupted => Err(error),
            // Another process made the pipe non-blocking.
            ErrorKind::WouldBlock => {
                platform::wait_for_room(&self.file)?;
                Err(ErrorKind::Interrupted.into())
            }
            ErrorKind::StorageFull if self.disk => Err(Failure::file(
                &self.name,
                "the device is too small, and now holds only the first part",
            )
            .into()),
            _ => Err(Failure::io(&self.name, error).into()),
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Whether this is UTF-8 without control characters, allowing for a character cut at either end.
fn is_text(data: &[u8]) -> bool {
    let cut = data.iter().take(3).take_while(|&&byte| byte & 0xc0 == 0x80).count();
    let valid = str::from_utf8(&data[cut..]).err().is_none_or(|error| error.error_len().is_none());
    let control = |c: char| c.is_control() && !matches!(c, '\t' | '\n' | '\r');
    valid && !data.utf8_chunks().any(|chunk| chunk.valid().contains(control))
}
