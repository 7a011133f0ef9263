//! Encrypting or decrypting a whole file, so that the target is complete or is not touched.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use super::parallel::{decrypt, encrypt};
use super::secret::Secret;
use crate::caution::Accepted;
use crate::pipeline::{Source, pool};
use crate::storage::{Cache, Destination, FileInfo, FileKind, Readers, StagedFile, Staging};

/// Encrypts a file on all cores, as the command does. `target` is created or replaced only on success.
///
/// # Errors
///
/// As [`FileJob::stage`] and [`FileJob::run`].
pub fn encrypt_file(
    source: impl AsRef<Path>,
    target: impl AsRef<Path>,
    secret: &Secret<'_>,
) -> io::Result<()> {
    convert(source.as_ref(), target.as_ref(), secret, Direction::Encrypt)
}

/// The inverse of [`encrypt_file`]. `target` is created or replaced only if all of `source` verifies. If it is new,
/// only its owner can read it.
///
/// # Errors
///
/// As [`FileJob::stage`] and [`FileJob::run`].
pub fn decrypt_file(
    source: impl AsRef<Path>,
    target: impl AsRef<Path>,
    secret: &Secret<'_>,
) -> io::Result<()> {
    convert(source.as_ref(), target.as_ref(), secret, Direction::Decrypt)
}

fn convert(
    source: &Path,
    target: &Path,
    secret: &Secret<'_>,
    direction: Direction,
) -> io::Result<()> {
    let input = Source::open(source)?;
    let (job, staged, file) = FileJob::stage(source, target, direction, Accepted::NONE)?;
    job.run(input, secret, &AtomicBool::new(false))?;
    staged.commit(file)
}

/// What is done to a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// The target is the ciphertext.
    Encrypt,
    /// The target is the plaintext.
    Decrypt,
}

/// [`encrypt_file`] or [`decrypt_file`] in steps, for a caller who accepts cautions or must be able to stop. This is the
/// work between staging the target and committing it, and it may run on another thread.
#[derive(Debug)]
pub struct FileJob {
    /// A handle of the staged file.
    output: File,
    direction: Direction,
    accepted: Accepted,
    /// Whether the source is a pipe or the like, and the target has data.
    needs_input: bool,
}

impl FileJob {
    /// Also returns the staged target, and the handle with which to commit it.
    ///
    /// # Errors
    ///
    /// If the target is the source or cannot be written, and [`Unaccepted`](crate::caution::Unaccepted) if another program
    /// has locked it.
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
                return Err(io::Error::new(
                    io::ErrorKind::InvalidInput,
                    "the source and the target are the same file",
                ));
            }
            // A file that may not be written is not replaced either.
            File::options().write(true).open(target)?;
        }
        accepted.check(staged.cautions())?;
        let needs_input = staged.replaced().is_some_and(|old| old.size() > 0)
            && source.is_some_and(|source| source.kind != FileKind::File);
        Ok((Self { output: file.try_clone()?, direction, accepted, needs_input }, staged, file))
    }

    /// Writes all of `source` to the staged file, on all cores. It fails soon after `stop` has been set.
    ///
    /// # Errors
    ///
    /// As [`Job::run`](crate::pipeline::Job::run), and [`Unaccepted`](crate::caution::Unaccepted) if an empty pipe would
    /// replace a file that has data.
    pub fn run(self, source: Source<'_>, secret: &Secret<'_>, stop: &AtomicBool) -> io::Result<()> {
        let mut job = pool::on_cores(4, || match self.direction {
            Direction::Encrypt => encrypt(source, secret),
            Direction::Decrypt => decrypt(source, secret, ..),
        })?;
        if self.needs_input {
            self.accepted.check(job.caution_if_empty()?)?;
        }
        let mut destination =
            Destination::new(self.output).with_holes(self.direction == Direction::Decrypt);
        destination.plan(Cache::Auto, job.output_len());
        job.accepting(self.accepted)
            .threads(pool::cores())
            .run(Stoppable(&mut destination, stop))?;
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
