//! In place of the `aes-gcm` crate, on the fused kernels.

use core::fmt;
use core::marker::PhantomData;

use aead::TagPosition;
use aead::array::{Array, ArraySize};
use aead::consts::{U12, U13, U14, U15, U16};
use aead::inout::InOutBuf;
pub use aead::{self, AeadCore, AeadInOut, Error, Key, KeyInit, KeySizeUser};

pub use super::aes;
use super::{AesCipher, KEY_FITS};
use crate::backend::{Backend, Buf, set_up};
use crate::mode::{Gcm, Schedule};

/// The most bytes of associated data.
pub const A_MAX: u64 = crate::mode::MOST_HASHED;
/// The most bytes in a message.
pub const P_MAX: u64 = crate::mode::MOST_DATA;

/// A nonce. **It must never be used twice under one key.**
pub type Nonce<NonceSize> = Array<u8, NonceSize>;
/// A tag.
pub type Tag<TagSize = U16> = Array<u8, TagSize>;

/// AES-128-GCM with 12-byte nonces.
pub type Aes128Gcm = AesGcm<aes::Aes128, U12>;
/// AES-192-GCM with 12-byte nonces. The `aes-gcm` crate lacks this name.
pub type Aes192Gcm = AesGcm<aes::Aes192, U12>;
/// AES-256-GCM with 12-byte nonces.
pub type Aes256Gcm = AesGcm<aes::Aes256, U12>;

/// The sizes that a tag may have: 12 to 16 bytes.
pub trait TagSize: sealed::Size {}

impl<T: sealed::Size> TagSize for T {}

mod sealed {
    use super::*;

    pub trait Size: ArraySize {}

    impl Size for U12 {}
    impl Size for U13 {}
    impl Size for U14 {}
    impl Size for U15 {}
    impl Size for U16 {}
}

/// GCM over the cipher `A`, with nonces of `N` bytes and tags of `T`. With an empty nonce, which
/// would give away the hash key, every call fails.
#[derive(Clone)]
pub struct AesGcm<A, N, T: TagSize = U16>(Gcm, PhantomData<(A, N, T)>);

impl<A, N, T: TagSize> AesGcm<A, N, T> {
    #[inline(always)]
    fn of(schedule: Schedule) -> Self {
        Self(Gcm::from_schedule(schedule, T::USIZE), PhantomData)
    }
}

impl<A: KeySizeUser, N, T: TagSize> KeySizeUser for AesGcm<A, N, T> {
    type KeySize = A::KeySize;
}

impl<A: AesCipher + KeyInit, N, T: TagSize> KeyInit for AesGcm<A, N, T> {
    fn new(key: &Key<Self>) -> Self {
        set_up!(Self::of(Schedule::new(key, Backend::best()).expect(KEY_FITS)))
    }
}

impl<A: AesCipher, N, T: TagSize> From<A> for AesGcm<A, N, T> {
    fn from(cipher: A) -> Self {
        set_up!(Self::of(cipher.schedule().clone()))
    }
}

impl<A, N: ArraySize, T: TagSize> AeadCore for AesGcm<A, N, T> {
    type NonceSize = N;
    type TagSize = T;
    const TAG_POSITION: TagPosition = TagPosition::Postfix;
}

impl<A: AesCipher, N: ArraySize, T: TagSize> AeadInOut for AesGcm<A, N, T> {
    #[inline]
    fn encrypt_inout_detached(
        &self,
        nonce: &Nonce<N>,
        aad: &[u8],
        buf: InOutBuf<'_, '_, u8>,
    ) -> aead::Result<Tag<T>> {
        let full = self.0.seal(nonce, aad, Buf::from_bytes(buf)).or(Err(Error))?;
        Tag::try_from(&full[..T::USIZE]).or(Err(Error))
    }

    #[inline]
    fn decrypt_inout_detached(
        &self,
        nonce: &Nonce<N>,
        aad: &[u8],
        buf: InOutBuf<'_, '_, u8>,
        tag: &Tag<T>,
    ) -> aead::Result<()> {
        self.0.open(nonce, aad, Buf::from_bytes(buf), tag).or(Err(Error))
    }
}

impl<A, N, T: TagSize> fmt::Debug for AesGcm<A, N, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("AesGcm").field(&self.0).finish()
    }
}

impl<A, N, T: TagSize> zeroize::ZeroizeOnDrop for AesGcm<A, N, T> {}
