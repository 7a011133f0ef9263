//! dm-crypt's ciphers, on runs of sectors.

use std::boxed::Box;
use std::format;
use std::vec::Vec;

use super::error::{Error, quoted, require};
use crate::backend::{Backend, Block, Buf, Direction};
use crate::luks::hash::Hash;
use crate::mode::{Aes, Cbc, Sectors, Xts};

/// A parsed cipher name, such as `aes-xts-plain64`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct CipherSpec {
    xts: bool,
    essiv: bool,
    /// The bits of a sector's number that the IV uses.
    mask: u64,
}

impl CipherSpec {
    pub fn named(name: &str) -> Result<Self, Error> {
        let (xts, essiv, mask) = match without_idle_hash(name) {
            "aes-xts-plain64" => (true, false, u64::MAX),
            "aes-xts-plain" => (true, false, u32::MAX.into()),
            "aes-cbc-plain64" => (false, false, u64::MAX),
            "aes-cbc-plain" => (false, false, u32::MAX.into()),
            "aes-cbc-essiv:sha256" => (false, true, u64::MAX),
            _ => return Err(Error::Unsupported(format!("the cipher {}", quoted(name)))),
        };
        Ok(Self { xts, essiv, mask })
    }

    pub fn is_cbc(self) -> bool {
        !self.xts
    }

    pub fn check_key(self, len: usize) -> Result<(), Error> {
        let fits = if self.xts { matches!(len, 32 | 48 | 64) } else { matches!(len, 16 | 24 | 32) };
        require(fits, format_args!("a key of {len} bytes does not fit its cipher"))
    }
}

/// dm-crypt ignores a hash after `plain` or `plain64`, as in the `aes-xts-plain64:sha256` of Tomb.
fn without_idle_hash(name: &str) -> &str {
    match name.split_once(':') {
        Some((bare, _)) if bare.ends_with("-plain") || bare.ends_with("-plain64") => bare,
        _ => name,
    }
}

pub(crate) struct SectorCipher {
    mode: Mode,
    pub spec: CipherSpec,
    pub sector_size: usize,
}

enum Mode {
    Xts(Box<Xts>),
    /// The cipher and, with ESSIV, the block cipher that encrypts a sector's number.
    Cbc(Box<Cbc>, Option<Box<Aes>>),
}

impl SectorCipher {
    pub fn new(
        spec: CipherSpec,
        key: &[u8],
        sector_size: usize,
        backend: Backend,
    ) -> Result<Self, crate::error::Error> {
        let mode = crate::backend::deriving_keys(|| {
            Ok::<_, crate::error::Error>(if spec.xts {
                Mode::Xts(Xts::of_any_size(key, backend)?.into())
            } else {
                let essiv = spec
                    .essiv
                    .then(|| Aes::with_backend(&(Hash::sha256().digest)(&[key]), backend));
                Mode::Cbc(Cbc::with_backend(key, backend)?.into(), essiv.transpose()?.map(Box::new))
            })
        })?;
        Ok(Self { mode, spec, sector_size })
    }

    /// Transforms whole sectors that lie `offset` bytes into their area.
    pub fn apply(
        &self,
        direction: Direction,
        offset: u64,
        data: &mut [u8],
    ) -> Result<(), crate::error::Error> {
        let (size, first) = (self.sector_size, (offset / 512) & self.spec.mask);
        match (&self.mode, data.len() % size) {
            (_, extra @ 1..) => {
                Err(crate::error::Error::PartialSector { extra, sector_size: size })
            }
            (Mode::Xts(xts), _) => {
                let before_wrap = (self.spec.mask - first).saturating_add(1).saturating_mul(512);
                let mut buf = Buf::in_place(data);
                let head = buf.take(before_wrap.try_into().unwrap_or(usize::MAX));
                xts.sectors(direction, Sectors::dm_crypt(size, first)?, head)?;
                xts.sectors(direction, Sectors::dm_crypt(size, 0)?, buf)
            }
            (Mode::Cbc(cbc, essiv), _) => {
                let numbers = (0..data.len() as u64 / 512)
                    .step_by(size / 512)
                    .map(|n| (first + n) & self.spec.mask);
                let mut ivs: zeroize::Zeroizing<Vec<Block>> =
                    numbers.map(|n| u128::from(n).to_le_bytes()).collect::<Vec<_>>().into();
                essiv.as_ref().inspect(|essiv| essiv.encrypt_blocks(&mut ivs));
                match direction {
                    Direction::Encrypt => cbc.encrypt_sectors(&ivs, data),
                    Direction::Decrypt => cbc.decrypt_sectors(&ivs, data),
                }
            }
        }
    }
}
