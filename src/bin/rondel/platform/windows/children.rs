//! Starting other programs, and ending them together with this process.

use std::fs::File;
use std::io::{self, PipeReader};
use std::os::windows::io::OwnedHandle;
use std::process::{Child, Command};

/// Starts a program whose exit status is needed.
pub fn spawn(command: &mut Command) -> io::Result<Child> {
    command.spawn()
}

pub fn pipe_as_file(pipe: PipeReader) -> File {
    OwnedHandle::from(pipe).into()
}
