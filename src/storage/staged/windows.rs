//! Staged files on Windows.

use std::fs::File;
use std::io;
use std::os::windows::fs::OpenOptionsExt;
use std::path::Path;

use windows_permissions::constants::{SeObjectType, SecurityInformation};
use windows_permissions::{LocalBox, SecurityDescriptor, utilities, wrappers};

use super::temporary::Temporary;
use super::{Readers, Staging};
use crate::storage::file_info::FileInfo;

const GENERIC_WRITE: u32 = 0x4000_0000;
const READ_CONTROL: u32 = 0x2_0000;
const WRITE_DAC: u32 = 0x4_0000;
const DELETE: u32 = 0x1_0000;
/// Nobody can open the new file for reading, before its ACL is set or after. Ctrl-C can remove it.
const SHARE_DELETE: u32 = 4;
/// ERROR_INVALID_FUNCTION and ERROR_NOT_SUPPORTED, as from FAT, which has no ACLs.
const NO_ACLS: [i32; 2] = [1, 50];

/// A file that does not have its final name yet.
pub struct Unnamed(Temporary);

pub fn obstacle(path: &Path, _: &FileInfo) -> Option<&'static str> {
    if path.metadata().is_ok_and(|metadata| metadata.permissions().readonly()) {
        return Some("is read-only");
    }
    let removable = File::options().access_mode(DELETE).open(path);
    removable.err().map(|_| "is in use, or is not yours to replace")
}

impl Unnamed {
    /// Creates a file in the folder of `destination`.
    pub fn create(
        destination: &Path,
        how: Staging,
        replaced: Option<&FileInfo>,
    ) -> io::Result<(Self, File)> {
        (how.watch_signals)()?;
        if destination.file_name().is_some_and(|name| name.to_string_lossy().contains(':')) {
            return Err(io::Error::other(
                "a name with a colon is a data stream, which cannot be written whole",
            ));
        }
        let create = |path: &Path| {
            let mut options = File::options();
            options
                .write(true)
                .create_new(true)
                .access_mode(GENERIC_WRITE | READ_CONTROL | WRITE_DAC);
            options.share_mode(SHARE_DELETE).open(path)
        };
        let (name, mut file) = Temporary::create(destination, create)?;
        match restrict(&mut file, how.readers, replaced.map(|_| destination)) {
            Err(error) if !error.raw_os_error().is_some_and(|code| NO_ACLS.contains(&code)) => {
                Err(error)
            }
            _ => Ok((Self(name), file)),
        }
    }

    pub fn keep_executable_bit(&mut self, _: &File, _: &FileInfo) {}

    pub fn keep_permissions(&mut self, _: &File, _: &FileInfo) -> io::Result<()> {
        Ok(())
    }

    /// The file has had its ACL from the start.
    pub fn grant_access(&self, _: &File) {}

    /// Gives the file a name, which without `replace` must be free.
    pub fn publish(self, name: &Path, replace: bool) -> io::Result<()> {
        self.0.rename(name, replace)
    }
}

/// A file that is open cannot be replaced here, so no lock can be held over the rename.
pub fn lock_for_replacing(_: &Path) -> Option<File> {
    None
}

pub fn copy_extended_attributes(_: &File, _: &File) -> io::Result<()> {
    Ok(())
}

/// Creates a folder, which gets the ACL of its parent.
///
/// # Errors
///
/// Any error of the file system.
pub fn create_folder(path: &Path, _like: Option<&FileInfo>) -> io::Result<()> {
    std::fs::create_dir(path)
}

/// Does nothing, since Windows has no permission bits.
///
/// # Errors
///
/// None.
pub fn copy_folder_permissions(_: &Path, _: &FileInfo) -> io::Result<()> {
    Ok(())
}

/// Makes the name of a file survive a power cut. A folder cannot be synced here, but flushing the file
/// commits the file system's log, which has the rename.
///
/// # Errors
///
/// Any error of the file system.
pub fn sync_name(path: &Path) -> io::Result<()> {
    // A new folder is committed together with the first file in it.
    if path.is_dir() { Ok(()) } else { File::options().write(true).open(path)?.sync_all() }
}

/// A file that replaces another gets its ACL. Keys and plaintext are otherwise for this user alone,
/// and ciphertext keeps what the folder gave it.
fn restrict(file: &mut File, readers: Readers, replaced: Option<&Path>) -> io::Result<()> {
    let (kind, dacl) = (SeObjectType::SE_FILE_OBJECT, SecurityInformation::Dacl);
    let descriptor: LocalBox<SecurityDescriptor> = match (readers, replaced) {
        (Readers::Usual, None) => return Ok(()),
        (Readers::Usual | Readers::Private, Some(old)) => wrappers::GetSecurityInfo(
            &File::options().access_mode(READ_CONTROL).open(old)?,
            kind,
            dacl,
        )?,
        _ => std::format!("D:P(A;;FA;;;{})", utilities::current_process_sid()?).parse()?,
    };
    // Protected, so that the folder adds nobody.
    let parts = dacl | SecurityInformation::ProtectedDacl;
    let mut set =
        |kind| wrappers::SetSecurityInfo(file, kind, parts, None, None, descriptor.dacl(), None);
    set(kind)?;
    // Wine adds the folder's readers all the same, unless the handle is not said to be a file.
    _ = set(SeObjectType::SE_KERNEL_OBJECT);
    Ok(())
}
