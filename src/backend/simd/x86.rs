//! SSE, AVX2 and AVX-512 vectors.

use core::arch::asm;
use core::arch::x86_64::*;

use super::partial::{read_partial, write_partial};
use super::{Vector, binary, isa, one_lane, operators, steps};

isa!(ssse3::Ssse3, Xmm, ["ssse3"]);
isa!(avx2::Avx2, Ymm, ["avx2"]);
isa!(aes_ni_alone::AesNiAlone, Xmm, ["ssse3", "aes"]);
isa!(aes_ni::AesNi, Xmm, ["sse4.1", "aes", "pclmulqdq"]);
isa!(aes_ni_avx::AesNiAvx, Xmm, ["avx", "aes", "pclmulqdq"]);
isa!(vaes256::Vaes256, Ymm, ["avx2", "vaes", "vpclmulqdq"]);
isa!(
    vaes512::Vaes512,
    Zmm,
    ["avx512f", "avx512bw", "avx512vl", "avx512vbmi", "bmi2", "vaes", "vpclmulqdq"]
);

#[derive(Clone, Copy)]
pub(in crate::backend) struct Xmm(__m128i);
#[derive(Clone, Copy)]
pub(in crate::backend) struct Ymm(__m256i);
#[derive(Clone, Copy)]
pub(in crate::backend) struct Zmm(__m512i);

operators!(Xmm, _mm_xor_si128, _mm_and_si128, _mm_or_si128);
operators!(Ymm, _mm256_xor_si256, _mm256_and_si256, _mm256_or_si256);
operators!(Zmm, _mm512_xor_si512, _mm512_and_si512, _mm512_or_si512);

/// The methods that differ between the widths only in names.
macro_rules! common {
    ($shuffle_32:ident, $multiply_32:ident) => {
        #[inline(always)]
        fn swap_halves(self) -> Self {
            // SAFETY: vectors are used only on a CPU with their features.
            Self(unsafe { $shuffle_32::<0b01_00_11_10>(self.0) })
        }

        #[inline(always)]
        fn sum_of_products(a: &[Self], b: &[Self]) -> Self {
            super::products::by_integers(
                a,
                b,
                #[inline(always)]
                // SAFETY: vectors are used only on a CPU with their features.
                |a, b| Self(unsafe { $multiply_32(a.0, b.0) }),
            )
        }

        #[inline(always)]
        fn pin(self) -> Self {
            // SAFETY: vectors are used only on a CPU with their features.
            unsafe { self.through_register() }
        }
    };
}

/// A shuffle of 32-bit words that brings this one to the front.
macro_rules! from_word {
    ($shuffle:ident, $word:expr, $($argument:expr),+) => {
        match $word {
            0 => $shuffle::<0xe4>($($argument),+),
            1 => $shuffle::<0xe5>($($argument),+),
            2 => $shuffle::<0xe6>($($argument),+),
            _ => $shuffle::<0xe7>($($argument),+),
        }
    };
}

/// `pin`, in a function of its own because a register class needs its feature where it is named.
macro_rules! through_register {
    ($register:ident, $feature:literal) => {
        #[inline]
        #[target_feature(enable = $feature)]
        fn through_register(mut self) -> Self {
            // SAFETY: the assembly is only a comment, so it changes nothing.
            unsafe { asm!("/* {} */", inout($register) self.0, options(nomem, nostack, preserves_flags)) };
            self
        }
    };
}

impl Xmm {
    through_register!(xmm_reg, "sse2");
}

impl Vector for Xmm {
    type Lane = Xmm;

    const REGISTERS: usize = 16;
    const KEY_FIRST: bool = false;

    steps!(plain_step: "ssse3", aes_step: "ssse3,aes", multiply_step: "ssse3,pclmulqdq");
    common!(_mm_shuffle_epi32, _mm_mul_epu32);

    #[inline(always)]
    fn with_first_word(self, other: Self, word: usize) -> Self {
        // SAFETY: vectors are used only on a CPU with their features. With SSE4.1, the compiler makes one instruction of the two.
        Self(unsafe {
            let word = _mm_castsi128_ps(from_word!(_mm_shuffle_epi32, word, other.0));
            _mm_castps_si128(_mm_move_ss(_mm_castsi128_ps(self.0), word))
        })
    }

    #[cfg(feature = "wide")]
    binary! {
        zip_low_32 = _mm_unpacklo_epi32;
        zip_high_32 = _mm_unpackhi_epi32;
    }

    binary! {
        shuffle = _mm_shuffle_epi8;
        equal_bytes = _mm_cmpeq_epi8;
        add_32 = _mm_add_epi32;
        shift_left = _mm_sll_epi64;
        shift_right = _mm_srl_epi64;
        zip_low = _mm_unpacklo_epi64;
        zip_high = _mm_unpackhi_epi64;
        multiply_low = _mm_clmulepi64_si128::<0x00>;
        multiply_high = _mm_clmulepi64_si128::<0x11>;
        encrypt_round = _mm_aesenc_si128;
        decrypt_round = _mm_aesdec_si128;
        encrypt_last = _mm_aesenclast_si128;
        decrypt_last = _mm_aesdeclast_si128;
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
        // Left alone, the compiler merges the halves into one load, which stalls behind the two
        // stores that wrote them.
        let (low, high) = (in_register(value as u64), in_register((value >> 64) as u64));
        // SAFETY: vectors are used only on a CPU with their features.
        Self(unsafe { _mm_set_epi64x(high as i64, low as i64) })
    }

    one_lane!();
}

impl Ymm {
    through_register!(ymm_reg, "avx");

    #[inline(always)]
    fn pair(low: Xmm, high: Xmm) -> Self {
        // SAFETY: vectors are used only on a CPU with their features.
        Self(unsafe { _mm256_set_m128i(high.0, low.0) })
    }

    #[inline(always)]
    fn high(self) -> Xmm {
        // SAFETY: vectors are used only on a CPU with their features.
        Xmm(unsafe { _mm256_extracti128_si256::<1>(self.0) })
    }
}

impl Vector for Ymm {
    type Lane = Xmm;

    const REGISTERS: usize = 16;
    const KEY_FIRST: bool = false;

    steps!(plain_step: "avx2", aes_step: "vaes", multiply_step: "avx2,vpclmulqdq");
    common!(_mm256_shuffle_epi32, _mm256_mul_epu32);

    #[inline(always)]
    fn with_first_word(self, other: Self, word: usize) -> Self {
        // SAFETY: vectors are used only on a CPU with their features.
        Self(unsafe {
            _mm256_blend_epi32::<0x11>(self.0, from_word!(_mm256_shuffle_epi32, word, other.0))
        })
    }

    #[cfg(feature = "wide")]
    #[inline(always)]
    fn transposed([a, b]: [Self; 2]) -> [Self; 2] {
        [Self::pair(a.narrow(), b.narrow()), Self::pair(a.high(), b.high())]
    }

    #[cfg(feature = "wide")]
    binary! {
        zip_low_32 = _mm256_unpacklo_epi32;
        zip_high_32 = _mm256_unpackhi_epi32;
    }

    binary! {
        shuffle = _mm256_shuffle_epi8;
        equal_bytes = _mm256_cmpeq_epi8;
        add_32 = _mm256_add_epi32;
        shift_left = _mm256_sllv_epi64;
        shift_right = _mm256_srlv_epi64;
        zip_low = _mm256_unpacklo_epi64;
        zip_high = _mm256_unpackhi_epi64;
        multiply_low = _mm256_clmulepi64_epi128::<0x00>;
        multiply_high = _mm256_clmulepi64_epi128::<0x11>;
        encrypt_round = _mm256_aesenc_epi128;
        decrypt_round = _mm256_aesdec_epi128;
        encrypt_last = _mm256_aesenclast_epi128;
        decrypt_last = _mm256_aesdeclast_epi128;
    }

    #[inline(always)]
    fn load_partial(bytes: &[u8]) -> Self {
        match bytes.split_at_checked(16) {
            Some((low, high)) => Self::pair(Xmm::load(low), Xmm::load_partial(high)),
            None => Self::widen(Xmm::load_partial(bytes)),
        }
    }

    #[inline(always)]
    fn store_partial(self, bytes: &mut [u8]) {
        self.narrow().store_up_to(bytes);
        if let Some(high) = bytes.get_mut(16..) {
            self.high().store_partial(high);
        }
    }

    #[inline(always)]
    fn repeat(lane: Xmm) -> Self {
        // SAFETY: vectors are used only on a CPU with their features.
        Self(unsafe { _mm256_broadcastsi128_si256(lane.0) })
    }

    #[inline(always)]
    fn splat_integer(value: u128) -> Self {
        Self::repeat(Xmm::splat_integer(value))
    }

    #[inline(always)]
    fn narrow(self) -> Xmm {
        // SAFETY: vectors are used only on a CPU with their features.
        Xmm(unsafe { _mm256_castsi256_si128(self.0) })
    }

    #[inline(always)]
    fn widen(lane: Xmm) -> Self {
        Self::pair(lane, Xmm::zero())
    }

    #[inline(always)]
    fn join(lane: impl Fn(usize) -> Xmm) -> Self {
        Self::pair(lane(0), lane(1))
    }

    #[inline(always)]
    fn lane(self, index: usize) -> Xmm {
        if index == 0 { self.narrow() } else { self.high() }
    }

    #[inline(always)]
    fn after(self, first: Xmm) -> Self {
        Self::pair(first, self.narrow())
    }

    #[inline(always)]
    fn sum_lanes(self) -> Self {
        Self::widen(self.narrow() ^ self.high())
    }

    #[inline(always)]
    fn sum_neighbours(self, other: Self) -> Self {
        Self::pair(self.narrow(), other.high()) ^ Self::pair(self.high(), other.narrow())
    }
}

impl Zmm {
    through_register!(zmm_reg, "avx512f");

    /// The even lanes of both vectors, and their odd lanes.
    #[inline(always)]
    fn unzip_lanes(self, other: Self) -> [Self; 2] {
        // SAFETY: vectors are used only on a CPU with their features.
        unsafe {
            [
                Self(_mm512_shuffle_i64x2::<0b10_00_10_00>(self.0, other.0)),
                Self(_mm512_shuffle_i64x2::<0b11_01_11_01>(self.0, other.0)),
            ]
        }
    }
}

/// Selects the first `len` bytes, and never more than `len`.
///
/// Masked loads and stores must skip an empty slice. Its address may not be mapped, and the CPU then takes about
/// 70 ns to suppress the fault.
#[inline(always)]
fn mask(len: usize) -> u64 {
    // SAFETY: only the widest vectors have masks, and their features include this instruction.
    unsafe { _bzhi_u64(u64::MAX, len as u32) }
}

impl Vector for Zmm {
    type Lane = Xmm;

    const REGISTERS: usize = 32;
    const KEY_FIRST: bool = false;

    steps!(plain_step: "avx512bw,avx512vl", aes_step: "avx512bw,avx512vl,vaes", multiply_step: "avx512bw,avx512vl,vpclmulqdq");
    common!(_mm512_shuffle_epi32, _mm512_mul_epu32);

    #[inline(always)]
    fn with_first_word(self, other: Self, word: usize) -> Self {
        // SAFETY: vectors are used only on a CPU with their features.
        Self(unsafe { from_word!(_mm512_mask_shuffle_epi32, word, self.0, 0x1111, other.0) })
    }

    #[cfg(feature = "wide")]
    binary! {
        permute = |bytes, order| _mm512_permutexvar_epi8(order, bytes);
        zip_low_32 = _mm512_unpacklo_epi32;
        zip_high_32 = _mm512_unpackhi_epi32;
    }

    binary! {
        shuffle = _mm512_shuffle_epi8;
        equal_bytes = |a, b| _mm512_movm_epi8(_mm512_cmpeq_epi8_mask(a, b));
        add_32 = _mm512_add_epi32;
        shift_left = _mm512_sllv_epi64;
        shift_right = _mm512_srlv_epi64;
        zip_low = _mm512_unpacklo_epi64;
        zip_high = _mm512_unpackhi_epi64;
        multiply_low = _mm512_clmulepi64_epi128::<0x00>;
        multiply_high = _mm512_clmulepi64_epi128::<0x11>;
        encrypt_round = _mm512_aesenc_epi128;
        decrypt_round = _mm512_aesdec_epi128;
        encrypt_last = _mm512_aesenclast_epi128;
        decrypt_last = _mm512_aesdeclast_epi128;
    }

    #[inline(always)]
    fn load_partial(bytes: &[u8]) -> Self {
        // A masked access cannot be forwarded from a store or to a load, and callers that chain
        // single blocks, such as CBC, would wait for it.
        if bytes.len() == 16 {
            return Self::widen(Xmm::load(bytes));
        }
        Self::load_end(bytes)
    }

    #[inline(always)]
    fn load_end(bytes: &[u8]) -> Self {
        if bytes.is_empty() {
            return Self::zero();
        }
        // SAFETY: vectors are used only on a CPU with their features, and the mask selects only bytes of the slice.
        Self(unsafe { _mm512_maskz_loadu_epi8(mask(bytes.len()), bytes.as_ptr().cast()) })
    }

    #[inline(always)]
    fn store_partial(self, bytes: &mut [u8]) {
        if bytes.len() == 16 {
            return self.narrow().store(bytes);
        }
        self.store_end(bytes);
    }

    #[inline(always)]
    fn store_end(self, bytes: &mut [u8]) {
        if bytes.is_empty() {
            return;
        }
        // SAFETY: vectors are used only on a CPU with their features, and the mask selects only bytes of the slice.
        unsafe { _mm512_mask_storeu_epi8(bytes.as_mut_ptr().cast(), mask(bytes.len()), self.0) }
    }

    #[inline(always)]
    fn repeat(lane: Xmm) -> Self {
        // SAFETY: vectors are used only on a CPU with their features.
        Self(unsafe { _mm512_broadcast_i32x4(lane.0) })
    }

    #[inline(always)]
    fn splat_integer(value: u128) -> Self {
        Self::repeat(Xmm::splat_integer(value))
    }

    #[inline(always)]
    fn narrow(self) -> Xmm {
        // SAFETY: vectors are used only on a CPU with their features.
        Xmm(unsafe { _mm512_castsi512_si128(self.0) })
    }

    #[inline(always)]
    fn widen(lane: Xmm) -> Self {
        // SAFETY: vectors are used only on a CPU with their features.
        Self(unsafe { _mm512_zextsi128_si512(lane.0) })
    }

    #[inline(always)]
    fn join(lane: impl Fn(usize) -> Xmm) -> Self {
        let (low, high) = (Ymm::pair(lane(0), lane(1)), Ymm::pair(lane(2), lane(3)));
        // SAFETY: vectors are used only on a CPU with their features.
        Self(unsafe { _mm512_inserti64x4::<1>(_mm512_castsi256_si512(low.0), high.0) })
    }

    #[inline(always)]
    fn lane(self, index: usize) -> Xmm {
        // SAFETY: vectors are used only on a CPU with their features.
        Xmm(unsafe {
            match index {
                0 => _mm512_castsi512_si128(self.0),
                1 => _mm512_extracti32x4_epi32::<1>(self.0),
                2 => _mm512_extracti32x4_epi32::<2>(self.0),
                _ => _mm512_extracti32x4_epi32::<3>(self.0),
            }
        })
    }

    #[inline(always)]
    fn after(self, first: Xmm) -> Self {
        // SAFETY: vectors are used only on a CPU with their features.
        Self(unsafe { _mm512_alignr_epi64::<6>(self.0, Self::repeat(first).0) })
    }

    #[inline(always)]
    fn sum_lanes(self) -> Self {
        // SAFETY: vectors are used only on a CPU with their features.
        let (low, high) =
            unsafe { (_mm512_castsi512_si256(self.0), _mm512_extracti64x4_epi64::<1>(self.0)) };
        Self::widen((Ymm(low) ^ Ymm(high)).sum_lanes().narrow())
    }

    #[inline(always)]
    fn sum_neighbours(self, other: Self) -> Self {
        let [even, odd] = self.unzip_lanes(other);
        even ^ odd
    }

    #[inline(always)]
    fn transposed_four([a, b, c, d]: [Self; 4]) -> [Self; 4] {
        let ([ab_even, ab_odd], [cd_even, cd_odd]) = (a.unzip_lanes(b), c.unzip_lanes(d));
        let ([first, third], [second, fourth]) =
            (ab_even.unzip_lanes(cd_even), ab_odd.unzip_lanes(cd_odd));
        [first, second, third, fourth]
    }

    #[inline(always)]
    fn truncate(self, len: usize) -> Self {
        // SAFETY: vectors are used only on a CPU with their features.
        Self(unsafe { _mm512_maskz_mov_epi8(mask(len), self.0) })
    }

    #[inline(always)]
    fn store_short(lane: Xmm, bytes: &mut [u8]) {
        if bytes.is_empty() {
            return;
        }
        // SAFETY: vectors are used only on a CPU with their features, and the mask selects only bytes of the slice.
        unsafe { _mm_mask_storeu_epi8(bytes.as_mut_ptr().cast(), mask(bytes.len()) as u16, lane.0) }
    }

    #[inline(always)]
    fn load_short(bytes: &[u8]) -> Xmm {
        if bytes.is_empty() {
            return Xmm::zero();
        }
        // SAFETY: vectors are used only on a CPU with their features, and the mask selects only bytes of the slice.
        Xmm(unsafe { _mm_maskz_loadu_epi8(mask(bytes.len()) as u16, bytes.as_ptr().cast()) })
    }
}

/// The same integer, by way of a general register.
#[inline(always)]
fn in_register(mut value: u64) -> u64 {
    // SAFETY: the assembly is only a comment, so it changes nothing.
    unsafe { asm!("/* {} */", inout(reg) value, options(nomem, nostack, preserves_flags)) };
    value
}
