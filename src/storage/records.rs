//! Input that can only be read in order, and perhaps only a whole record at a time.

use std::boxed::Box;
use std::io::{self, Read};

use crate::support::buffer::Buffer;
use crate::support::retry::uninterrupted;

/// A pipe's packet is a page at most, and this is twice the largest page.
pub(crate) const MAX_PACKET_LEN: usize = 128 << 10;
/// Tape drives and sockets allow only records that are shorter than this.
pub(crate) const MAX_RECORD_LEN: usize = 4 << 20;

/// Never asks its reader for less than a record. A tape, a socket of datagrams and a pipe of packets
/// all throw away whatever part of one does not fit.
pub(crate) struct Records<'a> {
    reader: Box<dyn Read + Send + 'a>,
    longest: usize,
    /// What has been read ahead is `held[start..end]`.
    held: Buffer,
    start: usize,
    end: usize,
    /// A terminal or a tape can give more data after an end of file. An end that was seen while
    /// peeking must therefore be remembered.
    end_is_next: bool,
}

impl<'a> Records<'a> {
    pub fn new(reader: impl Read + Send + 'a, longest: usize) -> Self {
        let (reader, held) = (Box::new(reader), Buffer::new(0));
        Self { reader, longest: longest.max(1), held, start: 0, end: 0, end_is_next: false }
    }

    /// Returns the next `len` bytes, or as many as there are, without consuming them.
    pub fn peek(&mut self, len: usize) -> io::Result<&[u8]> {
        while self.end - self.start < len && !self.end_is_next {
            uninterrupted(|| self.read_ahead())?;
        }
        Ok(&self.held[self.start..self.end.min(self.start.saturating_add(len))])
    }

    fn read_ahead(&mut self) -> io::Result<()> {
        if self.start == self.end {
            (self.start, self.end) = (0, 0);
        }
        if self.held.len() - self.end < self.longest {
            let kept = self.end - self.start;
            let mut larger = Buffer::new(kept + kept / 2 + self.longest);
            larger[..kept].copy_from_slice(&self.held[self.start..self.end]);
            (self.held, self.start, self.end) = (larger, 0, kept);
        }
        let count = self.reader.read(&mut self.held[self.end..][..self.longest])?;
        (self.end, self.end_is_next) = (self.end + count, count == 0);
        Ok(())
    }
}

impl Read for Records<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if buffer.is_empty() {
            return Ok(0);
        }
        if self.start == self.end && !self.end_is_next {
            if buffer.len() >= self.longest {
                return self.reader.read(buffer);
            }
            self.read_ahead()?;
        }
        let count = (&self.held[self.start..self.end]).read(buffer)?;
        self.start += count;
        self.end_is_next &= count > 0;
        // Free the memory of a long peek, instead of keeping it for the whole job.
        if self.start == self.end && self.held.len() > 2 * self.longest {
            (self.held, self.start, self.end) = (Buffer::new(0), 0, 0);
        }
        Ok(count)
    }
}
