//! Reading and writing around the page cache.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::system;

/// Memory, offsets and lengths that are multiples of this suit any [`Direct`].
pub(crate) const BLOCK: usize = 4096;

/// A second handle on a file, which does not use the cache. The first keeps its flags, since it may
/// be shared with other processes, and serves whenever this one is refused.
pub(crate) struct Direct {
    file: File,
    /// What offsets and lengths must be multiples of. It divides [`BLOCK`].
    alignment: usize,
    refused: AtomicBool,
}

impl Direct {
    /// Opens the second handle. `None` if the system or the file system has no direct I/O.
    pub fn open(file: &File, write: bool) -> Option<Self> {
        let (file, alignment) = system::uncached(file, write)?;
        BLOCK.is_multiple_of(alignment).then(|| Self { file, alignment, refused: false.into() })
    }

    pub fn alignment(&self) -> usize {
        self.alignment
    }

    pub fn was_refused(&self) -> bool {
        self.refused.load(Ordering::Relaxed)
    }

    /// `None` if the read must be made by other means.
    pub fn read_at(&self, buffer: &mut [u8], offset: u64) -> Option<io::Result<usize>> {
        self.takes(buffer, offset)?;
        self.unless_refused(system::read_at(&self.file, buffer, offset))
    }

    /// `None` if the write must be made by other means.
    pub fn write_at(&self, data: &[u8], offset: u64) -> Option<io::Result<usize>> {
        self.takes(data, offset)?;
        self.unless_refused(system::write_at(&self.file, data, offset))
    }

    /// `None` if a call with this memory and offset must be made by other means.
    pub fn takes(&self, memory: &[u8], offset: u64) -> Option<()> {
        let all = memory.as_ptr().addr() as u64 | memory.len() as u64 | offset;
        (all.is_multiple_of(self.alignment as u64) && !self.refused.load(Ordering::Relaxed))
            .then_some(())
    }

    /// Some file systems accept the open, and refuse the call.
    fn unless_refused(&self, outcome: io::Result<usize>) -> Option<io::Result<usize>> {
        let refused = outcome.as_ref().is_err_and(|error| {
            matches!(error.kind(), ErrorKind::InvalidInput | ErrorKind::Unsupported)
        });
        self.refused.fetch_or(refused, Ordering::Relaxed);
        (!refused).then_some(outcome)
    }
}

/// Writes all of `data`, around the cache as far as `direct` takes it.
pub(crate) fn write_all_at(
    file: &File,
    direct: Option<&Direct>,
    mut data: &[u8],
    mut offset: u64,
) -> io::Result<()> {
    while !data.is_empty() {
        let written = direct.and_then(|direct| direct.write_at(data, offset));
        match written.unwrap_or_else(|| system::write_at(file, data, offset)) {
            Ok(0) => return Err(ErrorKind::WriteZero.into()),
            Ok(count) => (data, offset) = (&data[count..], offset + count as u64),
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(())
}

/// Staggers requests from several threads, so that they reach the disk in ascending order and a
/// spinning disk does not seek back and forth. Each request gets only a short head start, so
/// several are still in flight.
#[derive(Default)]
pub(crate) struct Stagger(Option<Instant>);

impl Stagger {
    /// Ample for a thread to get from its lock into the kernel. At 1 MiB a request it allows 10 GB/s.
    const HEAD_START: Duration = Duration::from_micros(100);

    /// Call this while holding the lock that assigns the requests, and make the request directly afterwards.
    pub fn wait(&mut self) {
        if let Some(left) = self.0.and_then(|last| Self::HEAD_START.checked_sub(last.elapsed())) {
            std::thread::sleep(left);
        }
        self.0 = Some(Instant::now());
    }
}
