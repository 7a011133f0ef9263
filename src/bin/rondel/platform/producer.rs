//! The program whose output is being encrypted. It never outlives this process's job.

use std::io;
use std::process::{Child, Command, ExitStatus};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::sleep;
use std::time::{Duration, Instant};

use super::{HeldSignals, isolate, signal_child, spawn, watch_signals};

const SIGTERM: i32 = 15;
/// How long the program has to clean up after a signal, before it is killed.
const GRACE: Duration = Duration::from_secs(5);
const POLL_PERIOD: Duration = Duration::from_millis(2);

/// The running program, where the signal thread can reach it.
fn running() -> MutexGuard<'static, Option<Child>> {
    static RUNNING: Mutex<Option<Child>> = Mutex::new(None);
    RUNNING.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Dropping this value ends the program, unless it has succeeded.
pub struct Producer {
    has_succeeded: bool,
}

impl Producer {
    pub fn start(mut command: Command) -> io::Result<Self> {
        watch_signals()?;
        isolate(&mut command);
        let mut running = running();
        *running = Some(spawn(&mut command)?);
        Ok(Self { has_succeeded: false })
    }

    /// Waits for the program to exit. Returns its status, unless its exit code is 0 or one of the `accepted`.
    pub fn wait(&mut self, accepted: &[u8]) -> io::Result<Option<ExitStatus>> {
        let is_good = |status: ExitStatus| {
            [0].iter().chain(accepted).any(|&code| status.code() == Some(code.into()))
        };
        while !self.has_succeeded {
            let status = running().as_mut().map(Child::try_wait).transpose()?;
            // A program may exit with 0 after a signal, although its output is incomplete. So if a
            // signal has arrived, this process ends here.
            drop(HeldSignals::signals());
            match status {
                Some(None) => sleep(POLL_PERIOD),
                Some(Some(status)) if !is_good(status) => return Ok(Some(status)),
                Some(Some(_)) => (*running(), self.has_succeeded) = (None, true),
                None => return Err(io::Error::other("the command was ended by a signal")),
            }
        }
        Ok(None)
    }
}

impl Drop for Producer {
    fn drop(&mut self) {
        stop(SIGTERM);
    }
}

/// Passes a signal on to the running program, if there is one, and returns once the program has ended.
pub(super) fn stop(signal: i32) {
    let mut running = running();
    let Some(mut child) = running.take() else { return };
    signal_child(&mut child, Some(signal));
    let start = Instant::now();
    while matches!(child.try_wait(), Ok(None)) && start.elapsed() < GRACE {
        sleep(POLL_PERIOD);
    }
    signal_child(&mut child, None);
    _ = child.wait();
}
