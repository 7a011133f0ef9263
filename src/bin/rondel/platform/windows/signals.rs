//! Removes temporary files before Ctrl-C ends the process.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::platform::interruptions::are_caught;

const STATUS_CONTROL_C_EXIT: u32 = 0xc000_013a;

static HELD: Mutex<()> = Mutex::new(());
static ARRIVED: AtomicBool = AtomicBool::new(false);

/// From now on, removes temporary files before dying.
pub fn watch() -> io::Result<()> {
    match ctrlc::set_handler(interrupted) {
        Ok(()) | Err(ctrlc::Error::MultipleHandlers) => Ok(()),
        Err(error) => Err(io::Error::other(error)),
    }
}

/// While this value exists, Ctrl-C is delayed, so that files can be renamed without interruption.
pub struct HeldSignals {
    _lock: MutexGuard<'static, ()>,
}

impl HeldSignals {
    pub fn signals() -> Self {
        Self { _lock: HELD.lock().unwrap_or_else(PoisonError::into_inner) }
    }
}

/// Call this when a pipe has ended. Ctrl-C also ends the program that feeds the pipe, which looks like the
/// end of the input. The event arrives on a new thread, which needs a moment to take the lock that a rename
/// waits for.
pub fn allow_for_late_signal() {
    std::thread::sleep(std::time::Duration::from_millis(100));
}

pub fn has_signal_arrived() -> bool {
    ARRIVED.load(Ordering::SeqCst)
}

fn interrupted() {
    ARRIVED.store(true, Ordering::SeqCst);
    if !are_caught() {
        obey_signal();
    }
}

/// Ends the process as Ctrl-C would have. The locks stay held, so that nothing is renamed afterwards.
pub fn obey_signal() -> ! {
    let (_held, _temporaries) = (HeldSignals::signals(), rondel::storage::remove_temporary_files());
    crate::platform::producer::stop(0);
    std::process::exit(STATUS_CONTROL_C_EXIT as i32);
}
