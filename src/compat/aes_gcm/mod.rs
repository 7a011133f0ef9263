//! A replacement for the `aes-gcm` crate. It uses rondel's GCM kernels if the cipher is rondel's AES.

mod composed;

use core::fmt;
use core::marker::PhantomData;

use aead::TagPosition;
use aead::array::{Array, ArraySize};
use aead::consts::{U12, U13, U14, U15, U16};
use aead::inout::InOutBuf;
pub use aead::{self, AeadCore, AeadInOut, Error, Key, KeyInit, KeySizeUser};
use cipher::BlockCipherEncrypt;

pub use super::aes;
use super::aes::schedule_of;
use crate::backend::{Buf, HashKey, Wiped, set_up};
use crate::mode::GcmKeys;

/// The maximum length of the associated data, in bytes.
pub const A_MAX: u64 = crate::mode::MAX_HASHED_LEN;
/// The maximum length of a message, in bytes.
pub const P_MAX: u64 = crate::mode::MAX_PLAINTEXT_LEN;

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
pub struct AesGcm<A, N, T: TagSize = U16> {
    cipher: A,
    hash_key: Wiped<HashKey>,
    sizes: PhantomData<(N, T)>,
}

impl<A: BlockCipherEncrypt<BlockSize = U16>, N, T: TagSize> AesGcm<A, N, T> {
    #[inline(always)]
    fn fused(&self) -> Option<GcmKeys<'_>> {
        let schedule = schedule_of(&self.cipher)?;
        Some(GcmKeys { schedule, hash_key: &self.hash_key, tag_len: T::USIZE })
    }
}

impl<A: Clone, N, T: TagSize> Clone for AesGcm<A, N, T> {
    fn clone(&self) -> Self {
        self.hash_key.clone_as(|hash_key| Self {
            cipher: self.cipher.clone(),
            hash_key,
            sizes: PhantomData,
        })
    }
}

impl<A: KeySizeUser, N, T: TagSize> KeySizeUser for AesGcm<A, N, T> {
    type KeySize = A::KeySize;
}

impl<A: BlockCipherEncrypt<BlockSize = U16> + KeyInit, N, T: TagSize> KeyInit for AesGcm<A, N, T> {
    fn new(key: &Key<Self>) -> Self {
        set_up!(Self::from(A::new(key)))
    }
}

impl<A: BlockCipherEncrypt<BlockSize = U16>, N, T: TagSize> From<A> for AesGcm<A, N, T> {
    #[inline(always)]
    fn from(cipher: A) -> Self {
        Self { cipher, hash_key: Wiped::new(HashKey::new()), sizes: PhantomData }
    }
}

impl<A, N: ArraySize, T: TagSize> AeadCore for AesGcm<A, N, T> {
    type NonceSize = N;
    type TagSize = T;
    const TAG_POSITION: TagPosition = TagPosition::Postfix;
}

impl<A: BlockCipherEncrypt<BlockSize = U16>, N: ArraySize, T: TagSize> AeadInOut
    for AesGcm<A, N, T>
{
    #[inline]
    fn encrypt_inout_detached(
        &self,
        nonce: &Nonce<N>,
        aad: &[u8],
        buf: InOutBuf<'_, '_, u8>,
    ) -> aead::Result<Tag<T>> {
        let full = match self.fused() {
            Some(keys) => keys.seal(nonce, aad, Buf::from_bytes(buf)),
            None => composed::seal(&self.cipher, &self.hash_key, nonce, aad, buf),
        }
        .or(Err(Error))?;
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
        match self.fused() {
            Some(keys) => keys.open(nonce, aad, Buf::from_bytes(buf), tag),
            None => composed::open(&self.cipher, &self.hash_key, nonce, aad, buf, tag),
        }
        .or(Err(Error))
    }
}

impl<A, N, T: TagSize> fmt::Debug for AesGcm<A, N, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AesGcm").finish_non_exhaustive()
    }
}

/// The hash key is always wiped, but a cipher from another crate must wipe its own key.
///
/// ```compile_fail
/// use rondel::compat::aes_gcm::{AesGcm, aead::consts::U12};
///
/// struct NeverWiped;
/// fn wipes<T: zeroize::ZeroizeOnDrop>() {}
/// wipes::<AesGcm<NeverWiped, U12>>();
/// ```
///
/// ```
/// use rondel::compat::aes_gcm::{AesGcm, aead::consts::U12};
///
/// fn wipes<T: zeroize::ZeroizeOnDrop>() {}
/// wipes::<AesGcm<rondel::Aes128, U12>>();
/// ```
impl<A: zeroize::ZeroizeOnDrop, N, T: TagSize> zeroize::ZeroizeOnDrop for AesGcm<A, N, T> {}
