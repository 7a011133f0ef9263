//! The secret of an authenticated file, once it has been read.

use std::sync::Arc;

use rondel::Backend;
use rondel::stream::{FileKey, Secret};
use zeroize::Zeroizing;

use crate::failure::{About, Result};

/// A valid secret, with its settings. It is wiped on drop.
pub struct LoadedSecret<'a> {
    pub(super) material: SecretMaterial,
    pub(super) context: &'a [u8],
    pub(super) backend: Backend,
}

#[derive(Clone)]
pub(super) enum SecretMaterial {
    Key(Zeroizing<Vec<u8>>),
    Passphrase(Zeroizing<String>),
    File(Arc<FileKey>),
}

pub(super) fn passphrase(origin: &str, text: &str) -> Result<SecretMaterial> {
    Secret::passphrase(text)
        .map(|_| SecretMaterial::Passphrase(text.to_owned().into()))
        .about(origin)
}

impl LoadedSecret<'_> {
    pub fn secret(&self) -> Secret<'_> {
        let secret = match &self.material {
            SecretMaterial::Key(key) => Secret::key(key),
            SecretMaterial::Passphrase(text) => Secret::passphrase(text),
            SecretMaterial::File(key) => Ok(key.secret()),
        };
        secret
            .expect("it was checked when it was fetched")
            .with_backend(self.backend)
            .with_context(self.context)
    }
}
