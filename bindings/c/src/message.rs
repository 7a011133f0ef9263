//! The pointers that the authenticated modes take.

use shared::rondel::{AeadMode, Buf};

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
    /// # Safety
    ///
    /// As [`Self::slices`]. `tag` must be null or have room for 16 bytes.
    #[inline(always)]
    pub unsafe fn encrypt(self, mode: &impl AeadMode, tag: *mut u8) -> Result {
        apart((tag, 16), (self.output, self.len))?;
        if tag.is_null() {
            return Err(Code(RONDEL_ERROR_NULL));
        }
        // SAFETY: the caller vouches for it.
        let (nonce, aad, data) = unsafe { self.slices() }?;
        let made = mode.seal(nonce, aad, data)?;
        // SAFETY: the caller has room for 16 bytes there, and no reference to its buffers is in use any more.
        unsafe { tag.cast::<[u8; 16]>().write(made) };
        Ok(())
    }

    /// # Safety
    ///
    /// As [`reference`] for 16 bytes at `tag`, and as [`Self::slices`].
    #[inline(always)]
    pub unsafe fn decrypt(self, mode: &impl AeadMode, tag: *const u8) -> Result {
        apart((tag, 16), (self.output, self.len))?;
        // SAFETY: the tag is not in the output, and the caller vouches for the rest.
        let (tag, (nonce, aad, data)) =
            unsafe { (reference(tag.cast::<[u8; 16]>())?, self.slices()?) };
        Ok(mode.open(nonce, aad, data, tag)?)
    }

    /// Returns the nonce, the associated data and the data.
    ///
    /// # Safety
    ///
    /// As [`bytes`] for `nonce` and `aad`, and as [`data`] for the rest, except that any of them may overlap.
    #[inline(always)]
    unsafe fn slices<'a>(self) -> Result<(&'a [u8], &'a [u8], Buf<'a>)> {
        let Self { nonce, aad, input, output, len } = self;
        apart(nonce, (output, len))?;
        apart(aad, (output, len))?;
        // SAFETY: the nonce and the associated data are not in the output, and the caller vouches for the rest.
        let (nonce, aad, data) =
            unsafe { (bytes(nonce.0, nonce.1)?, bytes(aad.0, aad.1)?, data(input, output, len)?) };
        let buf = match data {
            Data::InPlace(data) => Buf::in_place(data),
            Data::Between(from, to) => Buf::between(from, to)?,
        };
        Ok((nonce, aad, buf))
    }
}
