//! NEON vectors, with the ARMv8 AES and PMULL instructions.

use core::arch::aarch64::*;
use core::arch::asm;

use super::partial::{read_partial, write_partial};
use super::{REVERSED, Vector, binary, isa, one_lane, operators, steps};

isa!(advanced_simd::AdvancedSimd, Neon, ["neon"], cfg!(target_feature = "neon"));
isa!(armv8::Armv8, Neon, ["neon", "aes"], has_aes());
// With `sha3`, the compiler merges two XORs into an EOR3.
isa!(armv8_sha3::Armv8Sha3, Neon, ["neon", "aes", "sha3"], has_aes() && has_sha3());

/// Rust's feature `aes` includes PMULL. `cpufeatures` detects it on Linux, Android and Apple
/// systems; elsewhere, as on Windows, only the standard library can.
fn has_aes() -> bool {
    cpufeatures::new!(features, "aes");
    #[cfg(feature = "std")]
    if !cfg!(any(target_os = "linux", target_os = "android", target_vendor = "apple")) {
        return std::arch::is_aarch64_feature_detected!("aes");
    }
    features::get()
}

fn has_sha3() -> bool {
    cpufeatures::new!(features, "sha3");
    features::get()
}

#[derive(Clone, Copy)]
pub(in crate::backend) struct Neon(uint8x16_t);

operators!(Neon, veorq_u8, vandq_u8, vorrq_u8);

impl Neon {
    #[inline(always)]
    fn halves(self) -> uint64x2_t {
        // SAFETY: vectors are used only on a CPU with their features.
        unsafe { vreinterpretq_u64_u8(self.0) }
    }

    #[inline(always)]
    fn from_halves(halves: uint64x2_t) -> Self {
        // SAFETY: vectors are used only on a CPU with their features.
        Self(unsafe { vreinterpretq_u8_u64(halves) })
    }
}

/// Defines functions that have the feature `aes`. Its intrinsics inline only into such a function.
macro_rules! with_aes {
    ($($name:ident($a:ident, $b:ident) = $body:expr;)+) => {$(
        #[inline]
        #[target_feature(enable = "neon,aes")]
        fn $name($a: uint8x16_t, $b: uint8x16_t) -> uint8x16_t {
            $body
        }
    )+};
}

with_aes! {
    encrypt_round(state, key) = vaesmcq_u8(vaeseq_u8(state, key));
    decrypt_round(state, key) = vaesimcq_u8(vaesdq_u8(state, key));
    encrypt_last(state, key) = vaeseq_u8(state, key);
    decrypt_last(state, key) = vaesdq_u8(state, key);
    multiply_low(a, b) = vreinterpretq_u8_p128(vmull_p64(
        vgetq_lane_p64::<0>(vreinterpretq_p64_u8(a)),
        vgetq_lane_p64::<0>(vreinterpretq_p64_u8(b)),
    ));
    multiply_high(a, b) =
        vreinterpretq_u8_p128(vmull_high_p64(vreinterpretq_p64_u8(a), vreinterpretq_p64_u8(b)));
}

impl Vector for Neon {
    type Lane = Self;

    const REGISTERS: usize = 32;
    const KEY_FIRST: bool = true;

    steps!(plain_step: "neon", aes_step: "neon,aes", multiply_step: "neon,aes");

    binary! {
        shuffle = vqtbl1q_u8;
        equal_bytes = vceqq_u8;
        multiply_low = multiply_low;
        multiply_high = multiply_high;
        encrypt_round = encrypt_round;
        decrypt_round = decrypt_round;
        encrypt_last = encrypt_last;
        decrypt_last = decrypt_last;
    }

    #[inline(always)]
    fn load_partial(bytes: &[u8]) -> Self {
        Self::splat_integer(read_partial(bytes))
    }

    #[inline(always)]
    fn store_partial(self, bytes: &mut [u8]) {
        write_partial(self.first_lane(), bytes);
    }

    #[inline(always)]
    fn splat_integer(value: u128) -> Self {
        Self::load(&value.to_le_bytes())
    }

    one_lane!();

    #[inline(always)]
    fn add_32(self, other: Self) -> Self {
        // SAFETY: vectors are used only on a CPU with their features.
        Self(unsafe {
            vreinterpretq_u8_u32(vaddq_u32(
                vreinterpretq_u32_u8(self.0),
                vreinterpretq_u32_u8(other.0),
            ))
        })
    }

    #[inline(always)]
    fn shift_left(self, counts: Self) -> Self {
        // SAFETY: vectors are used only on a CPU with their features.
        Self::from_halves(unsafe { vshlq_u64(self.halves(), vreinterpretq_s64_u8(counts.0)) })
    }

    #[inline(always)]
    fn shift_right(self, counts: Self) -> Self {
        // SAFETY: vectors are used only on a CPU with their features.
        self.shift_left(Self(unsafe {
            vreinterpretq_u8_s64(vnegq_s64(vreinterpretq_s64_u8(counts.0)))
        }))
    }

    #[inline(always)]
    fn swap_halves(self) -> Self {
        // SAFETY: vectors are used only on a CPU with their features.
        Self(unsafe { vextq_u8::<8>(self.0, self.0) })
    }

    #[inline(always)]
    fn with_first_word(self, other: Self, word: usize) -> Self {
        // SAFETY: vectors are used only on a CPU with their features.
        Self(unsafe {
            let (to, from) = (vreinterpretq_u32_u8(self.0), vreinterpretq_u32_u8(other.0));
            vreinterpretq_u8_u32(match word {
                0 => vcopyq_laneq_u32::<0, 0>(to, from),
                1 => vcopyq_laneq_u32::<0, 1>(to, from),
                2 => vcopyq_laneq_u32::<0, 2>(to, from),
                _ => vcopyq_laneq_u32::<0, 3>(to, from),
            })
        })
    }

    #[inline(always)]
    fn sum_of_products(a: &[Self], b: &[Self]) -> Self {
        super::products::by_bytes(
            a,
            b,
            #[inline(always)]
            // SAFETY: vectors are used only on a CPU with their features.
            |a, b| unsafe {
                let (a, b) = (vreinterpretq_p8_u8(a.0), vreinterpretq_p8_u8(b.0));
                let low = vmull_p8(vget_low_p8(a), vget_low_p8(b));
                Self(vreinterpretq_u8_p16(low)) ^ Self(vreinterpretq_u8_p16(vmull_high_p8(a, b)))
            },
        )
    }

    /// The compiler would make two instructions of this one, and of the next.
    #[inline(always)]
    fn zip_low(self, other: Self) -> Self {
        let zipped;
        // SAFETY: vectors are used only on a CPU with their features, and the assembly touches only these registers.
        unsafe {
            asm!("zip1 {:v}.2d, {:v}.2d, {:v}.2d", lateout(vreg) zipped, in(vreg) self.0, in(vreg) other.0, options(pure, nomem, nostack, preserves_flags));
        }
        Self(zipped)
    }

    #[inline(always)]
    fn reverse_bytes(self) -> Self {
        let mut order = Self::splat(&REVERSED);
        // SAFETY: the assembly is only a comment, so it changes nothing.
        unsafe {
            asm!("/* {:v} */", inout(vreg) order.0, options(pure, nomem, nostack, preserves_flags))
        };
        self.shuffle(order)
    }

    #[inline(always)]
    fn zip_high(self, other: Self) -> Self {
        // SAFETY: vectors are used only on a CPU with their features.
        Self::from_halves(unsafe { vzip2q_u64(self.halves(), other.halves()) })
    }

    #[cfg(feature = "wide")]
    #[inline(always)]
    fn zip_low_32(self, other: Self) -> Self {
        // SAFETY: vectors are used only on a CPU with their features.
        Self(unsafe {
            vreinterpretq_u8_u32(vzip1q_u32(
                vreinterpretq_u32_u8(self.0),
                vreinterpretq_u32_u8(other.0),
            ))
        })
    }

    #[cfg(feature = "wide")]
    #[inline(always)]
    fn zip_high_32(self, other: Self) -> Self {
        // SAFETY: vectors are used only on a CPU with their features.
        Self(unsafe {
            vreinterpretq_u8_u32(vzip2q_u32(
                vreinterpretq_u32_u8(self.0),
                vreinterpretq_u32_u8(other.0),
            ))
        })
    }

    #[inline(always)]
    fn pin(mut self) -> Self {
        // SAFETY: the assembly is only a comment, so it changes nothing.
        unsafe { asm!("/* {:v} */", inout(vreg) self.0, options(nomem, nostack, preserves_flags)) };
        self
    }
}
