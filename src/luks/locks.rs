//! cryptsetup's locks, so that cryptsetup and rondel never change one header at the same time.

use std::format;
use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use crate::storage::system::{self, Identity};
use crate::storage::{Storage, lineage};
use crate::support::retry::uninterrupted;

const FOLDER: &str = "/run/cryptsetup";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Shared,
    Exclusive,
}

/// Released on drop.
pub struct Lock {
    file: File,
    /// The path of the lock file, if the file exists only for this lock.
    path: Option<PathBuf>,
}

/// Waits for the lock on a header. An image file is locked itself. For a device, a file named after
/// the device's numbers is locked.
pub fn header(storage: &dyn Storage, access: Access) -> io::Result<Option<Lock>> {
    let Some(disk) = storage.as_disk() else { return Ok(None) };
    let lock = |file: &File| {
        uninterrupted(|| if access == Access::Shared { file.lock_shared() } else { file.lock() })
    };
    if let Some(device @ Identity::Device { .. }) = system::identity(&disk.file.metadata()?) {
        let partition =
            disk.section.as_ref().and_then(|bytes| lineage::partition_at(device, bytes.start));
        let Identity::Device { major, minor } = partition.unwrap_or(device) else {
            return Ok(None);
        };
        return by_name(&format!("L_{major}:{minor}"), lock);
    }
    if disk.is_claimed() && !system::HAS_TWO_KINDS_OF_LOCK {
        return Ok(None);
    }
    let file = disk.file.try_clone()?;
    match lock(&file) {
        Ok(()) => Ok(Some(Lock { file, path: None })),
        Err(error) if system::has_no_locks(&error) => Ok(None),
        Err(error) => Err(error),
    }
}

/// Takes the lock that a job on the disk with this UUID holds while it runs, or fails at once.
pub fn job(disk: &dyn Storage, uuid: &str) -> io::Result<Option<Lock>> {
    disk.as_disk().map_or(Ok(None), |_| job_by_name(uuid))
}

pub fn job_by_name(uuid: &str) -> io::Result<Option<Lock>> {
    // The UUID comes from the disk, so it cannot be trusted as a file name.
    let uuid = uuid.replace(|c: char| !c.is_ascii_hexdigit() && c != '-', "");
    by_name(&format!("LN_LUKS2-reencryption-{uuid}"), |file| match file.try_lock() {
        Err(TryLockError::WouldBlock) => Err(io::Error::new(
            ErrorKind::ResourceBusy,
            "is busy: another process is converting it",
        )),
        _ => Ok(()),
    })
}

/// `None` where the folder cannot be written, as by anyone but root.
fn by_name(name: &str, lock: impl Fn(&File) -> io::Result<()>) -> io::Result<Option<Lock>> {
    if !cfg!(target_os = "linux") {
        return Ok(None);
    }
    let path = Path::new(FOLDER).join(name);
    system::create_private_folder(FOLDER.as_ref());
    loop {
        let Ok(file) = system::private().create(true).open(&path) else { return Ok(None) };
        lock(&file)?;
        // Its last holder may have removed it while we waited.
        if is_at(&file, &path) {
            return Ok(Some(Lock { file, path: Some(path) }));
        }
    }
}

fn is_at(file: &File, path: &Path) -> bool {
    let identity = |metadata: io::Result<fs::Metadata>| system::identity(&metadata.ok()?);
    identity(file.metadata()) == identity(fs::metadata(path))
}

impl Drop for Lock {
    fn drop(&mut self) {
        if let Some(path) = &self.path
            && self.file.try_lock().is_ok()
            && is_at(&self.file, path)
        {
            _ = fs::remove_file(path);
        }
        _ = self.file.unlock();
    }
}
