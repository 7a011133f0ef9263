//! XTS (IEEE 1619).

use core::fmt;

use super::aes::BothWays;
use super::sectors::{Sectors, check_unit};
use crate::backend::Direction::{self, Decrypt, Encrypt};
use crate::backend::{
    AesKey, Backend, Block, Buf, RoundKeys, Scratch, Tweaks, Wiped, set_up, times_x,
};
use crate::error::Error;

/// XTS-AES-128 and XTS-AES-256, the mode of disk encryption.
///
/// **XTS does not detect tampering**, and shows which blocks of a sector changed between two
/// versions. When a method returns an error, it has written nothing.
///
/// ```
/// use rondel::{Sectors, Xts};
///
/// let key: Vec<u8> = (0..64).collect();
/// let xts = Xts::new(&key)?;
/// let sectors = Sectors::dm_crypt(4096, 0)?;
/// let mut disk = vec![0; 4 * 4096];
/// xts.encrypt_sectors(sectors, &mut disk)?;
/// xts.decrypt_sectors(sectors.skip(3), &mut disk[3 * 4096..])?;
/// assert_eq!(disk[3 * 4096..], [0; 4096]);
/// # Ok::<(), rondel::Error>(())
/// ```
pub struct Xts(Wiped<Keys>);

impl Clone for Xts {
    fn clone(&self) -> Self {
        self.0.clone_as(Self)
    }
}

#[derive(Clone)]
struct Keys {
    data: BothWays,
    tweak_keys: RoundKeys,
    equal_halves: bool,
}

impl Xts {
    /// Expands a key of 32 or 64 bytes, the data key and then the tweak key, for the best backend.
    ///
    /// A key with equal halves is accepted, so that old data can be read, but it does not encrypt.
    ///
    /// # Errors
    ///
    /// [`Error::XtsKeyLength`] unless the key has 32 or 64 bytes.
    pub fn new(key: &[u8]) -> Result<Self, Error> {
        Self::with_backend(key, Backend::best())
    }

    /// [`new`](Self::new), for `backend`.
    ///
    /// # Errors
    ///
    /// [`Error::XtsKeyLength`] unless the key has 32 or 64 bytes.
    pub fn with_backend(key: &[u8], backend: Backend) -> Result<Self, Error> {
        if !matches!(key.len(), 32 | 64) {
            return Err(Error::XtsKeyLength(key.len()));
        }
        Self::of_any_size(key, backend)
    }

    /// Also AES-192, which IEEE 1619 leaves out and LUKS does not.
    pub(crate) fn of_any_size(key: &[u8], backend: Backend) -> Result<Self, Error> {
        let (data_key, tweak_key) = key.split_at(key.len() / 2);
        let difference = data_key.iter().zip(tweak_key).fold(0, |all, (a, b)| all | (a ^ b));
        set_up!({
            Ok(Self(Wiped::new(Keys {
                data: BothWays::new(data_key, backend)?,
                tweak_keys: backend.expand(AesKey::new(tweak_key)?),
                equal_halves: super::secrets_equal(difference.into(), 0),
            })))
        })
    }

    /// Encrypts one unit of 16 bytes to 16 MiB in place, stealing ciphertext for a partial block.
    ///
    /// # Errors
    ///
    /// [`Error::XtsUnitLength`] unless the unit has 16 bytes to 16 MiB.
    /// [`Error::XtsEqualKeyHalves`] if the two halves of the key are equal.
    #[inline]
    pub fn encrypt_unit(&self, tweak: &[u8; 16], data: &mut [u8]) -> Result<(), Error> {
        self.unit(Encrypt, tweak, Buf::in_place(data))
    }

    /// [`encrypt_unit`](Self::encrypt_unit), from `input` into an `output` of the same length.
    ///
    /// # Errors
    ///
    /// [`Error::XtsUnitLength`] unless the unit has 16 bytes to 16 MiB.
    /// [`Error::XtsEqualKeyHalves`] if the two halves of the key are equal.
    /// [`Error::LengthMismatch`] if the input and the output differ in length.
    #[inline]
    pub fn encrypt_unit_to(
        &self,
        tweak: &[u8; 16],
        input: &[u8],
        output: &mut [u8],
    ) -> Result<(), Error> {
        self.unit(Encrypt, tweak, Buf::between(input, output)?)
    }

    /// Decrypts one unit of 16 bytes to 16 MiB in place.
    ///
    /// # Errors
    ///
    /// [`Error::XtsUnitLength`] unless the unit has 16 bytes to 16 MiB.
    #[inline]
    pub fn decrypt_unit(&self, tweak: &[u8; 16], data: &mut [u8]) -> Result<(), Error> {
        self.unit(Decrypt, tweak, Buf::in_place(data))
    }

    /// [`decrypt_unit`](Self::decrypt_unit), from `input` into an `output` of the same length.
    ///
    /// # Errors
    ///
    /// [`Error::XtsUnitLength`] unless the unit has 16 bytes to 16 MiB. [`Error::LengthMismatch`]
    /// if the input and the output differ in length.
    #[inline]
    pub fn decrypt_unit_to(
        &self,
        tweak: &[u8; 16],
        input: &[u8],
        output: &mut [u8],
    ) -> Result<(), Error> {
        self.unit(Decrypt, tweak, Buf::between(input, output)?)
    }

    /// Encrypts a whole number of sectors in place.
    ///
    /// # Errors
    ///
    /// [`Error::PartialSector`] if the data does not end on a sector boundary.
    /// [`Error::XtsEqualKeyHalves`] if the two halves of the key are equal.
    #[inline]
    pub fn encrypt_sectors(&self, sectors: Sectors, data: &mut [u8]) -> Result<(), Error> {
        self.sectors(Encrypt, sectors, Buf::in_place(data))
    }

    /// [`encrypt_sectors`](Self::encrypt_sectors), from `input` into `output`.
    ///
    /// # Errors
    ///
    /// [`Error::PartialSector`] if the data does not end on a sector boundary.
    /// [`Error::XtsEqualKeyHalves`] if the two halves of the key are equal.
    /// [`Error::LengthMismatch`] if the input and the output differ in length.
    #[inline]
    pub fn encrypt_sectors_to(
        &self,
        sectors: Sectors,
        input: &[u8],
        output: &mut [u8],
    ) -> Result<(), Error> {
        self.sectors(Encrypt, sectors, Buf::between(input, output)?)
    }

    /// Decrypts a whole number of sectors in place.
    ///
    /// # Errors
    ///
    /// [`Error::PartialSector`] if the data does not end on a sector boundary.
    #[inline]
    pub fn decrypt_sectors(&self, sectors: Sectors, data: &mut [u8]) -> Result<(), Error> {
        self.sectors(Decrypt, sectors, Buf::in_place(data))
    }

    /// [`decrypt_sectors`](Self::decrypt_sectors), from `input` into `output`.
    ///
    /// # Errors
    ///
    /// [`Error::PartialSector`] if the data does not end on a sector boundary.
    /// [`Error::LengthMismatch`] if the input and the output differ in length.
    #[inline]
    pub fn decrypt_sectors_to(
        &self,
        sectors: Sectors,
        input: &[u8],
        output: &mut [u8],
    ) -> Result<(), Error> {
        self.sectors(Decrypt, sectors, Buf::between(input, output)?)
    }

    /// [`encrypt_sectors`](Self::encrypt_sectors) on the current rayon pool, if that is faster.
    ///
    /// # Errors
    ///
    /// [`Error::PartialSector`] if the data does not end on a sector boundary.
    /// [`Error::XtsEqualKeyHalves`] if the two halves of the key are equal.
    #[cfg(feature = "parallel")]
    pub fn par_encrypt_sectors(&self, sectors: Sectors, data: &mut [u8]) -> Result<(), Error> {
        self.par_sectors(Encrypt, sectors, Buf::in_place(data))
    }

    /// [`par_encrypt_sectors`](Self::par_encrypt_sectors), from `input` into `output`.
    ///
    /// # Errors
    ///
    /// [`Error::PartialSector`] if the data does not end on a sector boundary.
    /// [`Error::XtsEqualKeyHalves`] if the two halves of the key are equal.
    /// [`Error::LengthMismatch`] if the input and the output differ in length.
    #[cfg(feature = "parallel")]
    pub fn par_encrypt_sectors_to(
        &self,
        sectors: Sectors,
        input: &[u8],
        output: &mut [u8],
    ) -> Result<(), Error> {
        self.par_sectors(Encrypt, sectors, Buf::between(input, output)?)
    }

    /// [`decrypt_sectors`](Self::decrypt_sectors) on the current rayon pool, if that is faster.
    ///
    /// # Errors
    ///
    /// [`Error::PartialSector`] if the data does not end on a sector boundary.
    #[cfg(feature = "parallel")]
    pub fn par_decrypt_sectors(&self, sectors: Sectors, data: &mut [u8]) -> Result<(), Error> {
        self.par_sectors(Decrypt, sectors, Buf::in_place(data))
    }

    /// [`par_decrypt_sectors`](Self::par_decrypt_sectors), from `input` into `output`.
    ///
    /// # Errors
    ///
    /// [`Error::PartialSector`] if the data does not end on a sector boundary.
    /// [`Error::LengthMismatch`] if the input and the output differ in length.
    #[cfg(feature = "parallel")]
    pub fn par_decrypt_sectors_to(
        &self,
        sectors: Sectors,
        input: &[u8],
        output: &mut [u8],
    ) -> Result<(), Error> {
        self.par_sectors(Decrypt, sectors, Buf::between(input, output)?)
    }

    #[inline]
    fn check_key(&self, direction: Direction) -> Result<(), Error> {
        if direction == Encrypt && self.0.equal_halves {
            Err(Error::XtsEqualKeyHalves)
        } else {
            Ok(())
        }
    }

    pub(crate) fn check(
        &self,
        direction: Direction,
        len: usize,
        sector_size: usize,
    ) -> Result<(), Error> {
        self.check_key(direction)?;
        match len % sector_size {
            0 => Ok(()),
            extra => Err(Error::PartialSector { extra, sector_size }),
        }
    }

    #[inline]
    fn unit(&self, direction: Direction, tweak: &Block, buf: Buf<'_>) -> Result<(), Error> {
        check_unit(buf.len())?;
        self.check_key(direction)?;
        let (Keys { data, tweak_keys, .. }, len) = (&*self.0, buf.len());
        if len.is_multiple_of(16) {
            let tweak = Tweaks::One(u128::from_le_bytes(*tweak), tweak_keys);
            data.backend.xts(data.keys(direction), direction, &tweak, len, buf);
        } else {
            self.units(direction, &mut *Wiped::new([*tweak]), len, buf);
        }
        Ok(())
    }

    #[inline]
    pub(crate) fn sectors(
        &self,
        direction: Direction,
        sectors: Sectors,
        buf: Buf<'_>,
    ) -> Result<(), Error> {
        if buf.len() == sectors.size() {
            return self.unit(direction, &sectors.first_tweak(), buf);
        }
        self.check(direction, buf.len(), sectors.size()).map(|()| self.run(direction, sectors, buf))
    }

    #[cfg(feature = "parallel")]
    fn par_sectors(
        &self,
        direction: Direction,
        sectors: Sectors,
        buf: Buf<'_>,
    ) -> Result<(), Error> {
        self.check(direction, buf.len(), sectors.size())?;
        super::parallel::share(self.0.data.backend, sectors.size(), buf, |at, piece| {
            self.run(direction, sectors.skip((at / sectors.size()) as u64), piece);
        });
        Ok(())
    }

    /// Encrypts the tweaks of many sectors together, because encrypting one tweak alone takes as
    /// long as 512 bytes of data.
    #[inline(never)]
    fn run(&self, direction: Direction, mut sectors: Sectors, mut buf: Buf<'_>) {
        while !buf.is_empty() {
            let count = (buf.len() / sectors.size()).min(Scratch::<Block>::CAPACITY);
            let mut tweaks = Scratch::new();
            for _ in 0..count {
                tweaks.push(sectors.first_tweak());
                sectors = sectors.skip(1);
            }
            self.units(direction, &mut tweaks, sectors.size(), buf.take(count * sectors.size()));
        }
    }

    /// Transforms one unit of `size` bytes for each of the `tweaks`, which it encrypts in place.
    fn units(&self, direction: Direction, tweaks: &mut [Block], size: usize, mut buf: Buf<'_>) {
        self.0.data.backend.blocks(
            &self.0.tweak_keys,
            Encrypt,
            Buf::in_place(tweaks.as_flattened_mut()),
        );
        if size.is_multiple_of(16) {
            self.0.data.backend.xts(
                self.0.data.keys(direction),
                direction,
                &Tweaks::Encrypted(tweaks),
                size,
                buf,
            );
        } else {
            tweaks.iter().for_each(|tweak| self.steal(direction, tweak, buf.take(size)));
        }
    }

    /// A unit that ends in a partial block (IEEE 1619, 5.3.2 and 5.4.2).
    fn steal(&self, direction: Direction, tweak: &Block, mut buf: Buf<'_>) {
        let whole_blocks = |mask: u128, buf: Buf<'_>| {
            let masks = Wiped::new([mask.to_le_bytes()]);
            self.0.data.backend.xts(
                self.0.data.keys(direction),
                direction,
                &Tweaks::Encrypted(&*masks),
                buf.len(),
                buf,
            );
        };
        let (leading, mut mask) = (buf.len() / 16 - 1, u128::from_le_bytes(*tweak));
        if leading > 0 {
            whole_blocks(mask, buf.take(16 * leading));
        }
        for done in (0..leading).step_by(120) {
            mask = times_x(mask, (leading - done).min(120) as u32);
        }
        let (first, second) = match direction {
            Encrypt => (mask, times_x(mask, 1)),
            Decrypt => (times_x(mask, 1), mask),
        };
        let (block, partial) = buf.into_copy().split_at_mut(16);
        whole_blocks(first, Buf::in_place(block));
        block[..partial.len()].swap_with_slice(partial);
        whole_blocks(second, Buf::in_place(block));
    }
}

impl fmt::Debug for Xts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        super::describe(f, "Xts", self.0.data.backend, &self.0.tweak_keys)
    }
}
