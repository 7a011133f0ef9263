//! The header that precedes a stream encrypted with a passphrase. `docs/formats.md` lays it out.

use std::io::{self, Read};
use std::string::String;
use std::vec::Vec;

use argon2::Algorithm;
use unicode_normalization::UnicodeNormalization;
use zeroize::Zeroizing;

use super::layout::{PASSPHRASE_MAGIC, WRAPPED_MAGIC};
use super::support::fill;
use crate::error::Error;
use crate::support::argon;

const VERSION: u8 = 1;
pub(super) const LEN: usize = 37;

/// Argon2id's costs, within limits that bound what a hostile header can demand.
#[derive(Clone, Copy)]
pub(super) struct Cost {
    pub memory_kib: u32,
    pub passes: u32,
    pub lanes: u32,
}

impl Cost {
    pub const LANES: u32 = 4;
    /// The second recommended option of RFC 9106.
    pub const DEFAULT: Self = Self { memory_kib: 64 << 10, passes: 3, lanes: Self::LANES };

    pub fn new(memory_kib: u32, passes: u32, lanes: u32) -> Result<Self, Error> {
        let within = (1..=16).contains(&passes)
            && (1..=16).contains(&lanes)
            && (8 * lanes..=1 << 20).contains(&memory_kib);
        within.then_some(Self { memory_kib, passes, lanes }).ok_or(Error::PassphraseCost)
    }
}

pub(super) struct Header {
    pub cost: Cost,
    salt: [u8; 16],
}

impl Header {
    pub fn generate(cost: Cost) -> io::Result<Self> {
        let mut salt = [0; 16];
        getrandom::fill(&mut salt)?;
        Ok(Self { cost, salt })
    }

    pub fn read(reader: &mut (impl Read + ?Sized)) -> io::Result<Self> {
        let mut bytes = [0; LEN];
        let length = fill(reader, &mut bytes)?;
        Ok(Self::parse(&bytes[..length])?)
    }

    pub fn parse(bytes: &[u8]) -> Result<Self, Error> {
        if !bytes.starts_with(&PASSPHRASE_MAGIC[..bytes.len().min(PASSPHRASE_MAGIC.len())]) {
            return Err(if bytes.starts_with(&WRAPPED_MAGIC) {
                Error::NeedsUnwrapping
            } else {
                Error::NeedsKey
            });
        }
        let bytes: [u8; LEN] =
            bytes.try_into().or(Err(Error::Truncated { length: bytes.len() as u64 }))?;
        if bytes[8] != VERSION {
            return Err(Error::UnknownVersion(bytes[8]));
        }
        let word = |at: usize| u32::from_be_bytes(core::array::from_fn(|i| bytes[at + i]));
        let salt = core::array::from_fn(|i| bytes[21 + i]);
        Ok(Self { cost: Cost::new(word(9), word(13), word(17))?, salt })
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let costs = [self.cost.memory_kib, self.cost.passes, self.cost.lanes].map(u32::to_be_bytes);
        [&PASSPHRASE_MAGIC[..], &[VERSION], costs.as_flattened(), &self.salt].concat()
    }

    pub fn derive_key(&self, passphrase: &str) -> io::Result<Zeroizing<Vec<u8>>> {
        // NFC at most triples the length. Growing the string would leave copies behind.
        let mut normalised = Zeroizing::new(String::with_capacity(3 * passphrase.len()));
        normalised.extend(passphrase.nfc());

        let (Cost { memory_kib, passes, lanes }, mut key) =
            (self.cost, Zeroizing::new(std::vec![0; 32]));
        argon::derive(
            Algorithm::Argon2id,
            [memory_kib, passes, lanes],
            normalised.as_bytes(),
            &self.salt,
            &mut key,
        )?;
        Ok(key)
    }
}
