//! The key or passphrase of a stream.

use core::fmt;

use super::layout::{self, CHUNK_LEN, HEADER_LEN, MAX_CHUNKS, TAG_LEN};
use super::passphrase::{self, Cost};
use crate::backend::Backend;
use crate::error::Error;

/// A key or a passphrase, with the settings that go with it.
#[derive(Clone, Copy)]
pub struct Secret<'a> {
    pub(super) kind: Kind<'a>,
    pub(super) context: &'a [u8],
    pub(super) backend: Backend,
    pub(super) cost: Cost,
}

#[derive(Clone, Copy)]
pub(super) enum Kind<'a> {
    Key(&'a [u8]),
    Passphrase(&'a str),
    AfterHeader { key: &'a [u8], header: &'a [u8] },
}

impl<'a> Secret<'a> {
    /// A uniformly random key: 16 bytes for AES-128, or 32 for AES-256.
    ///
    /// # Errors
    ///
    /// [`Error::StreamKeyLength`] unless the key has 16 or 32 bytes.
    pub fn key(key: &'a [u8]) -> Result<Self, Error> {
        match key.len() {
            16 | 32 => Ok(Self::of(Kind::Key(key))),
            len => Err(Error::StreamKeyLength(len)),
        }
    }

    /// A passphrase that is not empty. It is normalised to NFC and stretched with Argon2id, and
    /// the stream gets a short header with the costs and the salt.
    ///
    /// # Errors
    ///
    /// [`Error::EmptyPassphrase`] if the passphrase is empty.
    pub fn passphrase(passphrase: &'a str) -> Result<Self, Error> {
        if passphrase.is_empty() {
            Err(Error::EmptyPassphrase)
        } else {
            Ok(Self::of(Kind::Passphrase(passphrase)))
        }
    }

    pub(super) fn of(kind: Kind<'a>) -> Self {
        Self { kind, context: &[], backend: Backend::best(), cost: Cost::DEFAULT }
    }

    /// Binds the stream to a purpose. The context is not stored, and decryption needs the same one.
    #[must_use]
    pub fn with_context(self, context: &'a [u8]) -> Self {
        Self { context, ..self }
    }

    /// Uses `backend`, and not the best one.
    #[must_use]
    pub fn with_backend(self, backend: Backend) -> Self {
        Self { backend, ..self }
    }

    /// Sets the Argon2id costs for encrypting with a passphrase: 32 KiB to 1 GiB of memory, and 1
    /// to 16 passes. The default is 64 MiB and 3 passes. Decryption reads them from the stream.
    ///
    /// # Errors
    ///
    /// [`Error::PassphraseCost`] if a cost is outside those limits.
    pub fn with_cost(self, memory_kib: u32, passes: u32) -> Result<Self, Error> {
        Ok(Self { cost: Cost::new(memory_kib, passes, Cost::LANES)?, ..self })
    }

    /// The length of a stream's header under this kind of secret: 56 bytes for a key, 93 for a
    /// passphrase, and 69 more than a wrapped key has.
    pub fn header_len(&self) -> usize {
        match self.kind {
            Kind::Key(_) => HEADER_LEN,
            Kind::Passphrase(_) => passphrase::LEN + HEADER_LEN,
            Kind::AfterHeader { header, .. } => header.len() + HEADER_LEN,
        }
    }

    /// The length of the stream that holds so much plaintext. `None` past the limit of 4 PiB.
    ///
    /// ```
    /// let secret = rondel::stream::Secret::key(&[7; 32])?;
    /// assert_eq!(secret.encrypted_len(20_000), Some(20_088));
    /// assert_eq!(secret.plaintext_len(20_088), Some(20_000));
    /// # Ok::<(), rondel::Error>(())
    /// ```
    pub fn encrypted_len(&self, plaintext_len: u64) -> Option<u64> {
        let chunks = plaintext_len / CHUNK_LEN as u64 + 1;
        (chunks <= MAX_CHUNKS)
            .then(|| self.header_len() as u64 + plaintext_len + chunks * TAG_LEN as u64)
    }

    /// The length of the plaintext in a stream of this length. `None` if no stream has that length.
    /// It verifies nothing.
    pub fn plaintext_len(&self, encrypted_len: u64) -> Option<u64> {
        layout::plaintext_len(encrypted_len.checked_sub(self.header_len() as u64)?)
    }
}

impl fmt::Debug for Secret<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Secret").field("backend", &self.backend).finish_non_exhaustive()
    }
}
