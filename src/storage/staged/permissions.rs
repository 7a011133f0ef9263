//! Who may read a finished file.

use std::fs::{DirBuilder, File, Permissions};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt, fchown};
use std::path::Path;
use std::vec::Vec;

use super::Readers;
use crate::storage::file_info::FileInfo;

/// The permissions that a file gets once it is whole. Until then only its owner can read it.
pub struct Access {
    mode: u32,
    /// The POSIX ACL, as Linux stores it.
    acl: Option<Vec<u8>>,
}

/// The permission bits that let nobody use a file of this `group` who cannot use `model`.
fn bits_like(model: &FileInfo, group: u32) -> u32 {
    match model.metadata.mode() & 0o777 {
        // With an ACL the group's bits are only a mask, and entries may shut people out.
        mode if model.acl.is_some() => mode & 0o700,
        mode if model.metadata.gid() == group => mode,
        // If the group is a different one, it gets only the permissions that "others" had.
        mode => mode & (0o707 | mode << 3),
    }
}

impl Access {
    pub const PRIVATE: Self = Self { mode: 0o600, acl: None };

    /// Decides the final permissions. A file that replaces another gets the old file's owner at
    /// once, where that is allowed.
    pub fn plan(file: &File, readers: Readers, replaced: Option<&FileInfo>) -> io::Result<Self> {
        let Some(old) = replaced else { return Ok(Self::PRIVATE) };
        let (owner, group) = (old.metadata.uid(), old.metadata.gid());
        _ = fchown(file, Some(owner), Some(group)).or_else(|_| fchown(file, None, Some(group)));
        if readers == Readers::Owner {
            return Ok(Self::PRIVATE);
        }
        let new_group = file.metadata()?.gid();
        Ok(Self {
            mode: bits_like(old, new_group),
            acl: old.acl.clone().filter(|_| new_group == group),
        })
    }

    /// The permission bits of `model`. The file gets the model's group at once, where that is allowed.
    pub fn like(file: &File, model: &FileInfo) -> io::Result<Self> {
        _ = fchown(file, None, Some(model.metadata.gid()));
        Ok(Self { mode: bits_like(model, file.metadata()?.gid()), acl: None })
    }

    /// Lets whoever may read the file also run it, or else lets nobody run it.
    pub fn set_executable(&mut self, executable: bool) {
        self.mode = self.mode & !0o111 | if executable { self.mode >> 2 & 0o111 } else { 0 };
    }

    /// For a file that has its final permissions already.
    pub fn add_executable_bit(file: &File) {
        let Ok(own) = FileInfo::of(file) else { return };
        let mode = own.metadata.mode();
        // Widening the mask of an ACL would switch on the entries that came from the folder.
        let added = if own.acl.is_some() { 0o100 } else { mode >> 2 & 0o111 };
        _ = file.set_permissions(Permissions::from_mode(mode | added));
    }

    /// FAT has no permissions, and refuses. After any refusal the file stays as private as it is.
    pub fn grant(&self, file: &File) {
        #[cfg(target_os = "linux")]
        {
            use crate::storage::file_info::ACL;
            use rustix::fs::{XattrFlags, fremovexattr, fsetxattr};
            match &self.acl {
                // This sets the mode too.
                Some(acl) => {
                    _ = fsetxattr(file, ACL, acl, XattrFlags::empty());
                    return;
                }
                // The group's bits would switch on the entries that came from the folder.
                None if fremovexattr(file, ACL).is_ok() => {}
                None if FileInfo::of(file).is_ok_and(|facts| facts.acl.is_none()) => {}
                None => return,
            }
        }
        _ = (&self.acl, file.set_permissions(Permissions::from_mode(self.mode)));
    }
}

/// Creates a folder for its owner alone, or else for at most the users who can enter the folder `like`.
///
/// # Errors
///
/// Any error of the file system.
pub fn create_folder(path: &Path, like: Option<&FileInfo>) -> io::Result<()> {
    let bits = |group| like.map_or(0, |model| bits_like(model, group)) | 0o700;
    let widest = bits(like.map_or(0, |model| model.metadata.gid()));
    DirBuilder::new().mode(widest).create(path)?;
    // Only now is the folder's group known. FAT has no permissions, and refuses.
    let created = path.metadata()?;
    if bits(created.gid()) != widest {
        let mode = created.mode() & (!0o777 | bits(created.gid()));
        _ = std::fs::set_permissions(path, Permissions::from_mode(mode));
    }
    Ok(())
}

/// Does for a folder what [`StagedFile::keep_permissions`](super::StagedFile::keep_permissions) does for a file.
///
/// # Errors
///
/// If the folder cannot be opened.
pub fn copy_folder_permissions(path: &Path, original: &FileInfo) -> io::Result<()> {
    let folder = File::open(path)?;
    Access::like(&folder, original).map(|access| access.grant(&folder))
}

#[cfg(any(target_os = "linux", target_vendor = "apple"))]
pub fn copy_extended_attributes(from: &File, to: &File) -> io::Result<()> {
    use rustix::fs::{XattrFlags, fgetxattr, flistxattr, fsetxattr};
    use rustix::io::Errno;
    /// The ACL is one of the permissions, and the others vouch for the old contents.
    const LEFT_OUT: [&[u8]; 3] = [b"system.posix_acl_access", b"security.ima", b"security.evm"];
    /// Linux's limit for a value, and for the list of names.
    const MAX_LEN: usize = 64 << 10;
    let read = |get: &dyn Fn(&mut [u8]) -> rustix::io::Result<usize>| {
        let mut bytes = std::vec![0; MAX_LEN];
        get(&mut bytes).map(|len| bytes.truncate(len)).map(|()| bytes)
    };
    let names = match read(&|room| flistxattr(from, room)) {
        Err(Errno::NOTSUP) => return Ok(()),
        names => names?,
    };
    for name in
        names.split(|&byte| byte == 0).filter(|name| !name.is_empty() && !LEFT_OUT.contains(name))
    {
        let value = read(&|room| fgetxattr(from, name, room))?;
        // A security label is often right already, and may not be set.
        if read(&|room| fgetxattr(to, name, room)).as_ref() != Ok(&value) {
            fsetxattr(to, name, &value, XattrFlags::empty()).map_err(|error| {
                let cause =
                    std::format!("its attribute {} cannot be kept: {error}", name.escape_ascii());
                io::Error::new(error.kind(), cause)
            })?;
        }
    }
    Ok(())
}

#[cfg(not(any(target_os = "linux", target_vendor = "apple")))]
pub fn copy_extended_attributes(_: &File, _: &File) -> io::Result<()> {
    Ok(())
}
