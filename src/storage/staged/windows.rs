//! A new file that gets its final name only when it is complete, and otherwise disappears.

use std::fs::File;
use std::io;
use std::os::windows::fs::OpenOptionsExt;
use std::path::Path;
use std::time::Duration;

use windows_permissions::constants::{SeObjectType, SecurityInformation};
use windows_permissions::{LocalBox, SecurityDescriptor, utilities, wrappers};

use super::Readers;
use super::temporary::Temporary;
use crate::storage::file_info::{FileInfo, FileKind as Kind};

const GENERIC_WRITE: u32 = 0x4000_0000;
const READ_CONTROL: u32 = 0x2_0000;
const WRITE_DAC: u32 = 0x4_0000;
const DELETE: u32 = 0x1_0000;
/// Nobody can open the new file for reading, before its ACL is set or after. Ctrl-C can remove it.
const SHARE_DELETE: u32 = 4;
/// ERROR_INVALID_FUNCTION and ERROR_NOT_SUPPORTED, as from FAT, which has no ACLs.
const NO_ACLS: [i32; 2] = [1, 50];

/// A new file that has no final name yet.
pub struct StagedFile {
    from_a_pipe: bool,
    name: Temporary,
}

impl StagedFile {
    /// The reason, if there is one, why the file at `path` cannot be replaced even though its folder is
    /// writable.
    pub fn obstacle(path: &Path, _: &FileInfo) -> Option<&'static str> {
        if path.metadata().is_ok_and(|metadata| metadata.permissions().readonly()) {
            return Some("is read-only");
        }
        let removable = File::options().access_mode(DELETE).open(path);
        removable.err().map(|_| "is in use, or is not yours to replace")
    }

    /// Creates a file in the folder of `destination`. The outer error means that Ctrl-C handling
    /// could not be set up. The inner error means that the file could not be created.
    ///
    /// # Errors
    ///
    /// Any error of the file system.
    pub fn create(
        destination: &Path,
        readers: Readers,
        replaced: Option<&FileInfo>,
        input: Option<&FileInfo>,
        watch_signals: fn() -> io::Result<()>,
    ) -> io::Result<io::Result<(Self, File)>> {
        watch_signals()?;
        if destination.file_name().is_some_and(|name| name.to_string_lossy().contains(':')) {
            return Ok(Err(io::Error::other(
                "a name with a colon is a data stream, which cannot be written whole",
            )));
        }
        let create = |path: &Path| {
            let mut options = File::options();
            options
                .write(true)
                .create_new(true)
                .access_mode(GENERIC_WRITE | READ_CONTROL | WRITE_DAC);
            options.share_mode(SHARE_DELETE).open(path)
        };
        Ok(Temporary::create(destination, create).and_then(|(name, mut file)| {
            match restrict(&mut file, readers, replaced.map(|_| destination)) {
                Err(error) if !error.raw_os_error().is_some_and(|code| NO_ACLS.contains(&code)) => {
                    return Err(error);
                }
                _ => {}
            }
            let from_a_pipe = input.is_some_and(|input| input.kind == Kind::Pipe);
            Ok((Self { from_a_pipe, name }, file))
        }))
    }

    /// Windows has no executable bit.
    pub fn keep_executable_bit(&mut self, _: &File, _original: &std::fs::Metadata) {}

    /// Closes the file.
    ///
    /// # Errors
    ///
    /// Any error of the file system.
    pub fn seal(&self, file: File, durable: bool) -> io::Result<()> {
        if durable {
            file.sync_all()?;
        }
        drop(file);
        // Ctrl-C also ends whatever feeds our pipe, which looks like the end of the input. It reaches
        // us on a new thread, which needs a moment to take the lock that the rename waits for.
        if self.from_a_pipe {
            std::thread::sleep(Duration::from_millis(100));
        }
        Ok(())
    }

    /// Gives the file a name, which without `replace` must be free.
    ///
    /// # Errors
    ///
    /// Any error of the file system.
    pub fn publish(self, name: &Path, replace: bool) -> io::Result<()> {
        self.name.rename(name, replace)
    }
}

/// Makes the name of a file survive a power cut. A folder cannot be synced here, but flushing the file
/// commits the file system's log, which has the rename.
///
/// # Errors
///
/// Any error of the file system.
pub fn sync_name(path: &Path) -> io::Result<()> {
    File::options().write(true).open(path)?.sync_all()
}

/// A file that replaces another gets its ACL. Keys and plaintext are otherwise for this user alone,
/// and ciphertext keeps what the folder gave it.
fn restrict(file: &mut File, readers: Readers, replaced: Option<&Path>) -> io::Result<()> {
    let (kind, dacl) = (SeObjectType::SE_FILE_OBJECT, SecurityInformation::Dacl);
    let descriptor: LocalBox<SecurityDescriptor> = match (readers, replaced) {
        (Readers::Usual, None) => return Ok(()),
        (Readers::Usual | Readers::AsTheInput, Some(old)) => wrappers::GetSecurityInfo(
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
