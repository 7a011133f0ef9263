//! Turns a terminal's echo off, and keeps the old settings where the signal thread can restore them.

use std::fs::File;
use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rustix::termios::{
    LocalModes, OptionalActions, SpecialCodeIndex, Termios, tcgetattr, tcsetattr,
};

use super::job_control::is_foreground;

static SILENCE: Mutex<Option<Silence>> = Mutex::new(None);

/// Callers have SIGTTOU blocked, so that the process is not stopped while it holds this lock.
pub fn silence() -> MutexGuard<'static, Option<Silence>> {
    SILENCE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A terminal, with its settings for a prompt and for all other times.
pub struct Silence {
    terminal: Arc<File>,
    silent: Termios,
    usual: Termios,
}

impl Silence {
    pub fn begin(terminal: Arc<File>, usual: &Termios) -> io::Result<Self> {
        // The kernel's line editor would truncate a long line, so keys are read one by one. The
        // kernel still handles Ctrl-C, so that the calling script also gets the signal.
        let mut silent = usual.clone();
        silent.local_modes -= LocalModes::ECHO | LocalModes::ECHONL | LocalModes::ICANON;
        silent.local_modes |= LocalModes::ISIG;
        silent.special_codes[SpecialCodeIndex::VMIN] = 1;
        silent.special_codes[SpecialCodeIndex::VTIME] = 0;
        tcsetattr(&*terminal, OptionalActions::Now, &silent)?;
        Ok(Self { silent: tcgetattr(&*terminal)?, terminal, usual: usual.clone() })
    }

    /// Whether the terminal still has the prompt's settings.
    pub fn is_in_force(&self) -> bool {
        let modes = |all: &Termios| (all.local_modes - LocalModes::PENDIN, all.input_modes);
        tcgetattr(&*self.terminal).is_ok_and(|now| modes(&now) == modes(&self.silent))
    }

    /// Restores the settings, unless a shell has taken the terminal and given it its own.
    pub fn end(self) {
        if is_foreground(&*self.terminal) || self.is_in_force() {
            _ = tcsetattr(&*self.terminal, OptionalActions::Now, &self.usual);
        }
    }
}
