//! Removes temporary files before Ctrl-C ends the process.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::platform::cleanup::temporaries;

const STATUS_CONTROL_C_EXIT: u32 = 0xc000_013a;

static HELD: Mutex<()> = Mutex::new(());
static CAUGHT: AtomicBool = AtomicBool::new(false);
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

/// While this value exists, Ctrl-C is only recorded, so that a job can stop at a safe point.
pub struct Interruptions(());

impl Interruptions {
    pub fn catch() -> io::Result<Self> {
        CAUGHT.store(true, Ordering::SeqCst);
        watch().map(Self)
    }

    pub fn any(&self) -> bool {
        ARRIVED.load(Ordering::SeqCst)
    }

    /// Ends the process as Ctrl-C would have.
    pub fn obey(self) -> ! {
        die()
    }
}

fn interrupted() {
    ARRIVED.store(true, Ordering::SeqCst);
    if !CAUGHT.load(Ordering::SeqCst) {
        die();
    }
}

/// The locks stay held, so that nothing is renamed afterwards.
fn die() -> ! {
    let (_held, mut temporaries) = (HeldSignals::signals(), temporaries());
    temporaries.fill_with(|| None);
    crate::platform::producer::stop(0);
    std::process::exit(STATUS_CONTROL_C_EXIT as i32);
}
