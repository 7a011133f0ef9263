//! Writes a sparse file through the page cache.
//!
//! A sparse file cannot be allocated all at once, although writing to allocated space is faster. So
//! space is allocated ahead only during a long run of data, and is given back at the next hole.

use std::fs::File;
use std::io::{self, Seek, Write};

use super::system;
use super::write_behind::first_run;

/// A run of data must be this long before space is allocated ahead of it.
const LONG_RUN: u64 = 2 << 20;
const MAX_AHEAD: u64 = 256 << 20;

#[derive(Default)]
pub(super) struct SparseWriter {
    /// Where the current run of data began.
    run_start: u64,
    /// The length that allocating has given the file, or 0 if nothing is allocated ahead.
    allocated_end: u64,
}

impl SparseWriter {
    /// Writes or skips some of `data`, and returns how much. `position` is the file's position, and
    /// `end` is where the output is expected to end.
    pub fn write(
        &mut self,
        mut file: &File,
        position: u64,
        end: u64,
        data: &[u8],
    ) -> io::Result<usize> {
        let (len, is_hole) = first_run(data);
        let next = position + len as u64;
        if is_hole {
            self.release(file, position)?;
            self.run_start = next;
            return file.seek_relative(len as i64).map(|()| len);
        }
        let run = position - self.run_start;
        let ahead = end.min(position + run.saturating_mul(4).min(MAX_AHEAD));
        if run >= LONG_RUN && next > self.allocated_end && ahead > next {
            match system::allocate_ahead(file, position..ahead) {
                true => self.allocated_end = ahead,
                false => self.run_start = position,
            }
        }
        file.write(&data[..len])
    }

    /// Gives back the space that is allocated past `position`.
    pub fn release(&mut self, file: &File, position: u64) -> io::Result<()> {
        if std::mem::take(&mut self.allocated_end) > position {
            file.set_len(position)
        } else {
            Ok(())
        }
    }
}
