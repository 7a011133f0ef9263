//! The folder to mount on, and the kernel's list of mounts.

use std::ffi::OsString;
use std::fs;
use std::io::ErrorKind::{ConnectionAborted, NotConnected, NotFound};
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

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
    device: Vec<u8>,
}

impl OurMount {
    /// The topmost mount at a resolved path, if it is rondel's.
    pub fn at(path: &Path) -> Option<Self> {
        let entry = entries().into_iter().rfind(|entry| entry.path == path)?;
        entry.is_ours.then_some(Self { device: entry.device })
    }

    /// Where it is mounted now, unless it has been unmounted.
    pub fn path(&self) -> Option<PathBuf> {
        entries().into_iter().find(|entry| entry.device == self.device).map(|entry| entry.path)
    }
}

struct Entry {
    device: Vec<u8>,
    path: PathBuf,
    is_ours: bool,
}

/// See `proc_pid_mountinfo(5)`.
fn entries() -> Vec<Entry> {
    let entry = |line: &[u8]| {
        let mut fields = line.split(|&byte| byte == b' ');
        let (device, path) = (fields.nth(2)?.to_vec(), unescaped(fields.nth(1)?));
        let kind = fields.skip_while(|&field| field != b"-").nth(1)?;
        Some(Entry {
            device,
            path,
            is_ours: kind.strip_prefix(b"fuse.") == Some(SUBTYPE.as_bytes()),
        })
    };
    let list = fs::read("/proc/self/mountinfo").unwrap_or_default();
    list.split(|&byte| byte == b'\n').filter_map(entry).collect()
}

/// The kernel writes white space and backslashes as a backslash and three octal digits.
fn unescaped(field: &[u8]) -> PathBuf {
    let mut parts = field.split(|&byte| byte == b'\\');
    let mut bytes = parts.next().unwrap_or_default().to_vec();
    for (digits, rest) in parts.filter_map(|part| part.split_at_checked(3)) {
        bytes.push(digits.iter().fold(0, |byte, digit| byte << 3 | digit & 7));
        bytes.extend(rest);
    }
    OsString::from_vec(bytes).into()
}
