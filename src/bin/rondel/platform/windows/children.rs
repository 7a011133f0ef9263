//! Starting other programs, and ending them together with this process.

use std::fs::File;
use std::io::{self, PipeReader};
use std::os::windows::io::OwnedHandle;
use std::process::{Child, Command};

/// Starts a program whose exit status is needed.
pub fn spawn(command: &mut Command) -> io::Result<Child> {
    command.spawn()
}

/// Nothing is needed, because Ctrl-C reaches every program on the console.
pub fn isolate(_: &mut Command) {}

/// Windows has no signals to pass on, so the child is ended at once.
pub fn signal_child(child: &mut Child, _: Option<i32>) {
    _ = child.kill();
}

pub fn pipe_as_file(pipe: PipeReader) -> File {
    OwnedHandle::from(pipe).into()
}
