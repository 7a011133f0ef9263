//! The input of `encrypt --from-command`.

use std::io::{self, PipeWriter};

use rondel::pipeline::Source;

use super::Input;
use crate::external_command::ExternalCommand;
use crate::failure::{About, Failure, Result};
use crate::platform::{self, Producer};

/// A command that has not been started yet, so that the output and the secret can be checked first.
pub struct PendingProducer<'a> {
    command: &'a ExternalCommand,
    pipe: PipeWriter,
}

impl<'a> PendingProducer<'a> {
    /// Also returns the input that will receive the command's output.
    pub fn new(command: &'a ExternalCommand) -> Result<(Input, Self)> {
        let name = format!("the output of {}", command.name());
        let (reader, pipe) = io::pipe().about(&name)?;
        let input = Input::of(name, platform::pipe_as_file(reader), None)?;
        Ok((Input { is_standard: false, ..input }, Self { command, pipe }))
    }

    /// Starts the command. `output` is the source of the input that [`new`](Self::new) returned. The
    /// new source has the same bytes, but ends in an error unless the command exits with 0, or with one of the `accepted` codes.
    pub fn start(self, output: Source<'static>, accepted: Vec<u8>) -> Result<Source<'static>> {
        let (program, mut command) = (self.command.clone(), self.command.command());
        command.stdout(self.pipe);
        let mut producer = Producer::start(command).map_err(|error| {
            program.explain(Failure::io(format!("cannot run {}", program.name()), error))
        })?;
        Ok(Source::confirmed(output, move || match producer.wait(&accepted)? {
            None => Ok(()),
            Some(status) => {
                let cause = format!("failed ({status}), so the encrypted output was not completed");
                Err(program.explain(Failure::file(program.name(), cause)).into())
            }
        }))
    }
}
