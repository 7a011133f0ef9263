//! The controlling terminal, at a prompt.

use std::fs::File;
use std::io::{self, Read, Write};
use std::sync::Arc;

use nix::fcntl::{FcntlArg, fcntl};
use nix::libc;
use rustix::termios::{LocalModes, SpecialCodeIndex, tcgetattr};

use super::signals::{self, Silenced, silenced};

/// While it lives, nothing is echoed, and other `rondel` commands of this session wait their turn.
pub struct Terminal(Arc<File>);

impl Terminal {
    /// `None` if the process has no terminal.
    pub fn open() -> Option<io::Result<Self>> {
        let file = File::options().read(true).write(true).open("/dev/tty").ok()?;
        Some(Self(Arc::new(file)).silence())
    }

    fn silence(self) -> io::Result<Self> {
        self.wait_for_turn();
        signals::watch()
            .map_err(|error| io::Error::other(format!("cannot start threads: {error}")))?;
        let usual = tcgetattr(&*self.0)?;
        // Keystrokes come one by one, since the kernel's line editor cuts a long line short. Ctrl-C
        // stays the kernel's, which sends it to the calling script too.
        let mut silent = usual.clone();
        silent.local_modes -= LocalModes::ECHO | LocalModes::ECHONL | LocalModes::ICANON;
        silent.local_modes |= LocalModes::ISIG;
        silent.special_codes[SpecialCodeIndex::VMIN] = 1;
        silent.special_codes[SpecialCodeIndex::VTIME] = 0;
        let mut slot = silenced();
        let terminal = slot.insert(Silenced { terminal: Arc::clone(&self.0), silent, usual });
        let applied = terminal.apply(&terminal.silent);
        drop(slot);
        applied.map(|()| self)
    }

    /// All terminals share the one `/dev/tty`, so the lock is on the byte that has our session's
    /// number. Closing the file releases it.
    fn wait_for_turn(&self) {
        let session = rustix::process::getsid(None).map_or(0, |session| session.as_raw_pid());
        let lock = libc::flock {
            l_type: libc::F_WRLCK as _,
            l_whence: libc::SEEK_SET as _,
            l_start: session.into(),
            l_len: 1,
            l_pid: 0,
            #[cfg(any(target_os = "freebsd", target_os = "illumos", target_os = "solaris"))]
            l_sysid: 0,
            #[cfg(any(target_os = "illumos", target_os = "solaris"))]
            l_pad: [0; 4],
        };
        if fcntl(&*self.0, FcntlArg::F_SETLKW(&lock)).is_err() {
            _ = self.0.lock();
        }
    }

    pub fn show(&mut self, text: &str) -> io::Result<()> {
        (&*self.0).write_all(text.as_bytes())
    }
}

impl Read for Terminal {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        (&*self.0).read(buffer)
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let mut slot = silenced();
        _ = slot.take().map(|terminal| terminal.apply(&terminal.usual));
    }
}
