//! The output: what may be overwritten, who may read it, and how it is finished.

use std::fs::{self, File, Metadata, Permissions};
use std::io::{self, ErrorKind, IsTerminal, Seek, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{FileTypeExt, MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::stat::{Mode, umask};

use crate::arguments::named;
use crate::failure::{About, Failure, Result, name_of};
use crate::input::{enlarge_pipe, extent};
use crate::staging::{Staged, folder_of};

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

fn holds_data(kind: fs::FileType) -> bool {
    kind.is_file() || kind.is_block_device()
}

fn refuse_terminal(name: &str, file: &File, content: Content) -> Result {
    if file.is_terminal() && !matches!(content, Content::Plaintext | Content::Key) {
        Err(binary_to_terminal(name))
    } else {
        Ok(())
    }
}

fn binary_to_terminal(name: &str) -> Failure {
    Failure::file(name, "refusing to write binary data to a terminal")
        .hint("use -o FILE, or a pipe")
}

/// The file that a path leads to, which need not exist. `metadata` has already ruled out a loop.
fn through_symlinks(path: &Path) -> PathBuf {
    let next = |link: &PathBuf| fs::read_link(link).ok().map(|target| folder_of(link).join(target));
    std::iter::successors(Some(path.to_owned()), next).take(64).last().unwrap_or_default()
}

/// The permissions that the finished file gets. One that replaces another gets its owner too,
/// where that is allowed.
fn final_mode(
    file: &File,
    content: Content,
    replaced: Option<&Metadata>,
    source: Option<&Metadata>,
) -> io::Result<u32> {
    if let Some(old) = replaced {
        let _ = fchown(file, Some(old.uid()), Some(old.gid()))
            .or_else(|_| fchown(file, None, Some(old.gid())));
    }
    let group = file.metadata()?.gid();
    // Another group gets no more than everyone had.
    let like = |model: &Metadata| match model.mode() & 0o777 {
        mode if model.gid() == group => mode,
        mode => mode & (0o707 | mode << 3),
    };
    let mask = umask(Mode::from_bits_truncate(0o077));
    umask(mask);
    #[allow(clippy::useless_conversion, reason = "`mode_t` has 16 bits on macOS")]
    let allowed = 0o666 & !u32::from(mask.bits());
    Ok(match (content, replaced, source) {
        (Content::Key, ..) => 0o600,
        (_, Some(old), _) => like(old),
        (Content::Ciphertext, ..) => allowed,
        (.., Some(source)) if holds_data(source.file_type()) => like(source) & allowed,
        _ => 0o600 & allowed,
    })
}

/// Flushes to storage whatever has any.
pub fn sync(file: &File) -> io::Result<()> {
    file.sync_all().or_else(|error| match error.kind() {
        ErrorKind::InvalidInput | ErrorKind::Unsupported => Ok(()),
        _ => Err(error),
    })
}

/// An open output. Unless [`finish`](Self::finish) succeeds, a file never gets its name.
pub struct Output {
    name: String,
    file: File,
    /// For a file: its temporary self, and its final permissions.
    staged: Option<(Staged, u32)>,
    replace: bool,
    sync: bool,
    pub terminal: bool,
    holes: bool,
    block_device: bool,
}

/// The usual block of a file system.
const HOLE: usize = 4096;

impl Output {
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
