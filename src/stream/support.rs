//! Small I/O parts that the readers and writers share.

use std::io::{self, ErrorKind, Read};

use crate::error::Error;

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
