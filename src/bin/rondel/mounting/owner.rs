//! The one user who may use a mounted file.

use nix::unistd::{Uid, User, getegid, geteuid};

use crate::failure::{About, Failure, Result};

#[derive(Clone, Copy)]
pub struct Owner {
    pub uid: u32,
    /// The group gets no permissions.
    pub gid: u32,
}

impl Owner {
    /// The user with this name or number, or else the one who runs the command.
    pub fn named(user: Option<&str>) -> Result<Self> {
        let Some(name) = user else {
            return Ok(Self { uid: geteuid().as_raw(), gid: getegid().as_raw() });
        };
        match (User::from_name(name).about("--owner")?, name.parse()) {
            (Some(user), _) => Ok(Self { uid: user.uid.as_raw(), gid: user.gid.as_raw() }),
            // A container's user has no entry on its host.
            (None, Ok(uid)) if uid != u32::MAX => {
                let gid = User::from_uid(Uid::from_raw(uid))
                    .about("--owner")?
                    .map_or(getegid(), |user| user.gid);
                Ok(Self { uid, gid: gid.as_raw() })
            }
            _ => Err(Failure::file("--owner", format!("there is no user {name:?}"))),
        }
    }

    /// Whether it is not the user who runs the command. FUSE then has to let other users in, and the file's mode keeps
    /// all but the owner out.
    pub fn is_another_user(self) -> bool {
        self.uid != geteuid().as_raw()
    }
}
