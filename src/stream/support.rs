//! Small I/O parts that the readers and writers share.

use std::io::{self, ErrorKind, Read};
use std::ops::{Deref, DerefMut};
use std::vec::Vec;

use crate::Error;

/// Reads until `buffer` is full or the input ends. A short read is not the end.
pub(super) fn fill(reader: &mut (impl Read + ?Sized), buffer: &mut [u8]) -> io::Result<usize> {
    let mut filled = 0;
    while filled < buffer.len() {
        match reader.read(&mut buffer[filled..]) {
            Ok(0) => break,
            Ok(count) => filled += count,
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(filled)
}

/// Remembers the first error, and repeats it ever after.
#[derive(Default)]
pub(super) struct Fuse(Option<io::Error>);

impl Fuse {
    pub fn check(&self) -> io::Result<()> {
        self.0.as_ref().map_or(Ok(()), |error| Err(duplicate(error)))
    }

    pub fn watch<T>(&mut self, result: io::Result<T>) -> io::Result<T> {
        result.inspect_err(|error| self.0 = Some(duplicate(error)))
    }
}

fn duplicate(error: &io::Error) -> io::Error {
    match error.get_ref().and_then(|inner| inner.downcast_ref::<Error>()) {
        Some(&ours) => ours.into(),
        // Callers retry after `Interrupted`, and would do so for ever.
        None if error.kind() == ErrorKind::Interrupted => io::Error::other(std::format!("{error}")),
        None => io::Error::new(error.kind(), std::format!("{error}")),
    }
}

/// Room for plaintext: aligned to a cache line, and wiped on drop.
pub(super) struct Buffer {
    bytes: Vec<u8>,
    start: usize,
}

impl Buffer {
    const LINE: usize = 64;

    pub fn new(len: usize) -> Self {
        let mut bytes = std::vec![0; len + Self::LINE];
        let start = bytes.as_ptr().addr().wrapping_neg() % Self::LINE;
        bytes.truncate(start + len);
        Self { bytes, start }
    }
}

impl Deref for Buffer {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.bytes[self.start..]
    }
}

impl DerefMut for Buffer {
    fn deref_mut(&mut self) -> &mut [u8] {
        &mut self.bytes[self.start..]
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        self.bytes.fill(0);
        zeroize::optimization_barrier(self.bytes.as_slice());
    }
}
