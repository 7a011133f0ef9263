//! Delays a stop signal, such as Ctrl-Z, until the terminal's settings have been restored.
//!
//! Stop signals are blocked, not handled, and the kernel does the stopping when they are let through.
//! So it still knows whether to stop at all: `fg` cancels a stop that is pending, and a job with no
//! shell to continue it has its stops discarded.

use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use nix::sys::signal::{SigSet, SigmaskHow, Signal, kill};
use nix::unistd::{Pid, getpgrp, getsid, tcgetpgrp};
use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::signals;

/// Whether this process is in the terminal's foreground process group.
pub fn is_foreground(terminal: impl AsFd) -> bool {
    tcgetpgrp(terminal).ok().is_none_or(|group| group == getpgrp())
}

/// Whether this process is a background job, whose progress bar would be drawn over another program's output.
pub fn is_in_background() -> bool {
    !is_foreground(io::stderr())
}

/// While this value exists, the process stops only in [`obey`](Self::obey) or on SIGSTOP.
pub struct Stops {
    held: SigSet,
    usual_mask: SigSet,
    /// Readable while a stop is pending. Only Linux can tell, so elsewhere Ctrl-Z stops at once.
    pending: Option<Box<dyn AsFd>>,
    continued: Arc<AtomicBool>,
    handler: signal_hook::SigId,
}

impl Stops {
    /// The other threads must have these signals blocked, as those of [`signals::watch`] have.
    pub fn hold() -> io::Result<Self> {
        let (held, pending) = (Signal::SIGTTIN | Signal::SIGTTOU, None);
        #[cfg(target_os = "linux")]
        let (held, pending) = {
            let held =
                if signals::is_heeded(Signal::SIGTSTP) { held | Signal::SIGTSTP } else { held };
            (held, pending.or(Some(Box::new(nix::sys::signalfd::SignalFd::new(&held)?) as _)))
        };
        let continued = Arc::default();
        let handler = signal_hook::flag::register(Signal::SIGCONT as _, Arc::clone(&continued))?;
        let usual_mask = held.thread_swap_mask(SigmaskHow::SIG_BLOCK)?;
        Ok(Self { held, usual_mask, pending, continued, handler })
    }

    /// What to wait on for [`is_requested`](Self::is_requested).
    pub fn descriptor(&self) -> Option<BorrowedFd<'_>> {
        self.pending.as_ref().map(AsFd::as_fd)
    }

    pub fn is_requested(&self) -> bool {
        self.descriptor().is_some_and(|pending| {
            poll(&mut [PollFd::new(&pending, PollFlags::IN)], Some(&Timespec::default())) == Ok(1)
        })
    }

    /// Whether a shell could continue the process after a stop. The group of a session leader has
    /// no such shell, as under `ssh -t`.
    pub fn can_stop() -> bool {
        getsid(None) != Ok(getpgrp())
    }

    /// Lets a pending stop take effect, and returns once the process goes on.
    pub fn obey(&self) {
        _ = self.held.thread_unblock();
        _ = self.held.thread_block();
        // `kill %1` continues a job so that it can die.
        signals::die_if_signalled();
    }

    /// Whether the process has been continued since this was last asked.
    pub fn was_continued(&self) -> bool {
        self.continued.swap(false, Ordering::SeqCst)
    }

    /// Stops the job, as the kernel does when one reads a terminal from the background.
    pub fn stop_for_terminal(&self) -> io::Result<()> {
        signals::die_if_signalled();
        self.was_continued();
        kill(Pid::from_raw(0), Signal::SIGTTIN)?;
        self.obey();
        match self.was_continued() {
            true => Ok(()),
            false => Err(io::Error::other("cannot ask for a passphrase from the background")),
        }
    }
}

impl Drop for Stops {
    fn drop(&mut self) {
        signal_hook::low_level::unregister(self.handler);
        _ = self.usual_mask.thread_set_mask();
    }
}
