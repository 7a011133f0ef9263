//! The plaintext while it is mounted: its bounds, the report of its errors, and its end.

use std::collections::HashSet;
use std::io;
use std::sync::atomic::AtomicUsize;
use std::sync::{Mutex, PoisonError, RwLock};

use fuser::Errno;

use super::Plaintext;
use crate::console;
use crate::failure::{About, Failure};

/// The limit on the different errors that are printed, and so on the memory for remembering them.
const MAX_REPORTS: usize = 1000;

pub struct Served {
    pub name: String,
    pub size: u64,
    pub is_writable: bool,
    /// `None` once it has been closed.
    plaintext: RwLock<Option<Box<dyn Plaintext>>>,
    reported: Mutex<HashSet<String>>,
    /// How often the file is open. A mapping keeps it open.
    pub open_count: AtomicUsize,
}

impl Served {
    pub fn new(name: &str, plaintext: Box<dyn Plaintext>) -> Self {
        Self {
            name: name.into(),
            size: plaintext.size(),
            is_writable: plaintext.is_writable(),
            plaintext: RwLock::new(Some(plaintext)),
            reported: Mutex::default(),
            open_count: AtomicUsize::new(0),
        }
    }

    /// How many of `len` bytes at `offset` lie before the end.
    pub fn within(&self, offset: u64, len: usize) -> usize {
        self.size.saturating_sub(offset).min(len as u64) as usize
    }

    /// As [`Plaintext::read_at`].
    pub fn read(&self, buffer: &mut [u8], offset: u64) -> Result<usize, Errno> {
        self.with_plaintext(|plaintext| plaintext.read_at(buffer, offset))
    }

    /// Writes as much as fits, as a disk would.
    pub fn write(&self, data: &[u8], offset: u64) -> Result<usize, Errno> {
        match self.within(offset, data.len()) {
            0 => Err(Errno::ENOSPC),
            len => self
                .with_plaintext(|plaintext| plaintext.write_at(&data[..len], offset).map(|()| len)),
        }
    }

    pub fn sync(&self) -> Result<(), Errno> {
        self.with_plaintext(|plaintext| plaintext.sync())
    }

    /// Waits for the requests that are running, syncs, and wipes the keys. Later requests fail.
    pub fn close(&self) -> Result<(), Failure> {
        let plaintext = self.plaintext.write().unwrap_or_else(PoisonError::into_inner).take();
        plaintext.map_or(Ok(()), Plaintext::close).about(&self.name)
    }

    fn with_plaintext<T>(
        &self,
        work: impl FnOnce(&dyn Plaintext) -> io::Result<T>,
    ) -> Result<T, Errno> {
        let plaintext = self.plaintext.read().unwrap_or_else(PoisonError::into_inner);
        work(plaintext.as_deref().ok_or(Errno::EIO)?).map_err(|error| {
            let code = error.raw_os_error().map_or(Errno::EIO, Errno::from_i32);
            self.report_once(Failure::io(&self.name, error).to_string());
            code
        })
    }

    fn report_once(&self, message: String) {
        let mut reported = self.reported.lock().unwrap_or_else(PoisonError::into_inner);
        if reported.len() < MAX_REPORTS && reported.insert(message.clone()) {
            console::note(message);
            if reported.len() == MAX_REPORTS {
                console::note(format_args!("{}: further errors will not be listed", self.name));
            }
        }
    }
}
