//! Letting a job stop at a safe point, instead of dying at Ctrl-C or another signal.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};

use super::{has_signal_arrived, obey_signal, watch_signals};

static CAUGHT: AtomicBool = AtomicBool::new(false);

/// Whether a signal should only be recorded.
pub(super) fn are_caught() -> bool {
    CAUGHT.load(Ordering::SeqCst)
}

/// Once this value has been made, a signal is only recorded.
pub struct Interruptions(());

impl Interruptions {
    pub fn catch() -> io::Result<Self> {
        CAUGHT.store(true, Ordering::SeqCst);
        watch_signals().map(Self)
    }

    pub fn any(&self) -> bool {
        has_signal_arrived()
    }

    /// Ends the process as the signal would have.
    pub fn obey(self) -> ! {
        obey_signal()
    }
}
