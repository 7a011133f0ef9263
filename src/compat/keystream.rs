//! The CTR types at the crate's root. They keep a position and no buffer.

use core::fmt;

use cipher::consts::{U16, U24, U32};
use cipher::{
    InOutBuf, Iv, IvSizeUser, Key, KeyIvInit, KeySizeUser, OverflowError, SeekNum, StreamCipher,
    StreamCipherError, StreamCipherSeek,
};

use super::KEY_FITS;
use crate::backend::{Backend, Buf, Wiped, set_up};
use crate::mode::{Schedule, describe};

#[derive(Clone)]
struct Keystream {
    schedule: Schedule,
    iv: u128,
    /// The position in bytes. It ends at 2¹²⁸ − 1, long before the counter could repeat.
    position: u128,
}

impl Keystream {
    #[inline]
    fn apply(&mut self, buf: Buf<'_>) {
        let len = buf.len() as u128;
        self.schedule.ctr(self.iv, self.position, buf);
        self.position = self.position.wrapping_add(len);
    }
}

macro_rules! stream_cipher {
    ($(#[$doc:meta])* $name:ident, $key_size:ty) => {
        $(#[$doc])*
        pub struct $name(Wiped<Keystream>);

        impl Clone for $name {
            fn clone(&self) -> Self {
                self.0.clone_as(Self)
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                describe(f, stringify!($name), self.0.schedule.backend, &self.0.schedule.keys)
            }
        }

        impl zeroize::ZeroizeOnDrop for $name {}

        impl KeySizeUser for $name {
            type KeySize = $key_size;
        }

        impl IvSizeUser for $name {
            type IvSize = U16;
        }

        impl KeyIvInit for $name {
            fn new(key: &Key<Self>, iv: &Iv<Self>) -> Self {
                set_up!({
                    let schedule = Schedule::new(key, Backend::best()).expect(KEY_FITS);
                    Self(Wiped::new(Keystream { schedule, iv: u128::from_be_bytes(iv.0), position: 0 }))
                })
            }
        }

        impl StreamCipher for $name {
            #[inline]
            fn check_remaining(&self, len: usize) -> Result<(), StreamCipherError> {
                self.0.position.checked_add(len as u128).map(drop).ok_or(StreamCipherError)
            }

            #[inline]
            fn unchecked_apply_keystream_inout(&mut self, buf: InOutBuf<'_, '_, u8>) {
                self.0.apply(Buf::from_bytes(buf));
            }

            fn unchecked_write_keystream(&mut self, buf: &mut [u8]) {
                buf.fill(0);
                self.0.apply(Buf::in_place(buf));
            }
        }

        impl StreamCipherSeek for $name {
            fn try_current_pos<T: SeekNum>(&self) -> Result<T, OverflowError> {
                // `cipher` counts the blocks begun, and the bytes used of the last, from 1 to 16.
                let position = self.0.position;
                T::from_block_byte(position.div_ceil(16), (position.wrapping_sub(1) % 16) as u8 + 1, 16)
            }

            fn try_seek<T: SeekNum>(&mut self, position: T) -> Result<(), StreamCipherError> {
                let (block, byte): (u128, u8) = position.into_block_byte(16)?;
                self.0.position = block.checked_mul(16).ok_or(StreamCipherError)? + u128::from(byte);
                Ok(())
            }
        }
    };
}

stream_cipher!(
    /// Seekable AES-128-CTR with the `cipher` traits, in place of `ctr::Ctr128BE<aes::Aes128>`.
    ///
    /// ```
    /// use rondel::cipher::{KeyIvInit, StreamCipher, StreamCipherSeek};
    ///
    /// let mut cipher = rondel::Aes128Ctr::new(&[7; 16].into(), &[9; 16].into());
    /// let mut data = *b"attack at dawn";
    /// cipher.apply_keystream(&mut data);
    /// cipher.seek(10);
    /// cipher.apply_keystream(&mut data[10..]);
    /// assert_eq!(&data[10..], b"dawn");
    /// ```
    Aes128Ctr, U16
);
stream_cipher!(
    /// Seekable AES-192-CTR with the `cipher` traits, in place of `ctr::Ctr128BE<aes::Aes192>`.
    Aes192Ctr, U24
);
stream_cipher!(
    /// Seekable AES-256-CTR with the `cipher` traits, in place of `ctr::Ctr128BE<aes::Aes256>`.
    Aes256Ctr, U32
);
