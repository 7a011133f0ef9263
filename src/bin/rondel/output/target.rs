//! What may be written to, and how it is opened.

use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind, IsTerminal};
use std::os::fd::AsFd;
use std::os::unix::fs::{FileTypeExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use super::permissions::final_mode;
use super::staging::{Staged, folder_of};
use super::writer::Output;
use super::{Content, binary_to_terminal, holds_data};
use crate::arguments::named;
use crate::failure::{About, Failure, Result, name_of};
use crate::input::{enlarge_pipe, extent};

/// An output that has been checked, and not yet touched.
pub struct Target {
    name: String,
    place: Place,
    content: Content,
    /// What is there now.
    existing: Option<Metadata>,
    sync: bool,
}

enum Place {
    StandardOutput(File),
    /// A device or a FIFO, which is written directly.
    Special(PathBuf),
    File(PathBuf),
}

pub fn same_file(a: &Metadata, b: &Metadata) -> bool {
    let both_block_devices = a.file_type().is_block_device() && b.file_type().is_block_device();
    (a.dev(), a.ino()) == (b.dev(), b.ino()) || (both_block_devices && a.rdev() == b.rdev())
}

impl Target {
    pub fn check(path: Option<&Path>, content: Content, force: bool, sync: bool) -> Result<Self> {
        let name = named(path).map_or("standard output".into(), name_of);
        let stdout = File::from(io::stdout().as_fd().try_clone_to_owned().about(&name)?);
        // Replacing the file behind /dev/stdout would cut it off from the shell's redirection.
        let Some(path) = named(path).filter(|&path| path != Path::new("/dev/stdout")) else {
            let existing = Some(stdout.metadata().about(&name)?);
            refuse_terminal(&name, &stdout, content)?;
            return Ok(Self {
                name,
                place: Place::StandardOutput(stdout),
                content,
                existing,
                sync,
            });
        };
        let existing = match fs::metadata(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            found => Some(found.about(&name)?),
        };
        let kind = existing.as_ref().map(Metadata::file_type);
        if kind.is_some_and(|kind| kind.is_dir())
            || path.as_os_str().as_encoded_bytes().ends_with(b"/")
        {
            return Err(Failure::file(name, "is a directory").hint("give -o the name of a file"));
        }
        let place = match kind {
            Some(kind) if !kind.is_file() => Place::Special(path.to_owned()),
            _ => Place::File(through_symlinks(path)),
        };
        let sync = sync || (force && kind.is_some_and(holds_data));
        Ok(Self { name, place, content, existing, sync })
    }

    /// Refuses to write over a file that the command reads.
    pub fn spare(&self, other: &Metadata, role: &str) -> Result {
        let kind = other.file_type();
        match &self.existing {
            Some(existing)
                if same_file(existing, other) && (holds_data(kind) || kind.is_fifo()) =>
            {
                Err(Failure::file(&self.name, format!("the output is the {role}"))
                    .hint("write to another file"))
            }
            _ => Ok(()),
        }
    }

    /// Refuses to write over a named file or block device.
    pub fn spare_existing(&self) -> Result {
        match (&self.place, &self.existing) {
            (Place::File(_) | Place::Special(_), Some(existing))
                if holds_data(existing.file_type()) =>
            {
                let cause = if existing.is_file() { "already exists" } else { "is a block device" };
                Err(Failure::file(&self.name, cause).hint("use --force to overwrite it"))
            }
            _ => Ok(()),
        }
    }

    /// Opens the output for `len` bytes, if that is known, made from the file `source`.
    pub fn open(self, source: Option<&Metadata>, len: Option<u64>) -> Result<Output> {
        let Self { name, place, content, existing, sync } = self;
        let block_device = existing.as_ref().is_some_and(|e| e.file_type().is_block_device());
        let (file, staged) = match place {
            Place::StandardOutput(file) => (file, None),
            Place::Special(path) => {
                // On Linux, O_EXCL makes opening a mounted block device fail.
                let flags = if block_device { nix::libc::O_EXCL } else { nix::libc::O_NOCTTY };
                (File::options().write(true).custom_flags(flags).open(path).about(&name)?, None)
            }
            Place::File(path) => {
                let folder = name_of(folder_of(&path));
                let (staged, file) = Staged::create(path)
                    .about(format!("{name}: cannot create a file in {folder}"))?;
                let mode = final_mode(&file, content, existing.as_ref(), source).about(&name)?;
                (file, Some((staged, mode)))
            }
        };
        refuse_terminal(&name, &file, content)?;
        if let (true, Some(len)) = (block_device, len) {
            let (_, room) = extent(&file).about(&name)?;
            if room < len {
                return Err(Failure::file(
                    name,
                    format!("the device is too small: it has {room} bytes, and {len} are needed"),
                ));
            }
        }
        enlarge_pipe(&file);
        let (terminal, holes) =
            (file.is_terminal(), staged.is_some() && content == Content::DiskImage);
        if let (true, false, Some(len)) = (staged.is_some(), holes, len) {
            reserve(&file, len).about(&name)?;
        }
        Ok(Output {
            name,
            file,
            staged,
            replace: existing.is_some(),
            sync,
            terminal,
            holes,
            block_device,
        })
    }
}

fn refuse_terminal(name: &str, file: &File, content: Content) -> Result {
    if file.is_terminal() && !matches!(content, Content::Plaintext | Content::Key) {
        Err(binary_to_terminal(name))
    } else {
        Ok(())
    }
}

/// The file that a path leads to, which need not exist. `metadata` has already ruled out a loop.
fn through_symlinks(path: &Path) -> PathBuf {
    let next = |link: &PathBuf| fs::read_link(link).ok().map(|target| folder_of(link).join(target));
    std::iter::successors(Some(path.to_owned()), next).take(64).last().unwrap_or_default()
}

/// Allocates a new file's blocks at once, where the file system can. Writing is then faster, and a
/// full disk shows before the job and not at its end.
fn reserve(file: &File, len: u64) -> io::Result<()> {
    #[cfg(target_os = "linux")]
    if let Ok(len) = len.try_into() {
        use nix::fcntl::{FallocateFlags, fallocate};
        if fallocate(file, FallocateFlags::FALLOC_FL_KEEP_SIZE, 0, len)
            == Err(nix::errno::Errno::ENOSPC)
        {
            return Err(nix::errno::Errno::ENOSPC.into());
        }
    }
    let _ = (file, len);
    Ok(())
}
