//! A key that is expanded for one direction.

use crate::backend::{AesKey, Backend, RoundKeys};
use crate::error::Error;

/// This type does not wipe itself. The type that contains it does.
#[derive(Clone)]
pub(crate) struct Schedule {
    pub(crate) backend: Backend,
    pub(crate) keys: RoundKeys,
}

impl Schedule {
    /// For encryption.
    #[inline(always)]
    pub(crate) fn new(key: &[u8], backend: Backend) -> Result<Self, Error> {
        Ok(Self { backend, keys: backend.expand(AesKey::new(key)?) })
    }

    /// For decryption, given the one for encryption.
    #[cfg(feature = "rustcrypto")]
    #[inline(always)]
    pub(crate) fn inverted(&self) -> Self {
        Self { backend: self.backend, keys: self.backend.invert(&self.keys) }
    }
}
