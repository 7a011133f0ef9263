//! Encrypting or decrypting a whole file, so that the target is complete or is not touched.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use rondel::pipeline::Source;
use rondel::storage::{self, Cache, Destination};
use rondel::stream::{self, Secret};
use tempfile::NamedTempFile;

use crate::{cores, deriving, invalid};

/// What is done to a file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    /// The target is the ciphertext.
    Encrypt,
    /// The target is the plaintext.
    Decrypt,
}

/// A temporary file beside the target. It is removed on drop, unless it has been committed.
pub struct Staged {
    file: NamedTempFile,
    target: PathBuf,
    replaces: bool,
}

impl Staged {
    /// A replaced file keeps its mode. New plaintext is private, and new ciphertext follows the umask.
    pub fn new(source: &Path, target: &Path, direction: Direction) -> io::Result<Self> {
        let old = match fs::metadata(target) {
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            found => Some(found?),
        };
        // The file behind a symbolic link is replaced, and the link stays.
        let target =
            if old.is_some() { target.canonicalize()? } else { std::path::absolute(target)? };
        if let Some(old) = &old {
            if old.is_dir() {
                return Err(ErrorKind::IsADirectory.into());
            }
            if !old.is_file() {
                return Err(invalid("the target is not a regular file"));
            }
            if source.canonicalize().is_ok_and(|source| source == target)
                || fs::metadata(source).is_ok_and(|source| storage::overlap(&source, old))
            {
                return Err(invalid("the source and the target are the same file"));
            }
            // A file that may not be written is not replaced either.
            File::options().write(true).open(&target)?;
        }
        let mut options = File::options();
        options.write(true).create_new(true);
        let is_private = direction == Direction::Decrypt || old.is_some();
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(
            &mut options,
            if is_private { 0o600 } else { 0o666 },
        );
        _ = is_private;
        let folder = target.parent().unwrap_or(&target);
        let file = tempfile::Builder::new()
            .prefix(".rondel-")
            .make_in(folder, |path| options.open(path))?;
        Ok(Self { file, target, replaces: old.is_some() })
    }

    /// A handle for [`convert`].
    pub fn file(&self) -> io::Result<File> {
        self.file.as_file().try_clone()
    }

    /// Gives the file the target's name. If that replaces a file, the new one is synced first.
    pub fn commit(self) -> io::Result<()> {
        if self.replaces {
            let (file, old) = (self.file.as_file(), fs::metadata(&self.target)?);
            // The mode applies to the old owner and group, so it is kept only together with them.
            if keep_owner(file, &old) {
                file.set_permissions(old.permissions())?;
            }
            file.sync_all()?;
        }
        self.file.persist(&self.target).map(drop).map_err(|failure| failure.error)
    }
}

#[cfg(unix)]
fn keep_owner(file: &File, old: &fs::Metadata) -> bool {
    use std::os::unix::fs::{MetadataExt, fchown};
    fchown(file, Some(old.uid()), Some(old.gid())).is_ok()
}

#[cfg(not(unix))]
fn keep_owner(_: &File, _: &fs::Metadata) -> bool {
    true
}

/// Writes all of `source` to `output`, on all cores. It fails soon after `stop` has been set.
pub fn convert(
    source: Source<'_>,
    output: File,
    secret: &Secret<'_>,
    direction: Direction,
    stop: &AtomicBool,
) -> io::Result<()> {
    let job = deriving(|| match direction {
        Direction::Encrypt => stream::encrypt(source, secret),
        Direction::Decrypt => stream::decrypt(source, secret, ..),
    })?;
    let mut destination = Destination::new(output).with_holes(direction == Direction::Decrypt);
    destination.plan(Cache::Auto, job.output_len());
    job.threads(cores()).run(Stoppable(&mut destination, stop))?;
    destination.finish()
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
