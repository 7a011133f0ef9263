//! Mounting and unmounting through `fusermount3`, which lets a user who is not root do both.

use std::io::{self, ErrorKind, IoSliceMut};
use std::mem::MaybeUninit;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};

use rustix::net::{RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, recvmsg};

use super::owner::Owner;
use crate::failure::{About, Failure, Result};
use crate::platform;

const PROGRAM: &str = "fusermount3";
const DEVICE: &str = "/dev/fuse";
/// The kernel lists our mounts with the type `fuse.rondel`.
pub const SUBTYPE: &str = "rondel";

pub fn check_installed() -> Result {
    if !Path::new(DEVICE).exists() {
        return Err(Failure::file(
            DEVICE,
            "is missing, so the kernel's FUSE module is not available",
        )
        .hint("load it with `modprobe fuse`, or give the container this device"));
    }
    match run(Command::new(PROGRAM).arg("--version").stdin(Stdio::null())) {
        Err(error) if error.kind() == ErrorKind::NotFound => {
            Err(Failure::file(PROGRAM, "is not installed, and mounting needs it")
                .hint("most systems have it in the package fuse3"))
        }
        outcome => outcome.about(PROGRAM),
    }
}

/// Mounts a file system that only its `owner` can enter, and returns the connection to the kernel.
pub fn mount(folder: &Path, is_writable: bool, owner: Owner) -> io::Result<OwnedFd> {
    let access = if is_writable { "rw" } else { "ro" };
    let others = if owner.is_another_user() { "allow_other," } else { "" };
    let options = format!(
        "{access},{others}nosuid,nodev,noatime,default_permissions,fsname={SUBTYPE},subtype={SUBTYPE}"
    );
    // The program sends the connection back through the socket whose number is in this variable.
    let (ours, theirs) = UnixStream::pair()?;
    run(Command::new(PROGRAM)
        .args(["-o", &options, "--"])
        .arg(folder)
        .env("_FUSE_COMMFD", "0")
        .stdin(OwnedFd::from(theirs)))?;
    let mut room = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(1))];
    let mut messages = RecvAncillaryBuffer::new(&mut room);
    let flags = RecvFlags::CMSG_CLOEXEC | RecvFlags::DONTWAIT;
    recvmsg(&ours, &mut [IoSliceMut::new(&mut [0])], &mut messages, flags)?;
    let connection = messages.drain().find_map(|message| match message {
        RecvAncillaryMessage::ScmRights(mut handles) => handles.next(),
        _ => None,
    });
    connection.ok_or_else(|| io::Error::other(format!("{PROGRAM} sent no connection")))
}

/// Fails while a program uses the file system.
pub fn unmount(folder: &Path) -> io::Result<()> {
    run(Command::new(PROGRAM).args(["-u", "--"]).arg(folder).stdin(Stdio::null()))
}

/// Frees the folder, even if a program still uses the file system.
pub fn detach(folder: &Path) -> io::Result<()> {
    run(Command::new(PROGRAM).args(["-u", "-z", "--"]).arg(folder).stdin(Stdio::null()))
}

/// If the program fails, its message becomes the error.
fn run(command: &mut Command) -> io::Result<()> {
    // In a process group of its own, Ctrl-C cannot stop it halfway.
    command.process_group(0).stdout(Stdio::null()).stderr(Stdio::piped());
    let output = platform::spawn(command)?.wait_with_output()?;
    match String::from_utf8_lossy(&output.stderr).trim().replace('\n', "; ") {
        _ if output.status.success() => Ok(()),
        message if message.is_empty() => {
            Err(io::Error::other(format!("{PROGRAM} failed: {}", output.status)))
        }
        message => Err(io::Error::other(message)),
    }
}
