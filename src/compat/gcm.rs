//! The traits of `aead`.

use aead::consts::{U12, U16, U24, U32};
use aead::inout::InOutBuf;
use aead::{AeadCore, AeadInOut, Key, KeyInit, Nonce, Tag, TagPosition};

use super::{KEY_FITS, keyed_type};
use crate::backend::Buf;
use crate::mode::Gcm;

macro_rules! aead {
    ($(#[$doc:meta])* $name:ident, $key_size:ty) => {
        keyed_type!($(#[$doc])* $name(Gcm), $key_size);

        impl KeyInit for $name {
            fn new(key: &Key<Self>) -> Self {
                Self(Gcm::new(key).expect(KEY_FITS))
            }
        }

        impl AeadCore for $name {
            type NonceSize = U12;
            type TagSize = U16;
            const TAG_POSITION: TagPosition = TagPosition::Postfix;
        }

        impl AeadInOut for $name {
            #[inline]
            fn encrypt_inout_detached(&self, nonce: &Nonce<Self>, aad: &[u8], buf: InOutBuf<'_, '_, u8>) -> aead::Result<Tag<Self>> {
                self.0.seal(nonce, aad, Buf::from_bytes(buf)).map(Into::into).or(Err(aead::Error))
            }

            #[inline]
            fn decrypt_inout_detached(
                &self,
                nonce: &Nonce<Self>,
                aad: &[u8],
                buf: InOutBuf<'_, '_, u8>,
                tag: &Tag<Self>,
            ) -> aead::Result<()> {
                self.0.open(nonce, aad, Buf::from_bytes(buf), tag).or(Err(aead::Error))
            }
        }
    };
}

aead!(
    /// AES-128-GCM with the `aead` traits, in place of `aes_gcm::Aes128Gcm`.
    Aes128Gcm, U16
);
aead!(
    /// AES-192-GCM with the `aead` traits, in place of `aes_gcm::AesGcm<aes::Aes192, U12>`.
    Aes192Gcm, U24
);
aead!(
    /// AES-256-GCM with the `aead` traits, in place of `aes_gcm::Aes256Gcm`.
    ///
    /// ```
    /// use rondel::aead::{Aead, KeyInit};
    ///
    /// let cipher = rondel::Aes256Gcm::new(&[7; 32].into());
    /// let sealed = cipher.encrypt(&[1; 12].into(), &b"attack at dawn"[..])?;
    /// assert_eq!(cipher.decrypt(&[1; 12].into(), &sealed[..])?, b"attack at dawn");
    /// # Ok::<(), rondel::aead::Error>(())
    /// ```
    Aes256Gcm, U32
);
