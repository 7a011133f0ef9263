//! The folder to mount on, and the mount that is there.

use std::fs;
use std::io::ErrorKind::{ConnectionAborted, NotConnected, NotFound};
use std::path::{Path, PathBuf};

use rondel::storage::mounts;

use super::fusermount::{self, SUBTYPE};
use crate::console::shell_word;
use crate::failure::{About, Failure, Result, name_of};

/// Checks that `folder` is empty. If a killed process has left its mount there, that is removed first.
pub fn prepare(folder: &Path, image: &Path) -> Result {
    let name = name_of(folder);
    let path = resolve(folder)?;
    let is_dead = |error: std::io::Error| matches!(error.kind(), NotConnected | ConnectionAborted);
    if OurMount::at(&path).is_some() {
        if !fs::read_dir(&path).is_err_and(is_dead) {
            return Err(Failure::file(name, "something is mounted there already")
                .hint(format!("`fusermount3 -u {}` unmounts it", shell_word(folder))));
        }
        fusermount::detach(&path).about(&name)?;
    }
    if fs::read_dir(&path).about(&name)?.next().is_none() {
        return Ok(());
    }
    let cause = match image.canonicalize().is_ok_and(|image| image.starts_with(&path)) {
        true => format!("is not empty, and a mount there would hide {}", name_of(image)),
        false => "is not empty, and a mount there would hide its files".into(),
    };
    Err(Failure::file(name, cause).hint("use an empty folder"))
}

/// The path as the kernel's list has it.
pub fn resolve(folder: &Path) -> Result<PathBuf> {
    // A trailing slash would make the system look into the folder, which fails on a dead mount.
    folder.components().collect::<PathBuf>().canonicalize().map_err(|error| {
        let hint = (error.kind() == NotFound).then_some("create the folder first");
        hint.into_iter().fold(Failure::io(name_of(folder), error), Failure::hint)
    })
}

/// A mount that rondel has made. It is known by its device number, because its path can change, and can be
/// taken over by another mount.
pub struct OurMount {
    device: String,
}

impl OurMount {
    /// The topmost mount at a resolved path, if it is rondel's.
    pub fn at(path: &Path) -> Option<Self> {
        let entry = mounts().into_iter().rfind(|entry| entry.path == path)?;
        (entry.kind.strip_prefix("fuse.") == Some(SUBTYPE)).then_some(Self { device: entry.device })
    }

    /// Where it is mounted now, unless it has been unmounted.
    pub fn path(&self) -> Option<PathBuf> {
        mounts().into_iter().find(|entry| entry.device == self.device).map(|entry| entry.path)
    }
}
