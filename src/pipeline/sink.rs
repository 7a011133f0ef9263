//! Where a job's output goes.

use std::io::{self, Write};
use std::ops::Range;

use crate::storage::Destination;
use crate::support::buffer::Buffer;
use crate::support::retry::uninterrupted;

pub(super) enum Sink<'a> {
    Writer(&'a mut (dyn Write + Send)),
    Storage(&'a mut Destination),
}

impl Sink<'_> {
    pub fn as_writer(&mut self) -> &mut dyn Write {
        match self {
            Self::Writer(writer) => writer,
            Self::Storage(destination) => destination,
        }
    }

    /// The offset that output should be aligned for.
    pub fn position(&self) -> u64 {
        if let Self::Storage(destination) = self { destination.position() } else { 0 }
    }

    /// Writes the bytes `span` of `buffer`. The sink may keep the buffer, and replace it with
    /// another of the same size.
    pub fn write_from(&mut self, buffer: &mut Buffer, span: Range<usize>) -> io::Result<()> {
        match self {
            Self::Writer(writer) => {
                writer.write_all(&buffer[span]).and_then(|()| uninterrupted(|| writer.flush()))
            }
            Self::Storage(destination) => destination.write_from(buffer, span),
        }
    }
}
