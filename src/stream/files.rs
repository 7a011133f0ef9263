//! Encrypting or decrypting a whole file, so that the target is complete or is not touched.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use rondel::caution::Accepted;
use rondel::pipeline::Source;
use rondel::storage::{Cache, Destination, FileInfo, FileKind, Readers, StagedFile, Staging};
use rondel::stream::{self, Secret};

use crate::{cores, deriving, invalid};

/// What is done to a file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    /// The target is the ciphertext.
    Encrypt,
    /// The target is the plaintext.
    Decrypt,
}

/// The work between staging a target and committing it. It may run on another thread.
pub struct Conversion {
    /// A handle of the staged file.
    output: File,
    direction: Direction,
    accepted: Accepted,
    /// Whether the source is a pipe or the like, and the target has data.
    needs_input: bool,
}

impl Conversion {
    /// Also returns the staged target, and the handle with which to commit it.
    pub fn stage(
        source: &Path,
        target: &Path,
        direction: Direction,
        accepted: Accepted,
    ) -> io::Result<(Self, StagedFile, File)> {
        let mut staging = Staging::new(match direction {
            Direction::Encrypt => Readers::Usual,
            Direction::Decrypt => Readers::Private,
        });
        staging.replace = true;
        let ((staged, file), source) = (staging.create(target)?, FileInfo::at(source).ok());
        if let Some(old) = staged.replaced() {
            if source.as_ref().is_some_and(|source| source.overlaps(old)) {
                return Err(invalid("the source and the target are the same file"));
            }
            // A file that may not be written is not replaced either.
            File::options().write(true).open(target)?;
        }
        accepted.check(staged.caution_if_locked())?;
        let needs_input = staged.replaced().is_some_and(|old| old.size() > 0)
            && source.is_some_and(|source| source.kind != FileKind::File);
        Ok((Self { output: file.try_clone()?, direction, accepted, needs_input }, staged, file))
    }

    /// Writes all of `source` to the staged file, on all cores. It fails soon after `stop` has been set.
    pub fn run(self, source: Source<'_>, secret: &Secret<'_>, stop: &AtomicBool) -> io::Result<()> {
        let mut job = deriving(|| match self.direction {
            Direction::Encrypt => stream::encrypt(source, secret),
            Direction::Decrypt => stream::decrypt(source, secret, ..),
        })?;
        if self.needs_input {
            self.accepted.check(job.caution_if_empty()?)?;
        }
        let mut destination =
            Destination::new(self.output).with_holes(self.direction == Direction::Decrypt);
        destination.plan(Cache::Auto, job.output_len());
        job.accepting(self.accepted).threads(cores()).run(Stoppable(&mut destination, stop))?;
        destination.finish()
    }
}

struct Stoppable<'a>(&'a mut Destination, &'a AtomicBool);

impl Write for Stoppable<'_> {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        match self.1.load(Ordering::Relaxed) {
            true => Err(io::Error::other("the job was stopped")),
            false => self.0.write(data),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
