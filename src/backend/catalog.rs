//! The table that says what each backend is, and the choice among them.

use core::fmt;
use core::hash::{Hash, Hasher};
use core::str::FromStr;

use super::bitsliced;
use super::engine::Engine;
#[cfg(vectors)]
use super::hardware;
#[cfg(all(vectors, target_arch = "aarch64"))]
use super::simd::arm;
#[cfg(all(vectors, target_arch = "x86_64"))]
use super::simd::x86;
use crate::error::Error;

/// Gives an engine, if this CPU can run it.
type Detect = fn() -> Option<&'static dyn Engine>;

/// The engines of a backend that exists on one architecture.
macro_rules! on {
    ($architecture:literal: $($detect:expr),+) => {
        &[$(#[cfg(all(vectors, target_arch = $architecture))] $detect),+]
    };
}

/// In order of preference.
static BACKENDS: [BackendInfo; 9] = [
    row("vaes512", on!("x86_64": hardware::detect::<x86::Vaes512, x86::Vaes512>)),
    row("vaes256", on!("x86_64": hardware::detect::<x86::Vaes256, x86::Vaes256>)),
    row(
        "aesni",
        on!("x86_64":
            hardware::detect::<x86::AesNiAvx, x86::AesNiAlone>,
            hardware::detect::<x86::AesNi, x86::AesNiAlone>,
            hardware::detect_rounds_only::<x86::AesNiAlone>
        ),
    ),
    row(
        "armv8",
        on!("aarch64": hardware::detect::<arm::Armv8Sha3, arm::Armv8>, hardware::detect::<arm::Armv8, arm::Armv8>),
    ),
    row("bitsliced-avx2", on!("x86_64": bitsliced::detect::<x86::Avx2>)),
    row("bitsliced-ssse3", on!("x86_64": bitsliced::detect::<x86::Ssse3>)),
    row("bitsliced-neon", on!("aarch64": bitsliced::detect::<arm::AdvancedSimd>)),
    row("bitsliced", &[|| Some(bitsliced::portable())]),
    BackendInfo {
        name: "table",
        constant_time: false,
        engines: &[
            #[cfg(feature = "table")]
            || Some(super::table::engine()),
        ],
    },
];

const fn row(name: &'static str, engines: &'static [Detect]) -> BackendInfo {
    BackendInfo { name, constant_time: true, engines }
}

/// A backend that this CPU, or this build, may or may not have. [`Backend::all`] lists them.
pub struct BackendInfo {
    name: &'static str,
    constant_time: bool,
    /// The same kernels for different sets of CPU features, the best first.
    engines: &'static [Detect],
}

impl BackendInfo {
    /// As [`Backend::name`].
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// As [`Backend::is_constant_time`].
    pub fn is_constant_time(&self) -> bool {
        self.constant_time
    }

    /// The backend, if it can run here.
    pub fn detect(&'static self) -> Option<Backend> {
        let engine = self.engines.iter().find_map(|detect| detect())?;
        Some(Backend { info: self, engine })
    }
}

impl fmt::Debug for BackendInfo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name)
    }
}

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
    info: &'static BackendInfo,
    engine: &'static dyn Engine,
}

impl Backend {
    /// The fastest constant-time backend here. It is never `table`.
    pub fn best() -> Self {
        Self::available().next().expect("`bitsliced` runs everywhere and precedes `table`")
    }

    /// Every backend that this build has and this CPU can run, the best first.
    pub fn available() -> impl Iterator<Item = Self> + Clone {
        Self::all().filter_map(BackendInfo::detect)
    }

    /// Every backend that rondel has for any CPU, in order of preference.
    pub fn all() -> impl Iterator<Item = &'static BackendInfo> + Clone {
        BACKENDS.iter()
    }

    /// The name, which [`FromStr`] accepts.
    pub fn name(self) -> &'static str {
        self.info.name
    }

    /// Whether no branch or memory address depends on a key or on data. False only for `table`.
    pub fn is_constant_time(self) -> bool {
        self.info.constant_time
    }

    /// [`available`](Self::available), and the variants for lesser CPUs that this one passes over.
    #[cfg(all(test, unix))]
    pub(super) fn variants() -> impl Iterator<Item = Self> {
        Self::all().flat_map(|info| {
            info.engines.iter().filter_map(move |detect| Some(Self { info, engine: detect()? }))
        })
    }

    pub(crate) fn engine(self) -> &'static dyn Engine {
        self.engine
    }
}

impl FromStr for Backend {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let info = Self::all().find(|info| info.name == name).ok_or(Error::UnknownBackend)?;
        info.detect().ok_or(Error::UnavailableBackend(info.name))
    }
}

impl fmt::Display for Backend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.info.name)
    }
}

impl fmt::Debug for Backend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.info.name)
    }
}

impl PartialEq for Backend {
    fn eq(&self, other: &Self) -> bool {
        self.info.name == other.info.name
    }
}

impl Eq for Backend {}

impl Hash for Backend {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.info.name.hash(state);
    }
}
