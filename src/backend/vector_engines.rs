//! Which kernels and CPU features each vector backend is.

use super::{Engine, bitsliced, hardware};

#[cfg(target_arch = "x86_64")]
pub(super) fn detect(name: &str) -> Option<&'static dyn Engine> {
    use super::simd::x86::{AesNi, AesNiAlone, Avx2, Ssse3, Vaes256, Vaes512};
    match name {
        "vaes512" => hardware::detect::<Vaes512, true>(),
        "vaes256" => hardware::detect::<Vaes256, true>(),
        "aesni" => hardware::detect::<AesNi, true>().or_else(hardware::detect::<AesNiAlone, false>),
        "bitsliced-avx2" => bitsliced::detect::<Avx2>(),
        "bitsliced-ssse3" => bitsliced::detect::<Ssse3>(),
        _ => None,
    }
}

#[cfg(target_arch = "aarch64")]
pub(super) fn detect(name: &str) -> Option<&'static dyn Engine> {
    use super::simd::arm::{AdvancedSimd, Armv8};
    match name {
        "armv8" => hardware::detect::<Armv8, true>(),
        "bitsliced-neon" => bitsliced::detect::<AdvancedSimd>(),
        _ => None,
    }
}
