//! What the authenticated modes have in common.
//!
//! GCM and OCB force `seal` and `open` to be inlined. A `Buf` that is passed to a function is copied with a wide load
//! from the narrow stores that have just built it, and that stall doubles the time of a short message.

use core::fmt::Debug;
use core::ops::RangeInclusive;

use crate::backend::{Backend, Buf};
use crate::error::Error;

/// An authenticated mode, for code that takes the mode as a parameter: [`Gcm`](crate::Gcm), `GcmSiv` or `Ocb`.
///
/// ```
/// use rondel::{AeadMode, Backend, Buf, Error};
///
/// fn round_trip<M: AeadMode>(data: &mut [u8]) -> Result<(), Error> {
///     let mode = M::with_backend(&[7; 32], Backend::best())?;
///     let tag = mode.seal(b"unique nonce", b"header", Buf::in_place(data))?;
///     mode.open(b"unique nonce", b"header", Buf::in_place(data), &tag)
/// }
/// round_trip::<rondel::Gcm>(&mut [1, 2, 3])?;
/// # Ok::<(), Error>(())
/// ```
pub trait AeadMode: Clone + Debug + Send + Sync + 'static {
    /// The mode's name, such as `GCM`.
    const NAME: &'static str;
    /// The lengths that a key can have, in bytes.
    const KEY_LENGTHS: &'static [usize];
    /// The lengths that a nonce can have. Every mode takes 12 bytes.
    const NONCE_LENGTHS: RangeInclusive<usize>;
    /// The lengths that a tag can have. The first, 16, is the default.
    const TAG_LENGTHS: &'static [usize];

    /// Expands a key for `backend`.
    ///
    /// # Errors
    ///
    /// If the key's length is not one of the [`KEY_LENGTHS`](Self::KEY_LENGTHS).
    fn with_backend(key: &[u8], backend: Backend) -> Result<Self, Error>;

    /// Chooses how many of the bytes that [`seal`](Self::seal) returns are the tag.
    ///
    /// # Errors
    ///
    /// If `len` is not one of the [`TAG_LENGTHS`](Self::TAG_LENGTHS).
    fn with_tag_len(self, len: usize) -> Result<Self, Error>;

    /// Encrypts, and returns 16 bytes that start with the tag.
    ///
    /// # Errors
    ///
    /// If a length is outside the limits of the mode. The output is then unchanged.
    fn seal(&self, nonce: &[u8], aad: &[u8], data: Buf<'_>) -> Result<[u8; 16], Error>;

    /// Decrypts.
    ///
    /// # Errors
    ///
    /// [`Error::Authentication`] if the tag is wrong. The output then holds the ciphertext. Another
    /// error if a length is outside the limits of the mode, and the output is then unchanged.
    fn open(&self, nonce: &[u8], aad: &[u8], data: Buf<'_>, tag: &[u8]) -> Result<(), Error>;
}
