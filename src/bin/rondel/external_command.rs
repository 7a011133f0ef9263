//! A command line that the user gives as one argument, for rondel to run.

use std::process::Command;

use crate::failure::{Failure, name_of};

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

    pub fn command(&self) -> Command {
        let mut command = Command::new(&self.0[0]);
        command.args(&self.0[1..]);
        command
    }

    /// Adds a hint to a failure of the command, if it seems to have been written for a shell.
    pub fn explain(&self, failure: Failure) -> Failure {
        let is_for_shell = |word: &String| {
            word.contains(['~', '$', '*']) || ["|", "<", ">", "&&"].contains(&&word[..])
        };
        if self.0.iter().any(|word| word == "-c") || !self.0.iter().any(is_for_shell) {
            return failure;
        }
        failure.hint("no shell runs the command, so ~, $, * and | have no special meaning; use full paths, or sh -c")
    }
}
