//! Remembering that a write may have been lost.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};

/// Makes every sync fail once a write or a sync has failed. Linux reports a lost write to only one sync, and
/// the program that met an error, such as a file system in user space, may not pass it on.
#[derive(Default)]
pub(crate) struct LostWrites {
    has_any: AtomicBool,
    /// Without turns, one sync could succeed while another is still being told of a loss.
    sync_turn: Mutex<()>,
}

impl LostWrites {
    /// Passes on the outcome of a write.
    pub fn note(&self, outcome: io::Result<()>) -> io::Result<()> {
        outcome.inspect_err(|_| self.has_any.store(true, Ordering::SeqCst))
    }

    /// Calls `sync` even after a loss, so that as much as possible is saved.
    pub fn sync(&self, sync: impl FnOnce() -> io::Result<()>) -> io::Result<()> {
        let _turn = self.sync_turn.lock().unwrap_or_else(PoisonError::into_inner);
        self.note(sync())?;
        match self.has_any.load(Ordering::SeqCst) {
            true => {
                Err(io::Error::other("an earlier write or sync failed, so some writes may be lost"))
            }
            false => Ok(()),
        }
    }
}
