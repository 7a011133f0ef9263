//! The sizes in the Cobblestone format. `docs/formats.md` lays it out.

/// The plaintext in a whole chunk.
pub(super) const PLAIN: usize = 16_384;
pub(super) const TAG: usize = 16;
/// A whole chunk, encrypted.
pub(super) const SEALED: usize = PLAIN + TAG;
pub(super) const SALT: usize = 24;
pub(super) const COMMITMENT: usize = 32;
pub(super) const MOST_CHUNKS: u64 = 1 << 38;
pub(super) const HEADER: usize = SALT + COMMITMENT;

/// The length of the plaintext in chunks that have `body` bytes, if any can.
pub(super) fn plaintext_len(body: u64) -> Option<u64> {
    let (whole, last) = (body / SEALED as u64, (body % SEALED as u64).checked_sub(TAG as u64)?);
    (whole < MOST_CHUNKS).then(|| whole * PLAIN as u64 + last)
}
