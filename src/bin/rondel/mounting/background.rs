//! `--background`. The command runs itself again, and waits until that second process serves the file.

use std::env;
use std::fs::File;
use std::io::{self, Read, Write};
use std::process::{Command, Stdio};

use nix::syslog::{Facility, LogFlags, Severity, openlog, syslog};
use rustix::stdio::{dup2_stderr, dup2_stdin, dup2_stdout};

use crate::failure::{About, Failure, Result};
use crate::{console, platform};

/// Set for the second process, whose standard output is a pipe to the first.
const MARK: &str = "RONDEL_IS_MOUNT_SERVER";
const NAME: &str = "the background process";

pub fn is_server() -> bool {
    env::var_os(MARK).is_some()
}

/// Starts the server, and returns the exit code for this process. The server shares the terminal until it is ready, so
/// it prompts and reports errors itself.
pub fn start_server() -> Result<u8> {
    let mut command = Command::new(env::current_exe().about(NAME)?);
    command.args(env::args_os().skip(1)).env(MARK, "1").stdout(Stdio::piped());
    let mut server = platform::spawn(&mut command).about(NAME)?;
    if server.stdout.take().is_some_and(|mut pipe| pipe.read_exact(&mut [0]).is_ok()) {
        return Ok(0);
    }
    let status = server.wait().about(NAME)?;
    match status.code() {
        Some(code @ 1..) => Ok(code as u8),
        _ => Err(Failure::file(NAME, format!("ended before the file was ready ({status})"))),
    }
}

/// Lets the first process end with success. From then on this one has no terminal, and its messages go to the system log.
pub fn detach() -> io::Result<()> {
    let null = File::options().read(true).write(true).open("/dev/null")?;
    let mut pipe = platform::standard_output()?;
    rustix::process::setsid()?;
    env::set_current_dir("/")?;
    _ = openlog(Some(c"rondel"), LogFlags::LOG_PID, Facility::LOG_DAEMON);
    console::send_notes_to(|text| _ = syslog(Severity::LOG_ERR, text));
    // A caller may wait for these streams to be closed, as `$(...)` does.
    dup2_stdin(&null).and(dup2_stdout(&null)).and(dup2_stderr(&null))?;
    pipe.write_all(b"\n")
}
