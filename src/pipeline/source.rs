//! Where a job's input comes from.

use std::boxed::Box;
use std::fmt;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::vec::Vec;

use super::workers::{Supply, Totals};
use crate::storage::positioned::Positioned;

/// The input of a [`Job`](super::Job).
///
/// Workers read a file or a disk side by side, and skip its holes. Anything else they read in turns.
/// A file that shrinks meanwhile is an error.
pub struct Source<'a> {
    access: Access<'a>,
    /// The bytes read or skipped so far.
    position: u64,
}

enum Access<'a> {
    ByPosition(Positioned),
    InOrder { reader: Box<dyn Read + Send + 'a>, peeked: Vec<u8> },
}

impl<'a> Source<'a> {
    /// The file, device or FIFO at `path`.
    pub fn open(path: impl AsRef<Path>) -> io::Result<Self> {
        #[cfg(windows)]
        {
            let mut source = Self::file(crate::storage::system::Handles::open(path.as_ref())?)?;
            if let Access::ByPosition(file) = &mut source.access {
                file.handles.reopen_from(path.as_ref());
            }
            Ok(source)
        }
        #[cfg(not(windows))]
        Self::file(File::open(path)?)
    }

    /// An open file, from its position on. The position ends up after the last byte that was used.
    pub fn file(file: File) -> io::Result<Self> {
        let positioned = |file| Self { access: Access::ByPosition(file), position: 0 };
        Ok(Positioned::new(file)?.map_or_else(Self::reader, positioned))
    }

    /// Any reader. One that may stall for long can return `Interrupted` now and then, so that a job
    /// that has failed need not wait for it.
    pub fn reader(reader: impl Read + Send + 'a) -> Self {
        Self {
            access: Access::InOrder { reader: Box::new(reader), peeked: Vec::new() },
            position: 0,
        }
    }

    /// How many bytes are left, if that is known.
    pub fn remaining(&self) -> Option<u64> {
        match &self.access {
            Access::ByPosition(file) => Some(file.len.saturating_sub(self.position)),
            Access::InOrder { .. } => None,
        }
    }

    /// The next `len` bytes, or as many as there are. They stay to be read.
    pub fn peek(&mut self, len: usize) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let outcome = self.by_ref().take(len as u64).read_to_end(&mut bytes);
        self.position -= bytes.len() as u64;
        if let Access::InOrder { peeked, .. } = &mut self.access {
            peeked.splice(..0, bytes.iter().copied());
        }
        outcome.map(|_| bytes)
    }

    /// Passes over `count` bytes, or as many as there are, and returns how many that was.
    pub fn skip(&mut self, count: u64) -> io::Result<u64> {
        let Some(remaining) = self.remaining() else {
            return io::copy(&mut self.by_ref().take(count), &mut io::sink());
        };
        self.position += count.min(remaining);
        Ok(count.min(remaining))
    }

    /// The bytes read or skipped so far.
    #[cfg(feature = "luks")]
    pub(crate) fn position(&self) -> u64 {
        self.position
    }

    /// Hands at most `limit` bytes to a run.
    pub(super) fn supply(
        &mut self,
        limit: u64,
        run: impl FnOnce(Supply<'_>) -> (Totals, io::Result<()>),
    ) -> (Totals, io::Result<()>) {
        let Access::ByPosition(file) = &self.access else {
            return run(Supply::InOrder(&mut self.take(limit)));
        };
        let (totals, outcome) = run(Supply::ByPosition(&|buffer, offset| {
            let len = limit.saturating_sub(offset).min(buffer.len() as u64);
            file.read_at(&mut buffer[..len as usize], self.position + offset)
        }));
        self.position += totals.read;
        (totals, outcome)
    }
}

impl Read for Source<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = match &mut self.access {
            Access::ByPosition(file) => file.read_at(buffer, self.position)?,
            Access::InOrder { reader, peeked } if peeked.is_empty() => reader.read(buffer)?,
            Access::InOrder { peeked, .. } => {
                let count = peeked.as_slice().read(buffer)?;
                peeked.drain(..count).count()
            }
        };
        self.position += count as u64;
        Ok(count)
    }
}

impl Drop for Source<'_> {
    fn drop(&mut self) {
        if let Access::ByPosition(file) = &self.access {
            file.leave_after(self.position);
        }
    }
}

impl fmt::Debug for Source<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Source").field("remaining", &self.remaining()).finish_non_exhaustive()
    }
}
