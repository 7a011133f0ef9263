//! Rijndael with blocks of 192 and 256 bits.

use core::fmt;

use crate::backend::Direction::{self, Decrypt, Encrypt};
use crate::backend::{
    AesKey, Backend, Buf, Scratch, WideBlock, WideKeys, Width, Wiped, set_up, xor,
};
use crate::error::Error;

/// Rijndael with blocks of `N` bytes, which is 24 or 32, and a key of 16, 24 or 32.
///
/// **This is not AES, and not a standard.** It reads old data, such as mcrypt's `rijndael-256`, and
/// is a part to build schemes from. Nothing here detects tampering, equal blocks give equal output,
/// and a counter block must never be used twice under one key.
///
/// ```
/// let cipher = rondel::Rijndael::<32>::new(&[7; 32])?;
/// let mut data = *b"attack at dawn";
/// cipher.apply_ctr(&[9; 32], 0, &mut data);
/// cipher.apply_ctr(&[9; 32], 10, &mut data[10..]);
/// assert_eq!(&data[10..], b"dawn");
/// # Ok::<(), rondel::Error>(())
/// ```
///
/// Any other width is a compile error:
///
/// ```compile_fail,E0080
/// rondel::Rijndael::<16>::new(&[7; 32]);
/// ```
pub struct Rijndael<const N: usize>(Wiped<Keys>);

impl<const N: usize> Clone for Rijndael<N> {
    fn clone(&self) -> Self {
        self.0.clone_as(Self)
    }
}

#[derive(Clone)]
struct Keys {
    backend: Backend,
    encryption: WideKeys,
    decryption: WideKeys,
    ctr: WideKeys,
}

impl Keys {
    fn new(key: AesKey<'_>, width: Width, backend: Backend) -> Wiped<Self> {
        set_up!({
            let encryption = WideKeys::expand(key, width, |word| backend.sub_word(word));
            let [first, second] = &encryption.halves;
            let halves = [backend.invert(first), backend.invert(second)];
            let mut ctr = encryption.clone();
            backend.arrange_for_wide_ctr(&mut ctr);
            Wiped::new(Self { backend, decryption: WideKeys { halves, width }, encryption, ctr })
        })
    }
}

impl<const N: usize> Rijndael<N> {
    const WIDTH: Width = match N {
        24 => Width::Bits192,
        32 => Width::Bits256,
        _ => panic!("a block of Rijndael has 24 or 32 bytes; for 16, use Aes"),
    };
    /// The number of bytes whose blocks fit into one `Scratch`.
    const STRETCH: usize = N * Scratch::<WideBlock>::CAPACITY;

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
        set_up!(Ok(Self(Keys::new(AesKey::new(key)?, Self::WIDTH, backend))))
    }

    /// Encrypts each block in place.
    pub fn encrypt_blocks(&self, blocks: &mut [[u8; N]]) {
        self.run(Encrypt, Buf::in_place(blocks.as_flattened_mut()));
    }

    /// Decrypts each block in place.
    pub fn decrypt_blocks(&self, blocks: &mut [[u8; N]]) {
        self.run(Decrypt, Buf::in_place(blocks.as_flattened_mut()));
    }

    /// XORs into `data` the keystream that starts at the counter block `iv`, from `byte_offset` on.
    /// The whole block is a big-endian counter, which wraps.
    pub fn apply_ctr(&self, iv: &[u8; N], byte_offset: u64, data: &mut [u8]) {
        self.ctr(iv, byte_offset.into(), Buf::in_place(data));
    }

    /// [`apply_ctr`](Self::apply_ctr) on the current rayon pool, when `data` is long enough to gain by it.
    #[cfg(feature = "parallel")]
    pub fn par_apply_ctr(&self, iv: &[u8; N], byte_offset: u64, data: &mut [u8]) {
        super::parallel::share(self.0.backend, N, Buf::in_place(data), |at, piece| {
            self.ctr(iv, u128::from(byte_offset) + at as u128, piece);
        });
    }

    /// A block as the engines take it.
    fn padded(block: &[u8; N]) -> WideBlock {
        let mut wide = [0; 32];
        for (j, column) in block.as_chunks::<4>().0.iter().enumerate() {
            wide.as_chunks_mut().0[Self::WIDTH.place(j)] = *column;
        }
        wide
    }

    fn unpadded(wide: &WideBlock) -> [u8; N] {
        core::array::from_fn(|n| wide[4 * Self::WIDTH.place(n / 4) + n % 4])
    }

    pub(crate) fn run(&self, direction: Direction, mut buf: Buf<'_>) {
        let Keys { backend, encryption, decryption, .. } = &*self.0;
        let keys = if direction == Encrypt { encryption } else { decryption };
        if N == 32 {
            return backend.wide_blocks(keys, direction, buf);
        }
        while !buf.is_empty() {
            let (mut piece, mut wide) = (buf.take(Self::STRETCH), Scratch::new());
            piece.input().as_chunks().0.iter().for_each(|block| wide.push(Self::padded(block)));
            backend.wide_blocks(keys, direction, Buf::in_place(wide.as_flattened_mut()));
            for (block, wide) in piece.output().as_chunks_mut().0.iter_mut().zip(&*wide) {
                *block = Self::unpadded(wide);
            }
        }
    }

    fn ctr(&self, iv: &[u8; N], byte_offset: u128, mut buf: Buf<'_>) {
        let (mut counter, skip) =
            (plus(*iv, byte_offset / N as u128), (byte_offset % N as u128) as usize);
        if skip > 0 {
            let mut keystream = Wiped::new([0; N]);
            self.without_carry(&counter, Buf::in_place(&mut *keystream));
            buf.take(N - skip).xor(&keystream[skip..]);
            counter = plus(counter, 1);
        }
        while !buf.is_empty() {
            let blocks =
                (1 << 32) - u64::from(u32::from_be_bytes(counter.as_chunks().0[N / 4 - 1]));
            self.without_carry(
                &counter,
                buf.take(usize::try_from(blocks * N as u64).unwrap_or(usize::MAX)),
            );
            counter = plus(counter, blocks.into());
        }
    }

    /// CTR while only the low 32 bits count.
    fn without_carry(&self, first: &[u8; N], mut buf: Buf<'_>) {
        let (Keys { backend, ctr: keys, .. }, mut counter) = (&*self.0, *first);
        if N == 32 {
            return backend.wide_ctr(keys, &Self::padded(first), buf);
        }
        while !buf.is_empty() {
            let (data, mut stream) = (buf.take(Self::STRETCH).into_copy(), Scratch::new());
            (0..data.len().div_ceil(N)).for_each(|_| stream.push([0; 32]));
            backend.wide_ctr(
                keys,
                &Self::padded(&counter),
                Buf::in_place(stream.as_flattened_mut()),
            );
            data.chunks_mut(N)
                .zip(&*stream)
                .for_each(|(data, wide)| xor(data, &Self::unpadded(wide)));
            counter = plus(counter, stream.len() as u128);
        }
    }
}

/// A big-endian counter, so many `blocks` further on.
fn plus<const N: usize>(mut counter: [u8; N], blocks: u128) -> [u8; N] {
    let mut carry = blocks;
    for word in counter.as_chunks_mut().0.iter_mut().rev() {
        let sum = carry + u128::from(u64::from_be_bytes(*word));
        (*word, carry) = ((sum as u64).to_be_bytes(), sum >> 64);
    }
    counter
}

impl<const N: usize> fmt::Debug for Rijndael<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Rijndael");
        fields
            .field("backend", &self.0.backend)
            .field("block_bits", &(8 * N))
            .finish_non_exhaustive()
    }
}
