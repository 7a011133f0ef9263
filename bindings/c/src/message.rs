//! The pointers that GCM and GCM-SIV both take.

use crate::arguments::{Data, Span, apart, bytes, data, reference};
use crate::status::Failure::Code;
use crate::status::{RONDEL_ERROR_NULL, Result};

/// A message as the caller gave it. Nothing about it has been checked.
pub struct Message {
    pub nonce: Span,
    pub aad: Span,
    pub input: *const u8,
    pub output: *mut u8,
    pub len: usize,
}

impl Message {
    /// Calls `encrypt` with the key, the nonce, the associated data and the data, and writes the tag that it returns.
    ///
    /// # Safety
    ///
    /// As [`reference`] for `key`, and as [`Self::slices`]. `tag` must be null or have room for 16 bytes.
    #[inline(always)]
    pub unsafe fn encrypt<K>(
        self,
        key: *const K,
        tag: *mut u8,
        encrypt: impl FnOnce(&K, &[u8], &[u8], Data<'_>) -> Result<[u8; 16]>,
    ) -> Result {
        apart((tag, 16), (self.output, self.len))?;
        if tag.is_null() {
            return Err(Code(RONDEL_ERROR_NULL));
        }
        // SAFETY: the caller vouches for both.
        let (key, (nonce, aad, data)) = unsafe { (reference(key)?, self.slices()?) };
        let made = encrypt(key, nonce, aad, data)?;
        // SAFETY: the caller has room for 16 bytes there, and no reference to its buffers is in use any more.
        unsafe { tag.cast::<[u8; 16]>().write(made) };
        Ok(())
    }

    /// Calls `decrypt` with the key, the nonce, the associated data, the data and the tag.
    ///
    /// # Safety
    ///
    /// As [`reference`] for `key` and for 16 bytes at `tag`, and as [`Self::slices`].
    #[inline(always)]
    pub unsafe fn decrypt<K>(
        self,
        key: *const K,
        tag: *const u8,
        decrypt: impl FnOnce(&K, &[u8], &[u8], Data<'_>, &[u8; 16]) -> Result,
    ) -> Result {
        apart((tag, 16), (self.output, self.len))?;
        // SAFETY: the tag is not in the output, and the caller vouches for the rest.
        let (key, tag, (nonce, aad, data)) =
            unsafe { (reference(key)?, reference(tag.cast())?, self.slices()?) };
        decrypt(key, nonce, aad, data, tag)
    }

    /// Returns the nonce, the associated data and the data.
    ///
    /// # Safety
    ///
    /// As [`bytes`] for `nonce` and `aad`, and as [`data`] for the rest, except that any of them may overlap.
    #[inline(always)]
    unsafe fn slices<'a>(self) -> Result<(&'a [u8], &'a [u8], Data<'a>)> {
        let Self { nonce, aad, input, output, len } = self;
        apart(nonce, (output, len))?;
        apart(aad, (output, len))?;
        // SAFETY: the nonce and the associated data are not in the output, and the caller vouches for the rest.
        unsafe { Ok((bytes(nonce.0, nonce.1)?, bytes(aad.0, aad.1)?, data(input, output, len)?)) }
    }
}
