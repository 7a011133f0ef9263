//! The implementations of AES, and the choice among them. All of the crate's `unsafe` is here.

mod bitsliced;
mod buffer;
#[cfg(all(test, unix))]
mod checks;
mod composed;
mod counter;
mod engine;
mod ghash;
#[cfg(vectors)]
mod hardware;
mod keys;
#[cfg(vectors)]
mod simd;
#[cfg(feature = "table")]
mod table;
#[cfg(vectors)]
mod vector_engines;
mod wipe;

use core::fmt;
use core::hash::{Hash, Hasher};
use core::str::FromStr;

pub(crate) use buffer::Buf;
pub(crate) use counter::Counter;
pub(crate) use engine::{Block, Direction, Engine, GcmPart, GcmPass, times_x, xor};
pub(crate) use keys::{AesKey, HashKey, RoundKeys};
pub(crate) use wipe::{Scratch, Wiped};

use crate::Error;

/// Every backend's name, in order of preference.
pub(crate) const NAMES: [&str; 9] = [
    "vaes512",
    "vaes256",
    "aesni",
    "armv8",
    "bitsliced-avx2",
    "bitsliced-ssse3",
    "bitsliced-neon",
    "bitsliced",
    "table",
];

/// An implementation of AES that this CPU can run.
///
/// Only detection makes one, so holding a `Backend` proves that the CPU and the operating system
/// support its instructions. All backends give the same bytes.
///
/// ```
/// use rondel::Backend;
///
/// assert!(Backend::best().is_constant_time());
/// let portable: Backend = "bitsliced".parse()?;
/// assert!(Backend::available().any(|backend| backend == portable));
/// # Ok::<(), rondel::Error>(())
/// ```
#[derive(Clone, Copy)]
pub struct Backend {
    name: &'static str,
    engine: &'static dyn Engine,
}

impl Backend {
    /// The fastest constant-time backend here. It is never `table`.
    pub fn best() -> Self {
        Self::available().next().expect("`bitsliced` runs everywhere and precedes `table`")
    }

    /// Every backend that this build has and this CPU can run, the best first.
    pub fn available() -> impl Iterator<Item = Self> + Clone {
        NAMES.into_iter().filter_map(Self::detect)
    }

    /// The name, which [`FromStr`] accepts.
    pub fn name(self) -> &'static str {
        self.name
    }

    /// Whether no branch or memory address depends on a key or on data. False only for `table`.
    pub fn is_constant_time(self) -> bool {
        is_constant_time(self.name)
    }

    pub(crate) fn engine(self) -> &'static dyn Engine {
        self.engine
    }

    fn detect(name: &'static str) -> Option<Self> {
        let engine = match name {
            "bitsliced" => Some(bitsliced::portable()),
            #[cfg(feature = "table")]
            "table" => Some(table::engine()),
            #[cfg(vectors)]
            _ => vector_engines::detect(name),
            #[cfg(not(vectors))]
            _ => None,
        }?;
        Some(Self { name, engine })
    }
}

pub(crate) fn is_constant_time(name: &str) -> bool {
    name != "table"
}

impl FromStr for Backend {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let name = NAMES.into_iter().find(|&known| known == name).ok_or(Error::UnknownBackend)?;
        Self::detect(name).ok_or(Error::UnavailableBackend(name))
    }
}

impl fmt::Display for Backend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name)
    }
}

impl fmt::Debug for Backend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name)
    }
}

impl PartialEq for Backend {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for Backend {}

impl Hash for Backend {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name.hash(state);
    }
}
