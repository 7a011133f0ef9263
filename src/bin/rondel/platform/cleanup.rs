//! The temporary files, where the thread that sees the process interrupted can reach them.

use std::fs::{self, File};
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};

static TEMPORARIES: Mutex<Vec<Option<Leftover>>> = Mutex::new(Vec::new());

/// Whoever holds the lock keeps any rename from slipping in.
pub fn temporaries() -> MutexGuard<'static, Vec<Option<Leftover>>> {
    TEMPORARIES.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Dropping it removes the file, unless its path has been taken. One that cannot be removed is
/// emptied, since it may hold plaintext.
pub struct Leftover(pub Option<PathBuf>);

impl Drop for Leftover {
    fn drop(&mut self) {
        if let Some(path) = self.0.take().filter(|path| fs::remove_file(path).is_err()) {
            _ = File::options().write(true).truncate(true).open(path);
        }
    }
}
