//! The standard streams, other inherited descriptors, and pipes.

use std::fs::{self, File};
use std::io::{self, ErrorKind, IoSlice, IoSliceMut, Read, Write};
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, AsRawFd, RawFd};
use std::os::unix::net::UnixDatagram;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use nix::sys::socket::{ControlMessage, MsgFlags, sendmsg};
use rondel::storage::folder_of;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::OFlags;
use rustix::io::{Errno, FdFlags};
use rustix::net::{RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, recvmsg};

pub fn standard_input() -> io::Result<File> {
    io::stdin().as_fd().try_clone_to_owned().map(File::from)
}

/// The controlling terminal, as a keyboard and a screen.
pub fn open_console() -> io::Result<(File, File)> {
    let terminal = File::options().read(true).write(true).open("/dev/tty")?;
    Ok((terminal.try_clone()?, terminal))
}

pub fn standard_output() -> io::Result<File> {
    io::stdout().as_fd().try_clone_to_owned().map(File::from)
}

/// If `path` names one of this process's descriptors, as `/dev/fd/5` does, returns a duplicate of
/// it. Opening the path again would lose the descriptor's position and append mode, and replacing
/// the file would disconnect the descriptor from it.
pub fn descriptor(path: &Path) -> Option<io::Result<File>> {
    let number: RawFd = path.file_name()?.to_str()?.parse().ok()?;
    let folder = fs::canonicalize(folder_of(path)).ok()?;
    let ours = ["/dev/fd", "/proc/self/fd", "/proc/thread-self/fd"];
    ours.iter().find(|ours| fs::canonicalize(ours).is_ok_and(|ours| ours == folder))?;
    let file = duplicate(number);
    let writable = |file: &File| {
        rustix::fs::fcntl_getfl(file)
            .is_ok_and(|flags| flags.intersects(OFlags::WRONLY | OFlags::RDWR))
    };
    Some(file.ok().filter(writable).ok_or_else(|| io::Error::other("is not open for writing")))
}

/// `dup` for a descriptor that is known only by its number, which safe Rust cannot borrow. Sending the
/// number over a socket to ourselves has the same effect, and gives a descriptor that we own.
fn duplicate(number: RawFd) -> io::Result<File> {
    let (sender, receiver) = UnixDatagram::pair()?;
    // If the number was not in use, one of the sockets may have taken it.
    if [sender.as_raw_fd(), receiver.as_raw_fd()].contains(&number) {
        return Err(Errno::BADF.into());
    }
    let rights = [ControlMessage::ScmRights(&[number])];
    sendmsg::<()>(sender.as_raw_fd(), &[IoSlice::new(&[0])], &rights, MsgFlags::empty(), None)?;
    let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(1))];
    let mut received = RecvAncillaryBuffer::new(&mut space);
    recvmsg(&receiver, &mut [IoSliceMut::new(&mut [0])], &mut received, RecvFlags::empty())?;
    let Some(RecvAncillaryMessage::ScmRights(mut descriptors)) = received.drain().next() else {
        return Err(Errno::BADF.into());
    };
    let copy = descriptors.next().ok_or(Errno::BADF)?;
    rustix::io::fcntl_setfd(&copy, FdFlags::CLOEXEC)?;
    Ok(copy.into())
}

/// Input that is read sequentially. A read that waits returns `Interrupted` at intervals, so that a
/// stalled pipe does not delay the report of an error.
pub struct Stream(File);

impl Stream {
    pub fn new(file: File) -> Self {
        enlarge_pipe(&file);
        Self(file)
    }
}

impl Read for Stream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let patience = Timespec { tv_sec: 0, tv_nsec: 100_000_000 };
        if poll(&mut [PollFd::new(&self.0, PollFlags::IN)], Some(&patience))? == 0 {
            return Err(ErrorKind::Interrupted.into());
        }
        self.0.read(buffer).map_err(|error| match error.kind() {
            ErrorKind::WouldBlock => ErrorKind::Interrupted.into(),
            _ => error,
        })
    }
}

pub fn prepare_output(file: &File) -> io::Result<()> {
    enlarge_pipe(file);
    survive_size_limit()
}

/// Handles SIGXFSZ, so that exceeding `ulimit -f` gives a write error instead of killing the process.
pub fn survive_size_limit() -> io::Result<()> {
    static DONE: AtomicBool = AtomicBool::new(false);
    if DONE.swap(true, Ordering::Relaxed) {
        return Ok(());
    }
    signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default()).map(drop)
}

/// Writes UTF-8, which may be cut within a character, to a terminal.
pub fn write_text(mut terminal: &File, text: &[u8]) -> io::Result<usize> {
    terminal.write(text)
}

/// Whether the reader of a pipe has gone.
pub fn is_closed_pipe(error: &io::Error) -> bool {
    error.kind() == ErrorKind::BrokenPipe
}

/// Waits until a pipe has data or has ended, but no longer than `limit`.
pub fn wait_for_input(pipe: &File, limit: Duration) {
    _ = poll(&mut [PollFd::new(pipe, PollFlags::IN)], limit.try_into().ok().as_ref());
}

/// For a pipe that another process has made non-blocking.
pub fn wait_for_room(file: &File) -> io::Result<()> {
    match poll(&mut [PollFd::new(file, PollFlags::OUT)], None) {
        Ok(_) | Err(Errno::INTR) => Ok(()),
        Err(error) => Err(error.into()),
    }
}

/// Enlarges a pipe's buffer to hold several pieces of a job. The call fails harmlessly on other
/// files, or above the system's limit.
fn enlarge_pipe(file: &File) {
    #[cfg(target_os = "linux")]
    let _ = rustix::pipe::fcntl_setpipe_size(file, 1 << 20);
    _ = file;
}
