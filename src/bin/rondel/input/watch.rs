//! Notices an input that was empty, or that changed during the job.

use std::fmt;
use std::fs::File;
use std::io::{self, Read};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use rondel::storage::{FileKind, Stamp};

use crate::arguments::CommonOptions;
use crate::failure::Result;
use crate::platform;

/// How long a prompt waits for a pipe to give its first byte.
const PATIENCE: Duration = Duration::from_secs(2);

/// What is known about an input after a job has taken it over. It displays as the input's name.
pub struct InputWatch {
    name: String,
    pub file: File,
    pub kind: FileKind,
    opened: Stamp,
    /// For an input that is read sequentially: whether its first read returned no bytes.
    empty: Arc<OnceLock<bool>>,
}

impl InputWatch {
    pub fn new(name: &str, file: &File, kind: FileKind) -> io::Result<Self> {
        let (name, file) = (name.to_owned(), file.try_clone()?);
        Ok(Self { opened: Stamp::of(&file), name, file, kind, empty: Arc::default() })
    }

    /// Wraps `stream`, so that this watch learns whether the stream was empty.
    pub fn observe<R: Read>(&self, stream: R) -> impl Read + use<R> {
        Observed(stream, Arc::clone(&self.empty))
    }

    /// Waits briefly for the first byte of a pipe, so that the command that writes to the pipe can
    /// prompt for its own passphrase first.
    pub fn wait_for_writer(&self) {
        if self.kind == FileKind::Pipe {
            platform::wait_for_input(&self.file, PATIENCE);
        }
    }

    /// Call this after all of the input has been read, and before the output replaces anything.
    pub fn confirm_unchanged(&self, common: &CommonOptions) -> Result {
        common.confirm(self, self.opened.caution_if_changed(&self.file)).map(drop)
    }

    pub fn warn_if_empty(&self, common: &CommonOptions) {
        // An empty pipe usually means that an earlier command in the pipeline failed, or that cron gave no
        // input.
        if self.kind != FileKind::File && self.empty.get() == Some(&true) {
            common.note(format!("warning: {self} was empty, so the output holds no data"));
        }
    }
}

impl fmt::Display for InputWatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}

struct Observed<R>(R, Arc<OnceLock<bool>>);

impl<R: Read> Read for Observed<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&count| _ = self.1.set(count == 0))
    }
}
