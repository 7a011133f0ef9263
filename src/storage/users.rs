//! Finds the programs that use a file without locking it. Only Linux has the lists that are read here.

use std::format;
use std::fs::{self, Metadata};
use std::path::{Path, PathBuf};
use std::string::String;
use std::vec::Vec;

use super::system::{self, Identity};

/// The position at which a claim leaves its handle when it ends. A forked child may still have that handle,
/// and this position tells it from the handle of a writer.
pub(super) const RELEASED_POSITION: u64 = 0x524f_4e45;

/// How another program is using the file or device, as the end of a sentence.
pub(super) fn other_user(metadata: &Metadata) -> Option<String> {
    let identity = system::identity(metadata)?;
    let mount = || fuse_mount_of(identity).map(|folder| format!("it is mounted on {folder:?}"));
    let writer = || {
        writer_of(identity)
            .map(|(pid, name)| format!("process {pid}, {name:?}, has it open for writing"))
    };
    mount().or_else(writer)
}

/// A file system in user space, such as `fuse2fs`, is listed with its image as the source.
fn fuse_mount_of(identity: Identity) -> Option<PathBuf> {
    let is_source = |mount: &Mount| {
        mount.kind.starts_with("fuse")
            && mount.source.is_absolute()
            && identity_at(&mount.source) == Some(identity)
    };
    mounts().into_iter().find(is_source).map(|mount| mount.path)
}

/// The number and the name of another process that can write to the file. Only root sees all processes.
fn writer_of(identity: Identity) -> Option<(u32, String)> {
    let own = fs::read_link("/proc/self").ok()?;
    fs::read_dir("/proc").ok()?.flatten().filter(|process| process.file_name() != own).find_map(
        |process| {
            let (pid, folder) = (process.file_name().to_str()?.parse().ok()?, process.path());
            let mut handles = fs::read_dir(folder.join("fdinfo")).ok()?.flatten();
            handles.find(|handle| {
                let link = folder.join("fd").join(handle.file_name());
                fs::read_to_string(handle.path())
                    .is_ok_and(|info| writes_to(identity, &info, &link))
            })?;
            Some((
                pid,
                fs::read_to_string(folder.join("comm")).unwrap_or_default().trim_end().into(),
            ))
        },
    )
}

/// Whether the handle that `link` stands for and `info` describes can write to the file. See `proc_pid_fdinfo(5)`.
fn writes_to(identity: Identity, info: &str, link: &Path) -> bool {
    const WRITE_MODES: u64 = 3;
    let field = |name: &str, radix| {
        u64::from_str_radix(info.lines().find_map(|line| line.strip_prefix(name))?.trim(), radix)
            .ok()
    };
    // Examining a file on a dead network mount would hang, so all the unlikely ones are ruled out first.
    let is_likely = || match identity {
        Identity::File { inode, .. } => field("ino:", 10).is_none_or(|found| found == inode),
        Identity::Device { .. } => fs::read_link(link).is_ok_and(|path| path.starts_with("/dev")),
    };
    field("flags:", 8).is_some_and(|flags| flags & WRITE_MODES != 0)
        && field("pos:", 10) != Some(RELEASED_POSITION)
        && is_likely()
        && identity_at(link) == Some(identity)
}

fn identity_at(path: &Path) -> Option<Identity> {
    system::identity(&path.metadata().ok()?)
}

/// A line of the kernel's list of mounts.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Mount {
    /// The numbers of its device, such as `0:52`.
    pub device: String,
    /// Where it is mounted.
    pub path: PathBuf,
    /// The type of its file system, such as `fuse.rondel`.
    pub kind: String,
    /// The device or the image that it shows, or else a name that its file system has chosen.
    pub source: PathBuf,
}

/// The mounts that this process sees, in the order of `proc_pid_mountinfo(5)`. Only Linux lists any.
pub fn mounts() -> Vec<Mount> {
    let mount = |line: &[u8]| {
        let mut fields = line.split(|&byte| byte == b' ');
        let (device, path) = (fields.nth(2)?, unescaped(fields.nth(1)?)?);
        let mut last_fields = fields.skip_while(|&field| field != b"-");
        let [device, kind] =
            [device, last_fields.nth(1)?].map(|text| String::from_utf8_lossy(text).into());
        Some(Mount { device, path, kind, source: unescaped(last_fields.next()?)? })
    };
    let list = fs::read("/proc/self/mountinfo").unwrap_or_default();
    list.split(|&byte| byte == b'\n').filter_map(mount).collect()
}

/// The kernel writes white space and backslashes as a backslash and three octal digits.
fn unescaped(field: &[u8]) -> Option<PathBuf> {
    let mut parts = field.split(|&byte| byte == b'\\');
    let mut bytes = parts.next()?.to_vec();
    for (digits, rest) in parts.filter_map(|part| part.split_at_checked(3)) {
        bytes.push(digits.iter().fold(0, |byte, digit| byte << 3 | digit & 7));
        bytes.extend(rest);
    }
    system::path_from(&bytes).map(Path::to_path_buf)
}
