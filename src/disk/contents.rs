//! Recognising what a plain disk holds, from a [`Source`].

use std::io;
use std::vec::Vec;

use crate::disk::probe::{self, Contents};
use crate::pipeline::Source;

impl Contents {
    /// Lists what is recognised at either end of `source`, without consuming any input. In a pipe,
    /// only file systems at the start can be recognised.
    ///
    /// # Errors
    ///
    /// Any error of the source.
    pub fn read(source: &mut Source<'_>) -> io::Result<Vec<Self>> {
        let Some(len) = source.remaining() else {
            return Ok(probe::scan_start(&source.peek(probe::START_LEN)?));
        };
        let sector_size = source.logical_sector_size();
        probe::scan(&mut |offset, len| source.peek_at(offset, len), len, sector_size)
    }
}
