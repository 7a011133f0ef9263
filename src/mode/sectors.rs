//! How a run of sectors is cut and numbered.

use crate::error::Error;

/// The size of a run's sectors, and the tweak of each.
///
/// ```
/// use rondel::Sectors;
///
/// // The third 4,096-byte sector of a LUKS payload has the tweak 16.
/// assert_eq!(Sectors::dm_crypt(4096, 0)?.skip(2), Sectors::dm_crypt(4096, 16)?);
/// # Ok::<(), rondel::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sectors {
    size: usize,
    first: u128,
    numbering: Numbering,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Numbering {
    Sequential,
    DmCrypt,
}

impl Sectors {
    /// Sectors of `size` bytes, 16 to 16 MiB, with the tweaks `first`, `first + 1`, … as 128-bit
    /// little-endian integers (IEEE 1619).
    ///
    /// # Errors
    ///
    /// [`Error::XtsUnitLength`] for any other size.
    pub fn sequential(size: usize, first: u64) -> Result<Self, Error> {
        check_unit(size)?;
        Ok(Self { size, first: first.into(), numbering: Numbering::Sequential })
    }

    /// Sectors of 512, 1,024, 2,048 or 4,096 bytes as dm-crypt's `plain64` numbers them: the tweak
    /// counts 512-byte units from `first` and wraps at 2⁶⁴. As in dm-crypt, `first` is a multiple
    /// of `size / 512`.
    ///
    /// # Errors
    ///
    /// [`Error::DmCryptSectorSize`] for any other size, and [`Error::DmCryptMisaligned`] for any
    /// other `first`.
    pub fn dm_crypt(size: usize, first: u64) -> Result<Self, Error> {
        if !matches!(size, 512 | 1024 | 2048 | 4096) {
            return Err(Error::DmCryptSectorSize(size));
        }
        if !first.is_multiple_of(size as u64 / 512) {
            return Err(Error::DmCryptMisaligned { first, sector_size: size });
        }
        Ok(Self { size, first: first.into(), numbering: Numbering::DmCrypt })
    }

    /// The same run without its first `count` sectors.
    #[must_use]
    #[inline]
    pub fn skip(self, count: u64) -> Self {
        let first = match self.numbering {
            Numbering::Sequential => self.first.wrapping_add(count.into()),
            Numbering::DmCrypt => {
                (self.first as u64).wrapping_add(count.wrapping_mul(self.size as u64 / 512)).into()
            }
        };
        Self { first, ..self }
    }

    /// The bytes in a sector.
    #[inline]
    pub fn size(self) -> usize {
        self.size
    }

    #[inline]
    pub(super) fn first_tweak(self) -> [u8; 16] {
        self.first.to_le_bytes()
    }
}

/// IEEE 1619 allows a data unit of 1 to 2²⁰ blocks.
#[inline]
pub(super) fn check_unit(len: usize) -> Result<(), Error> {
    if (16..=16 << 20).contains(&len) { Ok(()) } else { Err(Error::XtsUnitLength(len)) }
}
