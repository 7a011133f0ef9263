//! [`FileInfo`] on Windows.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::windows::fs::OpenOptionsExt;
use std::path::{self, Component, Path, Prefix};
use std::string::String;
use std::time::SystemTime;

use winapi_util::file::{information, typ};

use super::FileKind;

/// Without this flag, a folder cannot be opened.
const BACKUP_SEMANTICS: u32 = 0x0200_0000;
const ATTRIBUTE_DIRECTORY: u64 = 0x10;

/// What a file is, as of one moment.
#[derive(Clone, Debug)]
pub struct FileInfo {
    /// Its type.
    pub kind: FileKind,
    /// The volume's serial number and the file's index, which no spelling or hard link changes.
    identity: Option<(u64, u64)>,
    size: u64,
    modified: Option<SystemTime>,
}

impl FileInfo {
    /// Describes an open file.
    ///
    /// # Errors
    ///
    /// If the system cannot describe it.
    pub fn of(file: &File) -> io::Result<Self> {
        let (kind, identity) = match (typ(file)?, information(file)) {
            (kind, _) if kind.is_pipe() => (FileKind::Pipe, None),
            (kind, Ok(found)) if kind.is_disk() => {
                let is_folder = found.file_attributes() & ATTRIBUTE_DIRECTORY != 0;
                let identity = (found.volume_serial_number(), found.file_index());
                (if is_folder { FileKind::Folder } else { FileKind::File }, Some(identity))
            }
            // This includes a file that Wine has from a Unix shell, of which it can tell nothing.
            _ => (FileKind::Other, None),
        };
        let metadata = identity.and_then(|_| file.metadata().ok());
        let size = metadata.as_ref().map_or(0, |metadata| metadata.len());
        Ok(Self {
            kind,
            identity,
            size,
            modified: metadata.and_then(|metadata| metadata.modified().ok()),
        })
    }

    /// Describes the file at `path`, without reading it or connecting to it.
    ///
    /// # Errors
    ///
    /// If there is no such file, or the system cannot describe it.
    pub fn at(path: &Path) -> io::Result<Self> {
        match device(path)? {
            Some(kind) => Ok(Self { kind, identity: None, size: 0, modified: None }),
            None => {
                Self::of(&File::options().access_mode(0).custom_flags(BACKUP_SEMANTICS).open(path)?)
            }
        }
    }

    /// Without raw disks, only a file overlaps itself.
    pub fn overlaps(&self, other: &Self) -> bool {
        self.is_same_as(other)
    }

    /// Whether the two describe one file, which has not been written to in between.
    pub(in crate::storage) fn is_same_version(&self, other: &Self) -> bool {
        self.is_same_as(other) && (self.size, self.modified) == (other.size, other.modified)
    }

    /// The size of a regular file.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// Hard links are not counted on Windows.
    pub(crate) fn has_other_names(&self) -> bool {
        false
    }

    /// Whether the two are one file or device, under whatever names.
    pub fn is_same_as(&self, other: &Self) -> bool {
        self.identity.is_some() && self.identity == other.identity
    }
}

/// What a path names, if that is not in a file system. Raw disks are refused: they need locked
/// volumes and aligned I/O, which could not be tested.
fn device(path: &Path) -> io::Result<Option<FileKind>> {
    let absolute = path::absolute(path)?;
    let Some(Component::Prefix(prefix)) = absolute.components().next() else { return Ok(None) };
    let has_file = absolute.components().any(|component| matches!(component, Component::Normal(_)));
    let name = match prefix.kind() {
        Prefix::DeviceNS(name) | Prefix::Verbatim(name) => name.to_string_lossy().to_uppercase(),
        Prefix::VerbatimDisk(_) => String::new(),
        _ => return Ok(None),
    };
    match name.as_str() {
        "NUL" | "CON" | "CONIN$" | "CONOUT$" => Ok(Some(FileKind::Other)),
        "PIPE" => Ok(Some(FileKind::Pipe)),
        _ if has_file && name != "GLOBALROOT" => Ok(None),
        _ => Err(io::Error::new(
            ErrorKind::Unsupported,
            "raw disks and devices are not supported on Windows; use an image file",
        )),
    }
}
