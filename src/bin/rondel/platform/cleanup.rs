//! The temporary files, where the thread that sees the process interrupted can reach them.

use std::sync::{Mutex, MutexGuard, PoisonError};

use tempfile::TempPath;

static TEMPORARIES: Mutex<Vec<Option<TempPath>>> = Mutex::new(Vec::new());

/// Dropping a path removes its file. Whoever holds the lock keeps any rename from slipping in.
pub fn temporaries() -> MutexGuard<'static, Vec<Option<TempPath>>> {
    TEMPORARIES.lock().unwrap_or_else(PoisonError::into_inner)
}
