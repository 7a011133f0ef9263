//! Starting other programs, and ending them together with this process.

use std::fs::File;
use std::io::{self, PipeReader};
use std::os::fd::OwnedFd;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command};
use std::sync::{Arc, Once};

use nix::sys::signal::{Signal, kill, killpg};
use nix::unistd::Pid;

/// Starts a program whose exit status is needed.
pub fn spawn(command: &mut Command) -> io::Result<Child> {
    // If this process inherited SIGCHLD as ignored, the system would discard the status. Any handler ends that.
    static HANDLER: Once = Once::new();
    HANDLER.call_once(|| {
        _ = signal_hook::flag::register(signal_hook::consts::SIGCHLD, Arc::default())
    });
    command.spawn()
}

/// Gives the program a process group of its own, so that [`signal_child`] also reaches its children.
/// That is not done under a terminal, where the program must be able to prompt, and where Ctrl-C
/// reaches them all anyway.
pub fn isolate(command: &mut Command) {
    if File::open("/dev/tty").is_err() {
        command.process_group(0);
    }
}

/// Sends a signal to the child's process group, or else to the child. `None` means SIGKILL.
pub fn signal_child(child: &mut Child, signal: Option<i32>) {
    let pid = Pid::from_raw(child.id() as i32);
    let signal =
        signal.map_or(Signal::SIGKILL, |number| number.try_into().unwrap_or(Signal::SIGTERM));
    // Once the child has been waited for, only its group keeps its number from being reused.
    if killpg(pid, signal).is_err() && matches!(child.try_wait(), Ok(None)) {
        _ = kill(pid, signal);
    }
}

pub fn pipe_as_file(pipe: PipeReader) -> File {
    OwnedFd::from(pipe).into()
}
