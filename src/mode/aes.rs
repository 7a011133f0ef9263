//! The block cipher.

use core::fmt;

use crate::backend::{AesKey, Backend, Buf, Direction, RoundKeys, Wiped, set_up};
use crate::error::Error;

/// AES-128, AES-192 or AES-256 on single blocks, for building other modes.
///
/// Equal blocks give equal output, so do not encrypt data with this alone.
///
/// ```
/// let aes = rondel::Aes::new(&[7; 32])?;
/// let mut blocks = [[0; 16], [1; 16]];
/// aes.encrypt_blocks(&mut blocks);
/// aes.decrypt_blocks(&mut blocks);
/// assert_eq!(blocks, [[0; 16], [1; 16]]);
/// # Ok::<(), rondel::Error>(())
/// ```
pub struct Aes(Wiped<BothWays>);

impl Clone for Aes {
    fn clone(&self) -> Self {
        self.0.clone_as(Self)
    }
}

/// A key, expanded for both directions.
#[derive(Clone)]
pub(super) struct BothWays {
    pub backend: Backend,
    encryption: RoundKeys,
    decryption: RoundKeys,
}

impl BothWays {
    #[inline(always)]
    pub fn new(key: &[u8], backend: Backend) -> Result<Self, Error> {
        let encryption = backend.expand(AesKey::new(key)?);
        Ok(Self { backend, decryption: backend.invert(&encryption), encryption })
    }

    #[inline]
    pub fn keys(&self, direction: Direction) -> &RoundKeys {
        match direction {
            Direction::Encrypt => &self.encryption,
            Direction::Decrypt => &self.decryption,
        }
    }
}

impl Aes {
    /// Expands a key of 16, 24 or 32 bytes for the best backend.
    ///
    /// # Errors
    ///
    /// [`Error::KeyLength`] unless the key has 16, 24 or 32 bytes.
    pub fn new(key: &[u8]) -> Result<Self, Error> {
        Self::with_backend(key, Backend::best())
    }

    /// Expands a key of 16, 24 or 32 bytes for `backend`.
    ///
    /// # Errors
    ///
    /// [`Error::KeyLength`] unless the key has 16, 24 or 32 bytes.
    pub fn with_backend(key: &[u8], backend: Backend) -> Result<Self, Error> {
        set_up!(Ok(Self(Wiped::new(BothWays::new(key, backend)?))))
    }

    /// Encrypts each block in place.
    #[inline]
    pub fn encrypt_blocks(&self, blocks: &mut [[u8; 16]]) {
        self.run(Direction::Encrypt, Buf::in_place(blocks.as_flattened_mut()));
    }

    /// Decrypts each block in place.
    #[inline]
    pub fn decrypt_blocks(&self, blocks: &mut [[u8; 16]]) {
        self.run(Direction::Decrypt, Buf::in_place(blocks.as_flattened_mut()));
    }

    /// Encrypts `input` into an `output` of the same length.
    ///
    /// # Errors
    ///
    /// [`Error::LengthMismatch`] if the input and the output differ in length.
    pub fn encrypt_blocks_to(
        &self,
        input: &[[u8; 16]],
        output: &mut [[u8; 16]],
    ) -> Result<(), Error> {
        let buf = Buf::between(input.as_flattened(), output.as_flattened_mut());
        buf.map(|buf| self.run(Direction::Encrypt, buf))
    }

    /// Decrypts `input` into an `output` of the same length.
    ///
    /// # Errors
    ///
    /// [`Error::LengthMismatch`] if the input and the output differ in length.
    pub fn decrypt_blocks_to(
        &self,
        input: &[[u8; 16]],
        output: &mut [[u8; 16]],
    ) -> Result<(), Error> {
        let buf = Buf::between(input.as_flattened(), output.as_flattened_mut());
        buf.map(|buf| self.run(Direction::Decrypt, buf))
    }

    #[inline]
    pub(crate) fn run(&self, direction: Direction, buf: Buf<'_>) {
        self.0.backend.blocks(self.0.keys(direction), direction, buf);
    }
}

impl fmt::Debug for Aes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        super::describe(f, "Aes", self.0.backend, &self.0.encryption)
    }
}
