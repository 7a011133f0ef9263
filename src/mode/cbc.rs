//! Cipher block chaining (NIST SP 800-38A, 6.2).

use core::fmt;

use super::aes::BothWays;
use crate::backend::Direction::{Decrypt, Encrypt};
use crate::backend::{Backend, Block, Buf, Wiped, set_up};
use crate::error::Error;

/// AES-CBC without padding, for older disks and formats.
///
/// **CBC does not detect tampering, and its IV must be unpredictable.** Decryption runs at the speed
/// of independent blocks. Encrypting one chain cannot, so [`encrypt_sectors`](Self::encrypt_sectors)
/// runs many side by side. When a method returns an error, it has written nothing.
///
/// ```
/// let cbc = rondel::Cbc::new(&[7; 32])?;
/// let (ivs, mut disk) = ([[1; 16], [2; 16]], [0; 1024]);
/// cbc.encrypt_sectors(&ivs, &mut disk)?;
/// cbc.decrypt(&ivs[1], &mut disk[512..])?;
/// assert_eq!(disk[512..], [0; 512]);
/// # Ok::<(), rondel::Error>(())
/// ```
pub struct Cbc(Wiped<BothWays>);

impl Clone for Cbc {
    fn clone(&self) -> Self {
        self.0.clone_as(Self)
    }
}

impl Cbc {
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

    /// Encrypts one chain of whole blocks in place.
    ///
    /// # Errors
    ///
    /// [`Error::CbcLength`] unless the length is a multiple of 16.
    pub fn encrypt(&self, iv: &[u8; 16], data: &mut [u8]) -> Result<(), Error> {
        self.encrypt_sectors(&[*iv], data)
    }

    /// [`encrypt`](Self::encrypt), from `input` into an `output` of the same length.
    ///
    /// # Errors
    ///
    /// [`Error::CbcLength`] unless the length is a multiple of 16. [`Error::LengthMismatch`] if the
    /// input and the output differ in length.
    pub fn encrypt_to(&self, iv: &[u8; 16], input: &[u8], output: &mut [u8]) -> Result<(), Error> {
        let len = chain_len(1, input.len())?;
        Buf::between(input, output).map(|buf| self.chain(&[*iv], len, buf))
    }

    /// Decrypts one chain of whole blocks in place.
    ///
    /// # Errors
    ///
    /// [`Error::CbcLength`] unless the length is a multiple of 16.
    pub fn decrypt(&self, iv: &[u8; 16], data: &mut [u8]) -> Result<(), Error> {
        self.decrypt_sectors(&[*iv], data)
    }

    /// [`decrypt`](Self::decrypt), from `input` into an `output` of the same length.
    ///
    /// # Errors
    ///
    /// [`Error::CbcLength`] unless the length is a multiple of 16. [`Error::LengthMismatch`] if the
    /// input and the output differ in length.
    pub fn decrypt_to(&self, iv: &[u8; 16], input: &[u8], output: &mut [u8]) -> Result<(), Error> {
        let len = chain_len(1, input.len())?;
        Buf::between(input, output).map(|buf| self.unchain(&[*iv], len, buf))
    }

    /// Cuts `data` into as many equal chains of whole blocks as there are `ivs`, and encrypts them.
    ///
    /// # Errors
    ///
    /// [`Error::CbcLength`] unless each IV gets the same number of whole blocks.
    pub fn encrypt_sectors(&self, ivs: &[[u8; 16]], data: &mut [u8]) -> Result<(), Error> {
        chain_len(ivs.len(), data.len()).map(|len| self.chain(ivs, len, Buf::in_place(data)))
    }

    /// The inverse of [`encrypt_sectors`](Self::encrypt_sectors).
    ///
    /// # Errors
    ///
    /// [`Error::CbcLength`] unless each IV gets the same number of whole blocks.
    pub fn decrypt_sectors(&self, ivs: &[[u8; 16]], data: &mut [u8]) -> Result<(), Error> {
        chain_len(ivs.len(), data.len()).map(|len| self.unchain(ivs, len, Buf::in_place(data)))
    }

    /// [`decrypt`](Self::decrypt) on the current rayon pool, when `data` is long enough to gain by it.
    ///
    /// # Errors
    ///
    /// [`Error::CbcLength`] unless the length is a multiple of 16.
    #[cfg(feature = "parallel")]
    pub fn par_decrypt(&self, iv: &[u8; 16], data: &mut [u8]) -> Result<(), Error> {
        const UNIT: usize = 64 << 10;
        chain_len(1, data.len())?;
        // Each piece needs the ciphertext block before it, which another thread may overwrite.
        // Those blocks are therefore copied first.
        let before = data.chunks(UNIT).filter_map(|piece| piece.last_chunk().copied());
        let ivs: std::vec::Vec<Block> = [*iv].into_iter().chain(before).collect();
        super::parallel::share(self.0.backend, UNIT, Buf::in_place(data), |at, piece| {
            self.unchain(&[ivs[at / UNIT]], piece.len(), piece);
        });
        Ok(())
    }

    fn chain(&self, ivs: &[Block], len: usize, buf: Buf<'_>) {
        if len > 0 {
            self.0.backend.cbc_encrypt(self.0.keys(Encrypt), ivs, len, buf);
        }
    }

    fn unchain(&self, ivs: &[Block], len: usize, buf: Buf<'_>) {
        if len > 0 {
            self.0.backend.cbc_decrypt(self.0.keys(Decrypt), ivs, len, buf);
        }
    }
}

/// The bytes in each chain.
fn chain_len(chains: usize, len: usize) -> Result<usize, Error> {
    let whole = len.is_multiple_of(16 * chains);
    whole.then(|| len / chains.max(1)).ok_or(Error::CbcLength { len, chains })
}

impl fmt::Debug for Cbc {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        super::describe(f, "Cbc", self.0.backend, self.0.keys(Encrypt))
    }
}
