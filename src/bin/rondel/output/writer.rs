//! Writing to an open output, and finishing it.

use std::io::{self, ErrorKind, Write};

use rondel::pipeline::Job;
use rondel::storage::{Cache, Destination, StagedFile};

use super::sealed::Sealed;
use crate::failure::{About, Failure, Result};
use crate::platform::{self, HeldSignals};

/// The kind of data in an output. It decides who may read a new file, and whether a terminal may
/// receive the data.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Content {
    Ciphertext,
    /// Verified plaintext. A terminal receives it until a byte appears that is not text.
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
    /// Whether the output is a disk, or takes the place of a file that is not empty.
    pub replaces_data: bool,
    /// Whether the output is a file or a disk.
    pub(super) holds_data: bool,
    pub(super) destination: Destination,
    pub(super) staged: Option<StagedFile>,
    pub(super) sync: bool,
}

pub(super) fn binary_to_terminal(name: &str) -> Failure {
    Failure::file(name, "refusing to write binary data to a terminal")
        .hint("use -o FILE, or a pipe")
}

impl Output {
    /// Runs the job into this output. An error of the output itself wraps a [`Failure`].
    pub fn receive(&mut self, job: Job<'_>) -> io::Result<u64> {
        if !self.holds_data {
            return job.run(self);
        }
        let written = job.run_into(&mut self.destination);
        written.map_err(|error| {
            if self.destination.has_failed() { self.explain(error).into() } else { error }
        })
    }

    /// Whether the output is a new file, which has no name yet.
    pub fn is_staged(&self) -> bool {
        self.staged.is_some()
    }

    /// Chooses how to use the page cache, for output that does not come from a job.
    pub fn plan(&mut self, cache: Cache) {
        self.destination.plan(cache, None);
    }

    pub fn finish(self) -> Result {
        self.seal()?.publish(&HeldSignals::signals())
    }

    /// Syncs the output if that was asked for, and closes it.
    pub(super) fn seal(mut self) -> Result<Sealed> {
        self.destination.finish().map_err(|error| self.explain(error))?;
        let closed = match &self.staged {
            Some(staged) => staged.seal(self.destination.into_inner(), self.sync),
            None => self.destination.close(),
        };
        closed.about(&self.name).map(|()| Sealed {
            name: self.name,
            staged: self.staged,
            sync: self.sync,
        })
    }

    fn explain(&self, error: io::Error) -> Failure {
        match error.kind() {
            ErrorKind::StorageFull if self.disk => Failure::file(
                &self.name,
                "the device is too small, and now holds only the first part",
            ),
            _ => Failure::io(&self.name, error),
        }
    }
}

impl Write for Output {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        if self.terminal && !is_text(data) {
            return Err(binary_to_terminal(&self.name).into());
        }
        let written = match self.terminal {
            true => platform::write_text(self.destination.get_ref(), data),
            false => self.destination.write(data),
        };
        written.or_else(|error| match error.kind() {
            ErrorKind::Interrupted => Err(error),
            // Another process made the pipe non-blocking.
            ErrorKind::WouldBlock => {
                platform::wait_for_room(self.destination.get_ref())?;
                Err(ErrorKind::Interrupted.into())
            }
            _ => Err(self.explain(error).into()),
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
