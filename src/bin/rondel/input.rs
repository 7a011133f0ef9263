//! The input: a file or a block device, read by position, or anything else, read in order.

use std::fs::{File, Metadata};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::os::fd::AsFd;
use std::os::unix::fs::{FileExt, FileTypeExt};
use std::path::Path;

use nix::poll::{PollFd, PollFlags, poll};
use zeroize::Zeroizing;

use crate::arguments::named;
use crate::failure::{About, Failure, Result, name_of};

pub struct Input {
    pub name: String,
    pub metadata: Metadata,
    file: File,
    access: Access,
    /// Bytes read or skipped so far.
    position: u64,
}

enum Access {
    /// The data is `len` bytes from `start`, where a redirected file stood when we got it.
    ByPosition {
        start: u64,
        len: u64,
    },
    InOrder {
        peeked: Vec<u8>,
    },
}

impl Input {
    pub fn open(path: Option<&Path>) -> Result<Self> {
        let (name, file) = match named(path) {
            Some(path) => (name_of(path), File::open(path)),
            None => {
                ("standard input".into(), io::stdin().as_fd().try_clone_to_owned().map(File::from))
            }
        };
        let file = file.about(&name)?;
        let metadata = file.metadata().about(&name)?;
        if metadata.is_dir() {
            return Err(
                Failure::file(name, "is a directory").hint("pack it first: tar c DIR | rondel ...")
            );
        }
        // Files under /proc claim to be empty.
        let access = if (metadata.is_file() && metadata.len() > 0)
            || metadata.file_type().is_block_device()
        {
            let (start, len) = extent(&file).about(&name)?;
            Access::ByPosition { start, len }
        } else {
            enlarge_pipe(&file);
            Access::InOrder { peeked: Vec::new() }
        };
        Ok(Self { name, metadata, file, access, position: 0 })
    }

    /// The whole length, if it is known.
    pub fn len(&self) -> Option<u64> {
        match self.access {
            Access::ByPosition { len, .. } => Some(len),
            Access::InOrder { .. } => None,
        }
    }

    /// The length from the current position on, if it is known.
    pub fn remaining(&self) -> Option<u64> {
        self.len().map(|len| len.saturating_sub(self.position))
    }

    /// The next `len` bytes, or as many as there are, which stay to be read.
    pub fn peek(&mut self, len: u64) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.by_ref().take(len).read_to_end(&mut bytes).about(&self.name)?;
        self.position -= bytes.len() as u64;
        if let Access::InOrder { peeked } = &mut self.access {
            peeked.splice(..0, bytes.iter().copied());
        }
        Ok(bytes)
    }

    /// Moves forward to `position`, or to the end if that comes first. Returns where it stands.
    pub fn skip_to(&mut self, position: u64) -> Result<u64> {
        if let Some(len) = self.len() {
            self.position = position.min(len);
        } else {
            let count = position.saturating_sub(self.position);
            io::copy(&mut self.by_ref().take(count), &mut io::sink()).about(&self.name)?;
        }
        Ok(self.position)
    }

    /// For input of known length: reads from `offset` bytes past the current position.
    pub fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let Access::ByPosition { start, len } = self.access else {
            return Err(ErrorKind::NotSeekable.into());
        };
        let at = self.position + offset;
        let count = self.file.read_at(buffer, start + at).map_err(|error| self.named(error))?;
        // A backup of a file that was cut meanwhile must not pass for the whole.
        if count == 0
            && !buffer.is_empty()
            && self.metadata.is_file()
            && self.file.metadata()?.len() < start + len
        {
            return Err(Failure::file(&self.name, "the file shrank while it was being read").into());
        }
        Ok(count)
    }

    /// Gives up with `Interrupted` now and then, so that a stalled pipe does not delay an error.
    fn read_in_order(&self, buffer: &mut [u8]) -> io::Result<usize> {
        if poll(&mut [PollFd::new(self.file.as_fd(), PollFlags::POLLIN)], 100u8)? == 0 {
            return Err(ErrorKind::Interrupted.into());
        }
        (&self.file).read(buffer)
    }

    fn named(&self, error: io::Error) -> io::Error {
        match error.kind() {
            ErrorKind::Interrupted | ErrorKind::WouldBlock => ErrorKind::Interrupted.into(),
            _ => Failure::io(&self.name, error).into(),
        }
    }
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = match &mut self.access {
            Access::ByPosition { .. } => self.read_at(buffer, 0)?,
            Access::InOrder { peeked } if !peeked.is_empty() => {
                let count = peeked.as_slice().read(buffer)?;
                peeked.drain(..count).count()
            }
            Access::InOrder { .. } => {
                self.read_in_order(buffer).map_err(|error| self.named(error))?
            }
        };
        self.position += count as u64;
        Ok(count)
    }
}

/// The position of a file or block device, and the bytes after it. A device's metadata has no size.
pub fn extent(mut file: &File) -> io::Result<(u64, u64)> {
    let start = file.stream_position()?;
    let end = file.seek(SeekFrom::End(0))?;
    file.seek(SeekFrom::Start(start))?;
    Ok((start, end.saturating_sub(start)))
}

/// Gives a pipe room for a few stretches. On anything else, or over the limit, it fails harmlessly.
pub fn enlarge_pipe(file: &File) {
    #[cfg(target_os = "linux")]
    let _ = nix::fcntl::fcntl(file, nix::fcntl::FcntlArg::F_SETPIPE_SZ(1 << 20));
    #[cfg(not(target_os = "linux"))]
    let _ = file;
}

/// All of a file that should be small, refusing as soon as it passes `most` bytes.
pub fn read_small(reader: impl Read, most: usize, what: &str) -> io::Result<Zeroizing<Vec<u8>>> {
    let mut bytes = Zeroizing::new(Vec::with_capacity(most + 1));
    if reader.take(most as u64 + 1).read_to_end(&mut bytes)? > most {
        return Err(io::Error::other(format!(
            "over {} KiB, which is too large for a {what} file",
            most >> 10
        )));
    }
    Ok(bytes)
}
