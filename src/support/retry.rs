//! Calls that a signal can cut short.

use std::io::{self, ErrorKind};

/// Repeats `call` for as long as it fails with `Interrupted`.
pub(crate) fn uninterrupted<T>(mut call: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    loop {
        match call() {
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            outcome => return outcome,
        }
    }
}
