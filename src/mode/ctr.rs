//! Counter mode.

use core::fmt;

use super::Schedule;
use crate::backend::{Backend, Buf, Counter, CounterTable, WORTH_CACHING, Wiped, set_up};
use crate::error::Error;

/// AES-CTR with a 128-bit big-endian counter that wraps, as in `openssl enc -aes-N-ctr`.
///
/// Encryption and decryption are the same operation. **CTR does not detect tampering, and a counter
/// block must never be used twice under one key.** [`Gcm`](crate::Gcm) detects tampering.
///
/// ```
/// let ctr = rondel::Ctr::new(&[7; 32])?;
/// let iv = [9; 16];
/// let mut data = *b"attack at dawn";
/// ctr.apply(&iv, 0, &mut data);
/// // Any part can be decrypted alone.
/// ctr.apply(&iv, 10, &mut data[10..]);
/// assert_eq!(&data[10..], b"dawn");
/// # Ok::<(), rondel::Error>(())
/// ```
pub struct Ctr(Wiped<Schedule>);

impl Clone for Ctr {
    fn clone(&self) -> Self {
        self.0.clone_as(Self)
    }
}

impl Ctr {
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
        set_up!(Ok(Self(Wiped::new(Schedule::new(key, backend)?))))
    }

    /// XORs into `data` the keystream that starts at the counter block `iv`, from `byte_offset` on.
    #[inline]
    pub fn apply(&self, iv: &[u8; 16], byte_offset: u64, data: &mut [u8]) {
        self.run(u128::from_be_bytes(*iv), byte_offset.into(), Buf::in_place(data));
    }

    /// [`apply`](Self::apply), from `input` into an `output` of the same length.
    ///
    /// # Errors
    ///
    /// [`Error::LengthMismatch`] if the input and the output differ in length.
    #[inline]
    pub fn apply_to(
        &self,
        iv: &[u8; 16],
        byte_offset: u64,
        input: &[u8],
        output: &mut [u8],
    ) -> Result<(), Error> {
        Buf::between(input, output)
            .map(|buf| self.run(u128::from_be_bytes(*iv), byte_offset.into(), buf))
    }

    /// [`apply`](Self::apply) on the current rayon pool, when `data` is long enough to gain by it.
    #[cfg(feature = "parallel")]
    pub fn par_apply(&self, iv: &[u8; 16], byte_offset: u64, data: &mut [u8]) {
        self.par_run(iv, byte_offset, Buf::in_place(data));
    }

    /// [`par_apply`](Self::par_apply), from `input` into an `output` of the same length.
    ///
    /// # Errors
    ///
    /// [`Error::LengthMismatch`] if the input and the output differ in length.
    #[cfg(feature = "parallel")]
    pub fn par_apply_to(
        &self,
        iv: &[u8; 16],
        byte_offset: u64,
        input: &[u8],
        output: &mut [u8],
    ) -> Result<(), Error> {
        Buf::between(input, output).map(|buf| self.par_run(iv, byte_offset, buf))
    }

    #[cfg(feature = "parallel")]
    #[inline]
    fn par_run(&self, iv: &[u8; 16], byte_offset: u64, buf: Buf<'_>) {
        super::parallel::share(self.0.backend, 16, buf, |at, piece| {
            self.run(u128::from_be_bytes(*iv), u128::from(byte_offset) + at as u128, piece);
        });
    }

    #[inline]
    pub(crate) fn run(&self, iv: u128, byte_offset: u128, buf: Buf<'_>) {
        self.0.ctr(iv, byte_offset, buf);
    }
}

impl Schedule {
    #[inline]
    pub(crate) fn ctr(&self, iv: u128, byte_offset: u128, buf: Buf<'_>) {
        let (block, skip) = (iv.wrapping_add(byte_offset / 16), (byte_offset % 16) as usize);
        if skip == 0 && buf.len() < WORTH_CACHING && buf.len() as u64 <= bytes_before_carry(block) {
            self.backend.ctr(&self.keys, Counter { block, secret: false }, buf);
        } else {
            self.ctr_in_pieces(block, skip, buf);
        }
    }

    /// For a long run, a start within a block, or a counter that carries out of its low 32 bits.
    #[inline(never)]
    fn ctr_in_pieces(&self, mut block: u128, skip: usize, mut buf: Buf<'_>) {
        let backend = self.backend;
        if skip > 0 {
            within_block(self, Counter { block, secret: false }, skip, buf.take(16 - skip));
            block = block.wrapping_add(1);
        }
        while !buf.is_empty() {
            let room = bytes_before_carry(block);
            let piece = buf.take(usize::try_from(room).unwrap_or(usize::MAX));
            let counter = Counter { block, secret: false };
            if piece.len() < WORTH_CACHING {
                backend.ctr(&self.keys, counter, piece);
            } else {
                backend.ctr_cached(&self.keys, counter, &mut CounterTable::new(false), piece);
            }
            block = block.wrapping_add((room / 16).into());
        }
    }
}

/// The number of bytes that the counter `block` covers before its low 32 bits carry.
#[inline]
pub(crate) fn bytes_before_carry(block: u128) -> u64 {
    16 * ((1 << 32) - u64::from(block as u32))
}

/// Applies one block of keystream, from its byte `skip` on.
pub(super) fn within_block(
    Schedule { backend, keys }: &Schedule,
    counter: Counter,
    skip: usize,
    buf: Buf<'_>,
) {
    let mut keystream = Wiped::new([0; 16]);
    backend.ctr(keys, counter, Buf::in_place(&mut *keystream));
    buf.xor(&keystream[skip..]);
}

impl fmt::Debug for Ctr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        super::describe(f, "Ctr", self.0.backend, &self.0.keys)
    }
}
