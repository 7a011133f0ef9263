//! Going through a range of a disk in bounded memory.

use std::io;
use std::ops::Range;

use crate::support::buffer::{Buffer, HUGE_PAGE};

/// The size of one read. Every sector size and checksum block divides it.
pub const PIECE_LEN: usize = HUGE_PAGE;

/// Calls `each` for each piece of `range`, with the piece's start and a buffer of its length. The
/// buffer holds zeros at first, and then whatever the previous call left in it.
pub fn in_pieces(
    range: &Range<u64>,
    mut each: impl FnMut(u64, &mut [u8]) -> io::Result<()>,
) -> io::Result<()> {
    let len_from = |start: u64| range.end.saturating_sub(start).min(PIECE_LEN as u64) as usize;
    let mut buffer = Buffer::for_device(len_from(range.start));
    range
        .clone()
        .step_by(PIECE_LEN)
        .try_for_each(|start| each(start, &mut buffer[..len_from(start)]))
}
