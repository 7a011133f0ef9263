//! Small I/O parts that the readers and writers share.

use std::io::{self, ErrorKind, Read};

use crate::error::Error;

/// Reads until `buffer` is full or the input ends. A short read is not the end.
pub(super) fn fill(reader: &mut (impl Read + ?Sized), buffer: &mut [u8]) -> io::Result<usize> {
    let mut filled = 0;
    fill_on(reader, buffer, &mut filled).map(|()| filled)
}

/// [`fill`] from `filled` on, which counts what has arrived even if an error follows.
pub(super) fn fill_on(
    reader: &mut (impl Read + ?Sized),
    buffer: &mut [u8],
    filled: &mut usize,
) -> io::Result<()> {
    while *filled < buffer.len() {
        match reader.read(&mut buffer[*filled..]) {
            Ok(0) => break,
            Ok(count) => *filled += count,
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(())
}

/// Whether an error only asks to be tried again. A socket's timeout is `WouldBlock` on Unix, and
/// `TimedOut` on Windows.
pub(super) fn is_a_pause(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut)
}

/// Remembers the first error, and returns it from every later call.
#[derive(Default)]
pub(super) struct Fuse(Option<io::Error>);

impl Fuse {
    pub fn check(&self) -> io::Result<()> {
        self.0.as_ref().map_or(Ok(()), |error| Err(duplicate(error)))
    }

    pub fn watch<T>(&mut self, result: io::Result<T>) -> io::Result<T> {
        result.inspect_err(|error| self.0 = Some(duplicate(error)))
    }

    /// [`watch`](Self::watch), for work that can be resumed after a pause.
    pub fn watch_resumable<T>(&mut self, result: io::Result<T>) -> io::Result<T> {
        if result.as_ref().is_err_and(is_a_pause) { result } else { self.watch(result) }
    }
}

fn duplicate(error: &io::Error) -> io::Error {
    match error.get_ref().and_then(|inner| inner.downcast_ref::<Error>()) {
        Some(&ours) => ours.into(),
        // Callers retry after `Interrupted`, so repeating that error would make them loop for ever.
        None if error.kind() == ErrorKind::Interrupted || is_a_pause(error) => {
            io::Error::other(std::format!("{error}"))
        }
        None => io::Error::new(error.kind(), std::format!("{error}")),
    }
}
