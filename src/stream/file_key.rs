//! A stream's key, together with the header from which the key can be recovered.

use std::vec::Vec;
use std::{fmt, io};

use zeroize::Zeroizing;

use super::passphrase::Header;
use super::secret::{Kind, Secret};
use super::wrapped;
use crate::backend::deriving_keys;
use crate::error::Error;

/// A key for streams that start with a header: one that another program has wrapped, or one from a
/// passphrase. It is wiped on drop.
///
/// With [`wrap`](Self::wrap), a machine can write streams that it cannot read:
///
/// ```
/// use rondel::stream::{FileKey, par_decrypt, par_encrypt};
///
/// # let seal = |key: &[u8]| Ok(key.iter().map(|byte| !byte).collect::<Vec<u8>>());
/// # let open = seal;
/// let (mut file, mut back) = (Vec::new(), Vec::new());
/// par_encrypt(&b"attack at dawn"[..], &mut file, &FileKey::wrap(seal)?.secret())?;
/// par_decrypt(&file[..], &mut back, &FileKey::unwrap(&file, open)?.secret())?;
/// assert_eq!(back, b"attack at dawn");
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct FileKey {
    /// 32 bytes. They are on the heap, so that moving this value leaves no copy of them.
    key: Zeroizing<Vec<u8>>,
    header: Vec<u8>,
}

impl FileKey {
    /// The length limit of a wrapped key, which is 64 KiB.
    pub const MAX_WRAPPED_LEN: usize = wrapped::MAX_WRAPPED_LEN;

    /// Generates a random 32-byte key, and calls `wrap` to encrypt it. The header stores what `wrap` returns.
    ///
    /// The wrapped key must have 1 byte to 64 KiB, and must not contain the key as raw bytes, hex or base64.
    ///
    /// # Errors
    ///
    /// The error of `wrap`. [`Error::WrappedLength`] or [`Error::KeyInTheClear`] if its result
    /// breaks those rules.
    pub fn wrap(wrap: impl FnOnce(&[u8]) -> io::Result<Vec<u8>>) -> io::Result<Self> {
        let mut key = Zeroizing::new(std::vec![0; 32]);
        getrandom::fill(&mut key)?;
        let (wrapped, array) = (Zeroizing::new(wrap(&key)?), &key.as_chunks().0[0]);
        let header = deriving_keys(|| wrapped::header(array, &wrapped))?;
        Ok(Self { key, header })
    }

    /// Calls `unwrap` to recover the key from the wrapped key in a header. `start` is the stream's
    /// first [`Prefix::header_len`](super::Prefix::header_len) bytes, or more.
    ///
    /// # Errors
    ///
    /// The error of `unwrap`. [`Error::UnwrappedLength`] unless it returns 32 bytes, and another
    /// variant if `start` is not a valid wrapped-key header.
    pub fn unwrap(
        start: &[u8],
        unwrap: impl FnOnce(&[u8]) -> io::Result<Vec<u8>>,
    ) -> io::Result<Self> {
        let len = wrapped::FIXED_LEN + wrapped::parse(start)?;
        let header = start.get(..len).ok_or(Error::Truncated { length: start.len() as u64 })?;
        let key = Zeroizing::new(unwrap(&header[wrapped::FIXED_LEN..])?);
        if key.len() != 32 {
            return Err(Error::UnwrappedLength(key.len()).into());
        }
        Ok(Self { key, header: header.into() })
    }

    /// Runs Argon2id once for many streams. They are ordinary streams under that passphrase, and their
    /// equal headers show that they share it.
    ///
    /// For existing streams, `start` is the first bytes of one, and the key opens those with its header.
    ///
    /// # Errors
    ///
    /// [`Error::NeedsPassphrase`] if the secret is not a passphrase, and another variant if `start`
    /// is not a valid passphrase header.
    pub fn stretch(passphrase: &Secret<'_>, start: Option<&[u8]>) -> io::Result<Self> {
        let Kind::Passphrase(text) = passphrase.kind else {
            return Err(Error::NeedsPassphrase.into());
        };
        let header = start.map_or_else(
            || Header::generate(passphrase.cost),
            |mut start| Header::read(&mut start),
        )?;
        Ok(Self { key: header.derive_key(text)?, header: header.to_bytes() })
    }

    /// The secret that writes this header before each stream, and expects it before each that it reads.
    pub fn secret(&self) -> Secret<'_> {
        Secret::of(Kind::AfterHeader { key: &self.key, header: &self.header })
    }
}

impl fmt::Debug for FileKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FileKey").finish_non_exhaustive()
    }
}
