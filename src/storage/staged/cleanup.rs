//! The list of temporary files, which a program can remove when it is interrupted.

use std::fs::{self, File};
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::vec::Vec;

static TEMPORARIES: Mutex<Vec<Option<Leftover>>> = Mutex::new(Vec::new());

/// Locks the list. No temporary file can be renamed while the lock is held.
pub fn temporaries() -> MutexGuard<'static, Vec<Option<Leftover>>> {
    TEMPORARIES.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Removes the temporary file of every [`StagedFile`](super::StagedFile), for a program that is about to
/// die of a signal. Until the returned value is dropped, no such file is created or gets its final name.
#[must_use]
pub fn remove_temporary_files() -> impl Sized {
    let mut all = temporaries();
    all.fill_with(|| None);
    all
}

/// A temporary file that is removed on drop, unless its path has been taken out. If the file cannot
/// be removed it is emptied, since it may hold plaintext.
pub struct Leftover(pub Option<PathBuf>);

impl Drop for Leftover {
    fn drop(&mut self) {
        if let Some(path) = self.0.take().filter(|path| fs::remove_file(path).is_err()) {
            _ = File::options().write(true).truncate(true).open(path);
        }
    }
}
