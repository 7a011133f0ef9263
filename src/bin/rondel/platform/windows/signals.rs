//! Tidying up after Ctrl-C.

use std::io;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::platform::cleanup::temporaries;

const STATUS_CONTROL_C_EXIT: u32 = 0xc000_013a;

static HELD: Mutex<()> = Mutex::new(());

/// From now on, removes temporary files before dying.
pub fn watch() -> io::Result<()> {
    match ctrlc::set_handler(interrupted) {
        Ok(()) | Err(ctrlc::Error::MultipleHandlers) => Ok(()),
        Err(error) => Err(io::Error::other(error)),
    }
}

/// While it lives, Ctrl-C waits, so that files can take their names.
pub struct Held {
    _lock: MutexGuard<'static, ()>,
}

impl Held {
    pub fn signals() -> Self {
        Self { _lock: HELD.lock().unwrap_or_else(PoisonError::into_inner) }
    }
}

/// The locks stay held, so that nothing is renamed afterwards.
fn interrupted() {
    let (_held, mut temporaries) = (Held::signals(), temporaries());
    temporaries.fill_with(|| None);
    std::process::exit(STATUS_CONTROL_C_EXIT as i32);
}
