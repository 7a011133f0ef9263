//! The ciphers of disks, on runs of sectors.

use std::boxed::Box;
use std::sync::Arc;
use std::vec::Vec;

use zeroize::Zeroizing;

use crate::backend::{Backend, Block, Buf, Direction, deriving_keys};
use crate::error::Error;
use crate::mode::{Aes, Cbc, Sectors, Xts};

/// How a sector's offset becomes its tweak or its IV.
#[derive(Clone, Copy)]
pub(crate) struct Numbering {
    pub sector_size: usize,
    /// The offset is counted in units of this many bytes. With XTS it is 512 or the sector size.
    pub unit: u64,
    /// The bits of that count that are used.
    pub mask: u64,
}

/// Clones share the keys, which are wiped when the last one is dropped.
#[derive(Clone)]
pub(crate) struct SectorCipher {
    mode: Arc<Mode>,
    numbering: Numbering,
    /// The cipher for the pads of the Elephant diffuser.
    #[cfg(feature = "bitlocker")]
    diffuser: Option<Arc<Aes>>,
}

enum Mode {
    Xts(Box<Xts>),
    /// With the block cipher that encrypts a sector's number into its IV, if the number is not the IV itself.
    Cbc(Box<Cbc>, Option<Box<Aes>>),
}

impl SectorCipher {
    pub fn xts(key: &[u8], numbering: Numbering, backend: Backend) -> Result<Self, Error> {
        let xts = deriving_keys(|| Xts::of_any_size(key, backend).map(Box::new))?;
        Ok(Self::new(Mode::Xts(xts), numbering))
    }

    pub fn cbc(
        key: &[u8],
        iv_key: Option<&[u8]>,
        numbering: Numbering,
        backend: Backend,
    ) -> Result<Self, Error> {
        let mode = deriving_keys(|| {
            let for_ivs = iv_key.map(|key| Aes::with_backend(key, backend).map(Box::new));
            Ok::<_, Error>(Mode::Cbc(Cbc::with_backend(key, backend)?.into(), for_ivs.transpose()?))
        })?;
        Ok(Self::new(mode, numbering))
    }

    fn new(mode: Mode, numbering: Numbering) -> Self {
        Self {
            mode: mode.into(),
            numbering,
            #[cfg(feature = "bitlocker")]
            diffuser: None,
        }
    }

    /// Adds the Elephant diffuser to CBC. The result can only decrypt.
    #[cfg(feature = "bitlocker")]
    pub fn with_diffuser(self, key: &[u8], backend: Backend) -> Result<Self, Error> {
        let diffuser = deriving_keys(|| Aes::with_backend(key, backend).map(Arc::new))?;
        Ok(Self { diffuser: Some(diffuser), ..self })
    }

    pub fn sector_size(&self) -> usize {
        self.numbering.sector_size
    }

    /// Whether damage to a part of a sector spreads to other parts. In XTS each block stands alone.
    pub fn is_chained(&self) -> bool {
        !matches!(*self.mode, Mode::Xts(_))
    }

    /// Transforms whole sectors that lie `offset` bytes into their area.
    pub fn apply(&self, direction: Direction, offset: u64, data: &mut [u8]) -> Result<(), Error> {
        let Numbering { sector_size: size, unit, mask } = self.numbering;
        if let extra @ 1.. = data.len() % size {
            return Err(Error::PartialSector { extra, sector_size: size });
        }
        let first = (offset / unit) & mask;
        match &*self.mode {
            Mode::Xts(xts) => {
                let sectors = if unit == 512 { Sectors::dm_crypt } else { Sectors::sequential };
                let before_wrap = (mask - first).saturating_add(1).saturating_mul(unit);
                let mut buf = Buf::in_place(data);
                let head = buf.take(before_wrap.try_into().unwrap_or(usize::MAX));
                xts.sectors(direction, sectors(size, first)?, head)?;
                xts.sectors(direction, sectors(size, 0)?, buf)
            }
            Mode::Cbc(cbc, for_ivs) => {
                let step = size as u64 / unit;
                let numbers = (0..(data.len() / size) as u64).map(|n| (first + n * step) & mask);
                let mut ivs: Zeroizing<Vec<Block>> =
                    numbers.map(|n| u128::from(n).to_le_bytes()).collect::<Vec<_>>().into();
                for_ivs.as_ref().inspect(|aes| aes.encrypt_blocks(&mut ivs));
                #[cfg(feature = "bitlocker")]
                if let Some(diffuser) = &self.diffuser {
                    assert!(direction == Direction::Decrypt, "a BitLocker volume is never written");
                    return cbc
                        .decrypt_sectors(&ivs, data)
                        .map(|()| super::elephant::undo(diffuser, size, offset, data));
                }
                match direction {
                    Direction::Encrypt => cbc.encrypt_sectors(&ivs, data),
                    Direction::Decrypt => cbc.decrypt_sectors(&ivs, data),
                }
            }
        }
    }
}
