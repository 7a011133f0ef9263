//! The sizes in the Cobblestone format, and the marks of its headers. `docs/formats.md` lays them out.

/// How a stream that is encrypted with a passphrase begins.
pub(super) const PASSPHRASE_MAGIC: [u8; 8] = *b"RONDELPW";
/// How a stream with a wrapped key begins.
pub(super) const WRAPPED_MAGIC: [u8; 8] = *b"RONDELWK";

/// The plaintext in a whole chunk.
pub(super) const CHUNK_LEN: usize = 16_384;
pub(super) const TAG_LEN: usize = 16;
/// A whole chunk, encrypted.
pub(super) const ENCRYPTED_CHUNK_LEN: usize = CHUNK_LEN + TAG_LEN;
pub(super) const SALT_LEN: usize = 24;
pub(super) const COMMITMENT_LEN: usize = 32;
pub(super) const MAX_CHUNKS: u64 = 1 << 38;
pub(super) const HEADER_LEN: usize = SALT_LEN + COMMITMENT_LEN;

/// The length of the plaintext in chunks with a total of `body` bytes. `None` if no stream has that length.
pub(super) fn plaintext_len(body: u64) -> Option<u64> {
    let (whole, last) = (
        body / ENCRYPTED_CHUNK_LEN as u64,
        (body % ENCRYPTED_CHUNK_LEN as u64).checked_sub(TAG_LEN as u64)?,
    );
    (whole < MAX_CHUNKS).then(|| whole * CHUNK_LEN as u64 + last)
}
