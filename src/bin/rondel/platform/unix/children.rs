//! Starting other programs, and ending them together with this process.

use std::fs::File;
use std::io::{self, PipeReader};
use std::os::fd::OwnedFd;
use std::process::{Child, Command};
use std::sync::{Arc, Once};

/// Starts a program whose exit status is needed.
pub fn spawn(command: &mut Command) -> io::Result<Child> {
    // If this process inherited SIGCHLD as ignored, the system would discard the status. Any handler ends that.
    static HANDLER: Once = Once::new();
    HANDLER.call_once(|| {
        _ = signal_hook::flag::register(signal_hook::consts::SIGCHLD, Arc::default())
    });
    command.spawn()
}

pub fn pipe_as_file(pipe: PipeReader) -> File {
    OwnedFd::from(pipe).into()
}
