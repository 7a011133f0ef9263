//! The names of dm-crypt's ciphers.

use std::format;

use super::hash::Hash;
use crate::backend::Backend;
use crate::disk::cipher::{Numbering, SectorCipher};
use crate::disk::error::{Error, quoted, require};

/// A parsed cipher name, such as `aes-xts-plain64`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct CipherSpec {
    xts: bool,
    essiv: bool,
    /// The bits of a sector's number that the IV uses.
    mask: u64,
}

impl CipherSpec {
    pub fn named(name: &str) -> Result<Self, Error> {
        let (xts, essiv, mask) = match without_idle_hash(name) {
            "aes-xts-plain64" => (true, false, u64::MAX),
            "aes-xts-plain" => (true, false, u32::MAX.into()),
            "aes-cbc-plain64" => (false, false, u64::MAX),
            "aes-cbc-plain" => (false, false, u32::MAX.into()),
            "aes-cbc-essiv:sha256" => (false, true, u64::MAX),
            _ => return Err(Error::Unsupported(format!("the cipher {}", quoted(name)))),
        };
        Ok(Self { xts, essiv, mask })
    }

    pub fn keyed(
        self,
        key: &[u8],
        sector_size: usize,
        backend: Backend,
    ) -> Result<SectorCipher, crate::error::Error> {
        let numbering = Numbering { sector_size, unit: 512, mask: self.mask };
        if self.xts {
            return SectorCipher::xts(key, numbering, backend);
        }
        let iv_key =
            self.essiv.then(|| crate::backend::deriving_keys(|| (Hash::sha256().digest)(&[key])));
        SectorCipher::cbc(key, iv_key.as_ref().map(|key| &key[..]), numbering, backend)
    }

    pub fn check_key(self, len: usize) -> Result<(), Error> {
        let fits = if self.xts { matches!(len, 32 | 48 | 64) } else { matches!(len, 16 | 24 | 32) };
        require(fits, format_args!("a key of {len} bytes does not fit its cipher"))
    }
}

/// dm-crypt ignores a hash after `plain` or `plain64`, as in the `aes-xts-plain64:sha256` of Tomb.
fn without_idle_hash(name: &str) -> &str {
    match name.split_once(':') {
        Some((bare, _)) if bare.ends_with("-plain") || bare.ends_with("-plain64") => bare,
        _ => name,
    }
}
