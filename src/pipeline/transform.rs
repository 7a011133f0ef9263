//! What a job does to each piece of its input.

use std::io;

/// A piece of the input, with room for its output.
#[cfg_attr(not(feature = "stream"), expect(dead_code))]
pub(crate) struct Stretch<'a> {
    /// Where it starts in the input: a whole number of units.
    pub offset: u64,
    /// The input is `bytes[lead..]`: whole units, and in the last stretch whatever follows them. The
    /// last may be empty. The output goes to the start of `bytes`.
    pub bytes: &'a mut [u8],
    /// At least what [`Transform::lead`] asks for, and 0 if that is.
    pub lead: usize,
    /// Whether the input ends here.
    pub last: bool,
}

/// The cipher's part of a job: it turns each stretch of input into output.
pub(crate) trait Transform: Send + Sync {
    /// The input is cut only at multiples of this.
    fn unit(&self) -> usize;

    /// How many bytes ahead of the output `len` bytes of input must start in the buffer. 0 means
    /// that the transform works in place. Output that trails its input overwrites memory that has
    /// just been read, and so is in the CPU's cache.
    fn lead(&self, _len: usize) -> usize {
        0
    }

    /// Where the output of the stretch at `offset` starts, if it has a lead. Only speed depends on it.
    fn output_offset(&self, offset: u64) -> u64 {
        offset
    }

    /// Transforms a stretch. Returns the number of bytes to write, and an error if the job must stop after
    /// them.
    fn apply(&self, stretch: Stretch<'_>) -> (usize, io::Result<()>);
}

/// For a job whose input is its output already.
#[cfg(feature = "disk")]
pub(super) struct Unchanged;

#[cfg(feature = "disk")]
impl Transform for Unchanged {
    /// Stretches of whole pages can be read around the cache, and cut through no sector.
    fn unit(&self) -> usize {
        4096
    }

    fn apply(&self, stretch: Stretch<'_>) -> (usize, io::Result<()>) {
        (stretch.bytes.len(), Ok(()))
    }
}
