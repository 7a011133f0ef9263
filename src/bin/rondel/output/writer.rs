//! Writing to an open output, and finishing it.

use std::fs::{File, Permissions};
use std::io::{self, ErrorKind, Seek, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::PermissionsExt;

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};

use super::staging::Staged;
use super::{binary_to_terminal, sync};
use crate::failure::{About, Failure, Result};

/// An open output. Unless [`finish`](Self::finish) succeeds, a file never gets its name.
pub struct Output {
    pub(super) name: String,
    pub(super) file: File,
    /// For a file: its temporary self, and its final permissions.
    pub(super) staged: Option<(Staged, u32)>,
    pub(super) replace: bool,
    pub(super) sync: bool,
    pub terminal: bool,
    pub(super) holes: bool,
    pub(super) block_device: bool,
}

/// The usual block of a file system.
const HOLE: usize = 4096;

impl Output {
    /// On a block device: its name, and the length that has been written to it.
    pub fn device_and_length(&mut self) -> Option<(&str, u64)> {
        let length = self.file.stream_position().ok().filter(|_| self.block_device)?;
        Some((&self.name, length))
    }

    pub fn finish(mut self) -> Result {
        let finish = || {
            if self.holes {
                let end = self.file.stream_position()?;
                self.file.set_len(end)?;
            }
            if let Some((_, mode)) = self.staged {
                // FAT has no permissions, and refuses. The file then stays as private as it can be.
                let _ = self.file.set_permissions(Permissions::from_mode(mode));
            }
            if self.sync {
                sync(&self.file)?;
            }
            nix::unistd::close(self.file)?;
            self.staged.map_or(Ok(()), |(staged, _)| staged.commit(self.replace, self.sync))
        };
        finish().about(self.name)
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
        let written = if self.holes { self.write_sparsely(data) } else { self.file.write(data) };
        written.or_else(|error| match error.kind() {
            ErrorKind::Interrupted => Err(error),
            // Another process made the pipe non-blocking.
            ErrorKind::WouldBlock => {
                poll(&mut [PollFd::new(self.file.as_fd(), PollFlags::POLLOUT)], PollTimeout::NONE)?;
                Err(ErrorKind::Interrupted.into())
            }
            ErrorKind::StorageFull if self.block_device => Err(Failure::file(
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
