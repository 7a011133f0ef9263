//! A replacement for the `ocb3` crate. It uses rondel's OCB kernels if the cipher is rondel's AES.
//!
//! ```
//! use rondel::compat::aes::Aes128;
//! use rondel::compat::ocb3::aead::Aead;
//! use rondel::compat::ocb3::{KeyInit, Ocb3};
//!
//! let cipher = Ocb3::<Aes128>::new(&[7; 16].into());
//! let sealed = cipher.encrypt(&[1; 12].into(), b"attack at dawn".as_ref())?;
//! assert_eq!(cipher.decrypt(&[1; 12].into(), sealed.as_ref())?, b"attack at dawn");
//! # Ok::<(), rondel::compat::ocb3::Error>(())
//! ```

use core::fmt;
use core::marker::PhantomData;

pub use aead::array::{Array, AsArrayRef, AssocArraySize};
use aead::consts::{U12, U16};
use aead::inout::InOutBuf;
pub use aead::{self, AeadCore, AeadInOut, Error, KeyInit, KeySizeUser};
use aead::{Key, TagPosition};
use cipher::{BlockCipherDecrypt, BlockCipherEncrypt};

use super::aes::schedules_of;
use crate::backend::Direction::{Decrypt, Encrypt};
use crate::backend::{Buf, OcbMessage, OcbTable, Wiped, composed_ocb, set_up};
use crate::mode::ocb_keys::OcbKeys;
use sealed::{NonceSizes, TagSizes};

/// The usual sizes of nonces and tags.
pub mod consts {
    pub use aead::consts::{U0, U6, U12, U15, U16};
}

mod sealed {
    use aead::array::ArraySize;
    use aead::consts::*;

    pub trait NonceSizes: ArraySize {}
    pub trait TagSizes: ArraySize {}

    macro_rules! sizes {
        ($trait:ident: $($size:ty)+) => {$(impl $trait for $size {})+};
    }
    sizes!(NonceSizes: U6 U7 U8 U9 U10 U11 U12 U13 U14 U15);
    sizes!(TagSizes: U1 U2 U3 U4 U5 U6 U7 U8 U9 U10 U11 U12 U13 U14 U15 U16);
}

/// A nonce, which must never be used twice under one key.
pub type Nonce<NonceSize> = Array<u8, NonceSize>;
/// A tag.
pub type Tag<TagSize> = Array<u8, TagSize>;

/// OCB over the cipher `C`, with nonces of `N` bytes and tags of `T` bytes.
///
/// In `ocb3`, `L_TABLE_SIZE` limits the length of a message. Here it has no effect, and the limit is 2⁵² − 1 bytes.
pub struct Ocb3<C, N: NonceSizes = U12, T: TagSizes = U16, const L_TABLE_SIZE: usize = 26> {
    cipher: C,
    table: Wiped<OcbTable>,
    sizes: PhantomData<(N, T)>,
}

impl<C, N: NonceSizes, T: TagSizes, const L: usize> Ocb3<C, N, T, L>
where
    C: BlockCipherEncrypt<BlockSize = U16> + BlockCipherDecrypt,
{
    #[inline(always)]
    fn keys(&self) -> OcbKeys<'_, impl Fn(&mut OcbMessage<'_>)> {
        let blocks = |direction, data: &mut [u8]| match direction {
            Encrypt => self.cipher.encrypt_blocks(Array::slice_as_chunks_mut(data).0),
            Decrypt => self.cipher.decrypt_blocks(Array::slice_as_chunks_mut(data).0),
        };
        let kernel = move |message: &mut OcbMessage<'_>| match schedules_of(&self.cipher) {
            Some([forward, backward]) => {
                forward.backend.ocb((&forward.keys, &backward.keys), message)
            }
            None => composed_ocb(&blocks, message),
        };
        OcbKeys { table: &self.table, tag_len: T::USIZE, kernel }
    }
}

impl<C: Clone, N: NonceSizes, T: TagSizes, const L: usize> Clone for Ocb3<C, N, T, L> {
    fn clone(&self) -> Self {
        self.table.clone_as(|table| Self { cipher: self.cipher.clone(), table, sizes: PhantomData })
    }
}

impl<C: KeySizeUser, N: NonceSizes, T: TagSizes, const L: usize> KeySizeUser for Ocb3<C, N, T, L> {
    type KeySize = C::KeySize;
}

impl<C, N: NonceSizes, T: TagSizes, const L: usize> KeyInit for Ocb3<C, N, T, L>
where
    C: BlockCipherEncrypt<BlockSize = U16> + BlockCipherDecrypt + KeyInit,
{
    fn new(key: &Key<Self>) -> Self {
        set_up!(Self::from(C::new(key)))
    }
}

impl<C, N: NonceSizes, T: TagSizes, const L: usize> From<C> for Ocb3<C, N, T, L>
where
    C: BlockCipherEncrypt<BlockSize = U16> + BlockCipherDecrypt,
{
    #[inline(always)]
    fn from(cipher: C) -> Self {
        let table = Wiped::new(OcbTable::new(|block| cipher.encrypt_block(block.into())));
        Self { cipher, table, sizes: PhantomData }
    }
}

impl<C, N: NonceSizes, T: TagSizes, const L: usize> AeadCore for Ocb3<C, N, T, L> {
    type NonceSize = N;
    type TagSize = T;
    const TAG_POSITION: TagPosition = TagPosition::Postfix;
}

impl<C, N: NonceSizes, T: TagSizes, const L: usize> AeadInOut for Ocb3<C, N, T, L>
where
    C: BlockCipherEncrypt<BlockSize = U16> + BlockCipherDecrypt,
{
    #[inline]
    fn encrypt_inout_detached(
        &self,
        nonce: &Nonce<N>,
        aad: &[u8],
        buf: InOutBuf<'_, '_, u8>,
    ) -> aead::Result<Tag<T>> {
        let full = self.keys().seal(nonce, aad, Buf::from_bytes(buf)).or(Err(Error))?;
        Ok(Array::from_fn(|index| full[index]))
    }

    #[inline]
    fn decrypt_inout_detached(
        &self,
        nonce: &Nonce<N>,
        aad: &[u8],
        buf: InOutBuf<'_, '_, u8>,
        tag: &Tag<T>,
    ) -> aead::Result<()> {
        self.keys().open(nonce, aad, Buf::from_bytes(buf), tag).or(Err(Error))
    }
}

impl<C, N: NonceSizes, T: TagSizes, const L: usize> fmt::Debug for Ocb3<C, N, T, L> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Ocb3").finish_non_exhaustive()
    }
}

/// A cipher from another crate must wipe its own keys.
impl<C: zeroize::ZeroizeOnDrop, N: NonceSizes, T: TagSizes, const L: usize> zeroize::ZeroizeOnDrop
    for Ocb3<C, N, T, L>
{
}
