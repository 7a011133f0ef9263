//! A replacement for the `aes-gcm-siv` crate. It uses rondel's GCM-SIV kernels if the cipher is rondel's
//! AES-128 or AES-256.

mod composed;

use core::fmt;

use aead::TagPosition;
use aead::array::Array;
use aead::consts::{U12, U16};
use aead::inout::InOutBuf;
pub use aead::{self, AeadCore, AeadInOut, Error, Key, KeyInit, KeySizeUser};
use cipher::BlockCipherEncrypt;

pub use super::aes;
use super::aes::schedule_of;
use crate::backend::{Buf, set_up};
use crate::mode::Schedule;
use crate::mode::gcm_siv::{MAX_LEN, open, seal};

/// The maximum length of the associated data, in bytes.
pub const A_MAX: u64 = MAX_LEN;
/// The maximum length of a plaintext, in bytes.
pub const P_MAX: u64 = MAX_LEN;
/// The maximum length of a ciphertext with its tag, in bytes.
pub const C_MAX: u64 = MAX_LEN + 16;

/// A nonce. If one repeats under a key, an observer learns which of those messages are equal.
pub type Nonce = Array<u8, U12>;
/// A tag.
pub type Tag = Array<u8, U16>;

/// AES-GCM-SIV with a 128-bit key.
pub type Aes128GcmSiv = AesGcmSiv<aes::Aes128>;
/// AES-GCM-SIV with a 256-bit key.
pub type Aes256GcmSiv = AesGcmSiv<aes::Aes256>;

/// GCM-SIV over the cipher `A`.
pub struct AesGcmSiv<A> {
    master: A,
}

impl<A> AesGcmSiv<A> {
    /// The key for the kernels. They lack AES-192, which RFC 8452 does not define.
    #[inline(always)]
    fn schedule(&self) -> Option<&Schedule> {
        schedule_of(&self.master).filter(|schedule| schedule.keys.rounds() != 12)
    }
}

impl<A: Clone> Clone for AesGcmSiv<A> {
    fn clone(&self) -> Self {
        set_up!(Self { master: self.master.clone() })
    }
}

impl<A: KeySizeUser> KeySizeUser for AesGcmSiv<A> {
    type KeySize = A::KeySize;
}

impl<A: BlockCipherEncrypt<BlockSize = U16> + KeyInit> KeyInit for AesGcmSiv<A> {
    fn new(key: &Key<Self>) -> Self {
        set_up!(Self::from(A::new(key)))
    }
}

impl<A: BlockCipherEncrypt<BlockSize = U16>> From<A> for AesGcmSiv<A> {
    #[inline(always)]
    fn from(master: A) -> Self {
        Self { master }
    }
}

impl<A> AeadCore for AesGcmSiv<A> {
    type NonceSize = U12;
    type TagSize = U16;
    const TAG_POSITION: TagPosition = TagPosition::Postfix;
}

impl<A: BlockCipherEncrypt<BlockSize = U16> + KeyInit> AeadInOut for AesGcmSiv<A> {
    #[inline]
    fn encrypt_inout_detached(
        &self,
        nonce: &Nonce,
        aad: &[u8],
        buf: InOutBuf<'_, '_, u8>,
    ) -> aead::Result<Tag> {
        match self.schedule() {
            Some(master) => seal(master, &nonce.0, aad, Buf::from_bytes(buf)),
            None => composed::seal(&self.master, &nonce.0, aad, buf),
        }
        .map(Tag::from)
        .or(Err(Error))
    }

    #[inline]
    fn decrypt_inout_detached(
        &self,
        nonce: &Nonce,
        aad: &[u8],
        buf: InOutBuf<'_, '_, u8>,
        tag: &Tag,
    ) -> aead::Result<()> {
        match self.schedule() {
            Some(master) => open(master, &nonce.0, aad, Buf::from_bytes(buf), &tag.0),
            None => composed::open(&self.master, &nonce.0, aad, buf, &tag.0),
        }
        .or(Err(Error))
    }
}

impl<A> fmt::Debug for AesGcmSiv<A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AesGcmSiv").finish_non_exhaustive()
    }
}

/// A cipher from another crate must wipe its own keys.
impl<A: zeroize::ZeroizeOnDrop> zeroize::ZeroizeOnDrop for AesGcmSiv<A> {}
