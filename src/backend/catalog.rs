//! The list of backends, and the choice of the best one.

use core::fmt;
use core::hash::{Hash, Hasher};
use core::str::FromStr;

use crate::error::Error;

/// In order of preference.
static BACKENDS: [BackendInfo; 9] = [
    row("vaes512"),
    row("vaes256"),
    row("aesni"),
    row("armv8"),
    row("bitsliced-avx2"),
    row("bitsliced-ssse3"),
    row("bitsliced-neon"),
    row("bitsliced"),
    BackendInfo { name: "table", constant_time: false },
];

const fn row(name: &'static str) -> BackendInfo {
    BackendInfo { name, constant_time: true }
}

/// Builds an array with one entry for each engine of this build, in order of preference, from the
/// backend's name and the engine's type. Engines that share a name are the same kernels compiled
/// for different CPU features.
macro_rules! each_engine {
    (|$name:pat_param, $engine:ident| $entry:expr) => {
        each_engine!($name, $engine, $entry;
            all(vectors, target_arch = "x86_64"): [
                "vaes512" = hardware::Hardware<simd::x86::Vaes512, simd::x86::Vaes512>,
                "vaes256" = hardware::Hardware<simd::x86::Vaes256, simd::x86::Vaes256>,
                "aesni" = hardware::Hardware<simd::x86::AesNiAvx, simd::x86::AesNiAlone>,
                "aesni" = hardware::Hardware<simd::x86::AesNi, simd::x86::AesNiAlone>,
                "aesni" = hardware::RoundsOnly<simd::x86::AesNiAlone>,
                "bitsliced-avx2" = bitsliced::Bitsliced<simd::x86::Avx2>,
                "bitsliced-ssse3" = bitsliced::Bitsliced<simd::x86::Ssse3>
            ]
            all(vectors, target_arch = "aarch64"): [
                "armv8" = hardware::Hardware<simd::arm::Armv8Sha3, simd::arm::Armv8>,
                "armv8" = hardware::Hardware<simd::arm::Armv8, simd::arm::Armv8>,
                "bitsliced-neon" = bitsliced::Bitsliced<simd::arm::AdvancedSimd>
            ]
            all(): ["bitsliced" = bitsliced::Bitsliced<bitsliced::Portable>]
            feature = "table": ["table" = table::Table]
        )
    };
    ($name:pat_param, $engine:ident, $entry:expr; $($cfg:meta: [$($text:literal = $type:ty),+])+) => {[$($(
        #[cfg($cfg)]
        {
            #[allow(unused_imports)]
            use crate::backend::*;
            #[allow(dead_code)]
            type $engine = $type;
            let $name = $text;
            $entry
        },
    )+)+]};
}
pub(super) use each_engine;

const NAMES: &[&str] = &each_engine!(|name, E| name);
pub(super) const ENGINES: usize = NAMES.len();

/// A backend that this CPU, or this build, may or may not have. [`Backend::all`] lists them.
pub struct BackendInfo {
    name: &'static str,
    constant_time: bool,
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
        Backend::variants().find(|backend| backend.name() == self.name)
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
    /// The index of an engine that this CPU can run, in the arrays that `each_engine` builds.
    engine: u8,
}

impl Backend {
    /// The fastest constant-time backend here. It is never `table`.
    pub fn best() -> Self {
        Self::variants().next().expect("`bitsliced` runs everywhere and precedes `table`")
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
        self.pick(NAMES)
    }

    /// Whether no branch or memory address depends on a key or on data. False only for `table`.
    pub fn is_constant_time(self) -> bool {
        Self::all().any(|info| info.name == self.name() && info.constant_time)
    }

    /// Like [`available`](Self::available), but also with the variants for older CPUs that this CPU
    /// can run but would not choose.
    pub(super) fn variants() -> impl Iterator<Item = Self> {
        static PRESENT: [fn() -> bool; ENGINES] = each_engine!(|_, E| E::present);
        (0..).zip(&PRESENT).filter(|(_, present)| present()).map(|(engine, _)| Self { engine })
    }

    /// This backend's entry in an array from `each_engine`.
    #[inline(always)]
    pub(super) fn pick<T: Copy>(self, entries: &[T]) -> T {
        entries[usize::from(self.engine)]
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
        f.pad(self.name())
    }
}

impl fmt::Debug for Backend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl PartialEq for Backend {
    fn eq(&self, other: &Self) -> bool {
        self.name() == other.name()
    }
}

impl Eq for Backend {}

impl Hash for Backend {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name().hash(state);
    }
}
