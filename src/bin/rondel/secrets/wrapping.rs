//! Handing a key to another program, and getting it back.

use std::io::{self, Read, Write};
use std::process::{Command, Stdio};
use std::thread;

use rondel::stream::FileKey;
use zeroize::Zeroizing;

use crate::failure::{Failure, name_of};

/// One byte more than any valid output, so that the library can tell that it is too long.
const MAX_OUTPUT_LEN: usize = FileKey::MAX_WRAPPED_LEN + 1;

/// A program and its arguments.
#[derive(Clone)]
pub struct ExternalCommand(Vec<String>);

impl ExternalCommand {
    /// Splits a command into words as a shell would, with nothing expanded.
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        match shlex::split(text) {
            Some(words) if !words.is_empty() => Ok(Self(words)),
            Some(_) => Err("the command is empty"),
            None => Err("the command's quotes do not match"),
        }
    }

    pub fn name(&self) -> String {
        name_of(self.0[0].as_ref())
    }

    /// Runs the command with `input`, and returns its output. The command keeps the terminal and
    /// standard error, so that it can ask for a PIN. If it fails, `failure` builds the error from
    /// the command's name and the cause.
    pub fn run(&self, input: &[u8], failure: fn(String, String) -> Failure) -> io::Result<Vec<u8>> {
        let started = Command::new(&self.0[0])
            .args(&self.0[1..])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn();
        let mut child =
            started.map_err(|error| Failure::io(format!("cannot run {}", self.name()), error))?;
        let (mut stdin, stdout) =
            (child.stdin.take().expect("it is piped"), child.stdout.take().expect("it is piped"));
        // The buffer is never reallocated, so wiping it leaves no copy behind.
        let mut output = Zeroizing::new(Vec::with_capacity(MAX_OUTPUT_LEN + 32));
        thread::scope(|scope| {
            // A program that does not read its input shows by its output.
            thread::Builder::new().spawn_scoped(scope, move || _ = stdin.write_all(input))?;
            let read = stdout.take(MAX_OUTPUT_LEN as u64).read_to_end(&mut output);
            if !matches!(read, Ok(..MAX_OUTPUT_LEN)) {
                _ = child.kill();
            }
            read
        })?;
        match child.wait()? {
            status if status.success() || output.len() == MAX_OUTPUT_LEN => {
                Ok(std::mem::take(&mut *output))
            }
            status => Err(failure(self.name(), format!("failed ({status})")).into()),
        }
    }
}
