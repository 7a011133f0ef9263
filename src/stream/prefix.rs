//! What can be learned from the start of a stream without its secret.

use super::layout::{self, HEADER_LEN, PASSPHRASE_MAGIC, WRAPPED_MAGIC};
use super::passphrase::{self, Cost, Header};
use super::wrapped;
use crate::error::Error;

/// What comes before a stream, and so which kind of secret it needs. Nothing in it has been verified.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Prefix {
    /// No header. A stream under a key looks like noise, so this may be anything.
    None,
    /// A passphrase header, with these costs for Argon2id.
    Passphrase {
        /// The memory, in KiB.
        memory_kib: u32,
        /// The passes over it.
        passes: u32,
        /// How many threads can share the work.
        lanes: u32,
    },
    /// A key that has been wrapped, for [`FileKey::unwrap`](super::FileKey::unwrap).
    Wrapped {
        /// Its length, which is at most 64 KiB.
        len: usize,
    },
}

impl Prefix {
    /// Looks at a stream's first 56 bytes, or at as many as it has.
    ///
    /// # Errors
    ///
    /// If the bytes start like a header, but the header is truncated, invalid or of an unknown
    /// version.
    pub fn parse(start: &[u8]) -> Result<Self, Error> {
        if start.starts_with(&PASSPHRASE_MAGIC) {
            let Cost { memory_kib, passes, lanes } =
                Header::parse(&start[..start.len().min(passphrase::LEN)])?.cost;
            Ok(Self::Passphrase { memory_kib, passes, lanes })
        } else if start.starts_with(&WRAPPED_MAGIC) {
            wrapped::parse(start).map(|len| Self::Wrapped { len })
        } else {
            Ok(Self::None)
        }
    }

    /// The bytes before the first chunk, as [`Secret::header_len`](super::Secret::header_len) has them.
    pub fn header_len(self) -> usize {
        HEADER_LEN
            + match self {
                Self::None => 0,
                Self::Passphrase { .. } => passphrase::LEN,
                Self::Wrapped { len } => wrapped::FIXED_LEN + len,
            }
    }

    /// The length of the plaintext in a stream of this length. `None` if no stream has that length.
    pub fn plaintext_len(self, encrypted_len: u64) -> Option<u64> {
        layout::plaintext_len(encrypted_len.checked_sub(self.header_len() as u64)?)
    }
}
