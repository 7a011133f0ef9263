//! A terminal at a prompt, under job control.
//!
//! One rule covers every way of stopping and continuing: before each key is read, the process must
//! be in the foreground, with echo off, and not have been stopped since it asked. If any of that
//! fails, it waits for the foreground, turns echo off, and has the question asked again.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::OpenOptionsExt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use nix::fcntl::{FcntlArg, fcntl};
use nix::libc;
use nix::sys::select::{FdSet, select};
use nix::sys::time::TimeVal;
use nix::unistd::getpgrp;
use rustix::termios::{QueueSelector, Termios, tcflush, tcgetattr, tcgetpgrp};

use super::job_control::{Stops, is_foreground};
use super::signals;
use super::silence::{Silence, silence};

/// Pasted text can arrive in pieces. A pause of this length counts as its end.
const PASTE_PAUSE: TimeVal = TimeVal::new(0, 50_000);
/// How often to check whether another program has turned echo on.
const WATCH_PERIOD: TimeVal = TimeVal::new(0, 100_000);

/// A terminal at a prompt. While this value exists, echo is off, and other `rondel` commands in the
/// same pipeline wait before they prompt.
pub struct Terminal {
    screen: Arc<File>,
    /// It does not block, since Ctrl-Z throws away keys that `select` has announced.
    keyboard: File,
    /// The terminal's settings from before the prompt.
    usual: Option<Termios>,
    stops: Stops,
}

impl Terminal {
    /// `None` if the process has no terminal.
    pub fn open() -> Option<io::Result<Self>> {
        let open =
            |flags| File::options().read(true).write(true).custom_flags(flags).open("/dev/tty");
        let (screen, keyboard) = (open(0).ok()?, open(libc::O_NONBLOCK).ok()?);
        wait_for_turn(&screen);
        Some(Self::new(screen, keyboard))
    }

    /// The terminal that `file` is, which need not be the controlling one.
    pub fn of(file: File) -> io::Result<Self> {
        let controlling = tcgetpgrp(&file).ok().and_then(|_| Self::open());
        controlling.unwrap_or_else(|| Self::new(file.try_clone()?, file))
    }

    fn new(screen: File, keyboard: File) -> io::Result<Self> {
        signals::watch()
            .map_err(|error| io::Error::other(format!("cannot start threads: {error}")))?;
        let mut terminal =
            Self { screen: screen.into(), keyboard, usual: None, stops: Stops::hold()? };
        terminal.claim().map(|()| terminal)
    }

    /// Waits for the foreground, and turns echo off.
    fn claim(&mut self) -> io::Result<()> {
        while !is_foreground(&*self.screen) {
            *silence() = None;
            self.stops.stop_for_terminal()?;
        }
        self.stops.was_continued();
        let usual = match &self.usual {
            Some(usual) => usual,
            None => self.usual.insert(tcgetattr(&*self.screen)?),
        };
        let mut slot = silence();
        *slot = Some(Silence::begin(Arc::clone(&self.screen), usual)?);
        Ok(())
    }

    fn is_ours(&self) -> bool {
        is_foreground(&*self.screen) && silence().as_ref().is_some_and(Silence::is_in_force)
    }

    /// Whether there is a key to read. A signal ends the wait. `poll` does not take devices on macOS.
    fn wait(&self, mut limit: TimeVal) -> bool {
        let mut ready = FdSet::new();
        let watched: [Option<BorrowedFd<'_>>; 2] =
            [Some(self.keyboard.as_fd()), self.stops.descriptor()];
        watched.into_iter().flatten().for_each(|descriptor| ready.insert(descriptor));
        select(None, &mut ready, None, None, &mut limit).is_ok()
            && ready.contains(self.keyboard.as_fd())
    }

    pub fn show(&mut self, text: &str) -> io::Result<()> {
        // A terminal that came as an input may be open for reading only.
        (&*self.screen)
            .write_all(text.as_bytes())
            .or_else(|_| io::stderr().write_all(text.as_bytes()))
    }
}

/// `Interrupted` means that the process lost the terminal for a while, and that the question must be asked
/// again.
impl Read for Terminal {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let typed = self.wait(WATCH_PERIOD);
            if self.stops.is_requested() {
                if Stops::can_stop() {
                    _ = silence().take().map(Silence::end);
                }
                self.stops.obey();
            } else if !self.stops.was_continued() && self.is_ours() {
                match typed.then(|| self.keyboard.read(buffer)) {
                    Some(Err(error)) if error.kind() == ErrorKind::WouldBlock => continue,
                    Some(Err(_)) if !is_foreground(&*self.screen) => continue,
                    Some(outcome) => return outcome,
                    None => continue,
                }
            }
            return self.claim().and(Err(ErrorKind::Interrupted.into()));
        }
    }
}

impl Drop for Terminal {
    /// Discards whatever was pasted after the last answer, since the shell would run it.
    fn drop(&mut self) {
        let start = Instant::now();
        while start.elapsed() < Duration::from_secs(1) && self.wait(PASTE_PAUSE) && self.is_ours() {
            _ = tcflush(&self.keyboard, QueueSelector::IFlush);
        }
        _ = silence().take().map(Silence::end);
    }
}

/// Waits until no other `rondel` in this process group is prompting. All terminals share one
/// `/dev/tty`, so the lock covers only the byte whose offset is the group's number. A stopped group
/// therefore blocks no other group. Closing the file releases the lock.
fn wait_for_turn(terminal: &File) {
    let lock = libc::flock {
        l_type: libc::F_WRLCK as _,
        l_whence: libc::SEEK_SET as _,
        l_start: getpgrp().as_raw().into(),
        l_len: 1,
        l_pid: 0,
        #[cfg(any(target_os = "freebsd", target_os = "illumos", target_os = "solaris"))]
        l_sysid: 0,
        #[cfg(any(target_os = "illumos", target_os = "solaris"))]
        l_pad: [0; 4],
    };
    if fcntl(terminal, FcntlArg::F_SETLKW(&lock)).is_err() {
        _ = terminal.lock();
    }
}
