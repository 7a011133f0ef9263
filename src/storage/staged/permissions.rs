//! Who may read a finished file.

use std::fs::{File, Permissions};
use std::io;
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::Path;
use std::vec::Vec;

use rustix::fs::Mode;
use rustix::process::umask;

use super::Readers;
use crate::storage::file_info::FileInfo;

/// The permissions that a file gets once it is whole. Until then only its owner can read it.
pub struct Access {
    mode: u32,
    acl: Acl,
}

#[cfg_attr(not(target_os = "linux"), allow(dead_code))]
enum Acl {
    None,
    Copied(Vec<u8>),
}

impl Access {
    /// Decides the final permissions. A file that replaces another gets the old file's owner at
    /// once, where that is allowed.
    pub fn plan(
        file: &File,
        readers: Readers,
        replaced: Option<&FileInfo>,
        input: Option<&FileInfo>,
    ) -> io::Result<Self> {
        if let Some(FileInfo { metadata: old, .. }) = replaced {
            _ = fchown(file, Some(old.uid()), Some(old.gid()))
                .or_else(|_| fchown(file, None, Some(old.gid())));
        }
        let group = file.metadata()?.gid();
        let like = |model: &FileInfo| match model.metadata.mode() & 0o777 {
            // With an ACL the group's bits are only a mask, and entries may shut people out.
            mode if model.acl.is_some() => mode & 0o700,
            mode if model.metadata.gid() == group => mode,
            // If the group is a different one, it gets only the permissions that "others" had.
            mode => mode & (0o707 | mode << 3),
        };
        let mask = umask(Mode::RWXG | Mode::RWXO);
        umask(mask);
        #[allow(clippy::useless_conversion, reason = "`mode_t` has 16 bits on macOS")]
        let allowed = 0o666 & !u32::from(mask.bits());
        let (mode, acl) = match (readers, replaced, input) {
            (Readers::Owner, ..) => (0o600, Acl::None),
            (_, Some(old), _) => {
                let acl = old.acl.clone().filter(|_| old.metadata.gid() == group);
                (like(old), acl.map_or(Acl::None, Acl::Copied))
            }
            (Readers::Usual, ..) => (allowed, Acl::None),
            (.., Some(input)) if input.kind.holds_data() => (like(input) & allowed, Acl::None),
            _ => (0o600 & allowed, Acl::None),
        };
        Ok(Self { mode, acl })
    }

    /// Lets whoever may read the file also run it, or else lets nobody run it.
    pub fn set_executable(&mut self, executable: bool) {
        self.mode = self.mode & !0o111 | if executable { self.mode >> 2 & 0o111 } else { 0 };
    }

    /// FAT has no permissions, and refuses. After any refusal the file stays as private as it is.
    pub fn grant(&self, file: &File) {
        #[cfg(target_os = "linux")]
        {
            use crate::storage::file_info::ACL;
            use rustix::fs::{XattrFlags, fremovexattr, fsetxattr};
            match &self.acl {
                // This sets the mode too.
                Acl::Copied(acl) => {
                    _ = fsetxattr(file, ACL, acl, XattrFlags::empty());
                    return;
                }
                // The group's bits would switch on the entries that came from the folder.
                Acl::None if fremovexattr(file, ACL).is_ok() => {}
                Acl::None if FileInfo::of(file).is_ok_and(|facts| facts.acl.is_none()) => {}
                Acl::None => return,
            }
        }
        _ = (&self.acl, file.set_permissions(Permissions::from_mode(self.mode)));
    }
}

pub fn has_default_acl(folder: &Path) -> bool {
    #[cfg(target_os = "linux")]
    return rustix::fs::getxattr(folder, "system.posix_acl_default", &mut [0u8; 0]).is_ok();
    #[cfg(not(target_os = "linux"))]
    {
        _ = folder;
        false
    }
}
