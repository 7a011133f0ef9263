//! The error for a sector that cannot be read.

use std::error::Error;
use std::string::ToString;
use std::{fmt, io};

use super::system;

/// A sector of a file or a device could not be read.
///
/// Jobs and conversions return this inside an `io::Error` of the same kind as the system's error,
/// which is its [`source`](Error::source).
#[derive(Debug)]
pub struct Unreadable {
    offset: u64,
    cause: io::Error,
}

impl Unreadable {
    /// Where the first unreadable bytes are, counted from the start of the input or the storage.
    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// Adds the offset to the error of a read, if a bad sector may have caused it.
    pub(crate) fn wrap(cause: io::Error, offset: u64) -> io::Error {
        if is_bad_sector(&cause) {
            io::Error::new(cause.kind(), Self { offset, cause })
        } else {
            cause
        }
    }
}

/// Whether a read may have failed because of the medium. It has not if the device is gone, for example.
pub(crate) fn is_bad_sector(error: &io::Error) -> bool {
    error.raw_os_error().is_some_and(system::is_medium_error)
}

impl fmt::Display for Unreadable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let cause = self.cause.to_string();
        let cause = cause.split(" (os error").next().unwrap_or_default();
        write!(f, "cannot read the sector at byte {}: {cause}", self.offset)
    }
}

impl Error for Unreadable {
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        Some(&self.cause)
    }
}

/// Like [`bytes_at`](super::interface::bytes_at), for a structure that has other copies. Bytes with a bad sector
/// count as missing.
#[cfg(any(feature = "bitlocker", feature = "veracrypt"))]
pub(crate) fn copy_at(
    storage: &dyn super::Storage,
    offset: u64,
    len: usize,
) -> io::Result<std::vec::Vec<u8>> {
    match super::interface::bytes_at(storage, offset, len) {
        Err(error) if is_bad_sector(&error) => Ok(std::vec::Vec::new()),
        outcome => outcome,
    }
}
