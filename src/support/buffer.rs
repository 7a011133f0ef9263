//! Memory for plaintext on its way between a reader and a writer.

use std::ops::{Deref, DerefMut};
use std::vec::Vec;

/// Room for plaintext: aligned, by default to a cache line, and wiped on drop.
pub(crate) struct Buffer {
    bytes: Vec<u8>,
    start: usize,
}

impl Buffer {
    const LINE: usize = 64;

    pub fn new(len: usize) -> Self {
        Self::aligned(len, Self::LINE)
    }

    pub fn aligned(len: usize, alignment: usize) -> Self {
        let mut bytes = std::vec![0; len + alignment];
        let start = bytes.as_ptr().addr().wrapping_neg() % alignment;
        bytes.truncate(start + len);
        Self { bytes, start }
    }
}

impl Deref for Buffer {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.bytes[self.start..]
    }
}

impl DerefMut for Buffer {
    fn deref_mut(&mut self) -> &mut [u8] {
        &mut self.bytes[self.start..]
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        self.bytes.fill(0);
        zeroize::optimization_barrier(self.bytes.as_slice());
    }
}
