//! What a job cannot tell from its input's bytes alone.

use std::fmt;
use std::fs::File;
use std::io::{self, Read};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, SystemTime};

use crate::arguments::CommonOptions;
use crate::platform::{self, Kind};

/// How long a prompt waits for a pipe to give its first byte.
const PATIENCE: Duration = Duration::from_secs(2);

/// An input that a job has taken. It displays as the input's name.
pub struct InputWatch {
    name: String,
    file: File,
    kind: Kind,
    opened: Option<(u64, SystemTime)>,
    /// For input in order: whether its first read found the end.
    empty: Arc<OnceLock<bool>>,
}

impl InputWatch {
    pub fn new(name: &str, file: &File, kind: Kind) -> io::Result<Self> {
        let (name, file) = (name.to_owned(), file.try_clone()?);
        Ok(Self { opened: stamp(&file), name, file, kind, empty: Arc::default() })
    }

    /// `stream`, which tells this watch whether it was empty.
    pub fn observe<R: Read>(&self, stream: R) -> impl Read + use<R> {
        Observed(stream, Arc::clone(&self.empty))
    }

    /// Lets a command that feeds us ask for its own passphrase first.
    pub fn wait_for_writer(&self) {
        if self.kind == Kind::Pipe {
            platform::wait_for_input(&self.file, PATIENCE);
        }
    }

    /// Whether another program has locked it.
    pub fn is_locked(&self) -> bool {
        self.kind == Kind::File && rondel::storage::is_locked(&self.file)
    }

    /// After a job that succeeded, says why its output may not be what was meant.
    pub fn warn(&self, common: &CommonOptions) {
        if self.kind == Kind::File && stamp(&self.file) != self.opened {
            common.note(format!(
                "warning: {self} changed while it was being read, so the output may match no version of it"
            ));
        }
        // A command that failed before us in a pipeline looks like this, and so does cron.
        if self.kind != Kind::File && self.empty.get() == Some(&true) {
            common.note(format!("warning: {self} was empty, so the output holds no data"));
        }
    }
}

/// Renaming or linking a file does not change these.
fn stamp(file: &File) -> Option<(u64, SystemTime)> {
    let metadata = file.metadata().ok()?;
    Some((metadata.len(), metadata.modified().ok()?))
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
