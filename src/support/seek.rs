//! The arithmetic of `Seek`.

#[cfg(feature = "parallel")]
use std::io::SeekFrom;
use std::io::{self, ErrorKind};

/// Where a seek from `position` leads, in something of `len` bytes.
#[cfg(feature = "parallel")]
pub(crate) fn target(target: SeekFrom, position: u64, len: u64) -> io::Result<u64> {
    match target {
        SeekFrom::Start(position) => Some(position),
        SeekFrom::Current(delta) => position.checked_add_signed(delta),
        SeekFrom::End(delta) => len.checked_add_signed(delta),
    }
    .ok_or_else(outside)
}

pub(crate) fn outside() -> io::Error {
    io::Error::new(ErrorKind::InvalidInput, "seek to a negative or overflowing position")
}
