//! Vectors of 128-bit lanes, and the sets of CPU features that they need.
//!
//! # Why the intrinsics are sound
//!
//! A vector's methods are safe functions, although they run instructions that the CPU may lack. They are
//! sound because of how `backend` is built. Kernels are private to it, and name a vector only as
//! `I::Vector` inside [`Isa::enter`]. That function is `unsafe`, and only engines call it. An engine is
//! reached only through a `Backend`, which detection creates only after `I::present()`.
//!
//! A token that proved detection by its type would not remove this argument. All engines are called through
//! tables of functions with one signature, so each would have to make its token unsafely, or repeat the
//! detection on every call.
//!
//! # Inlining
//!
//! Everything between `enter` and an intrinsic is `#[inline(always)]`, closures included, since
//! only code inlined into `enter` may use its features. Iterator adapters and `array::from_fn`
//! carry no such promise, so kernels use plain loops. `.ci/helpers/disassembly.py` checks the result.
//!
//! An unoptimised build gives every inlined value a stack slot of its own. There the larger helpers
//! stay functions, by `cfg_attr(optimised, …)`, which is slow but sound: each intrinsic is a call.
//!
//! # Steps
//!
//! The compiler expands `#[inline(always)]` before it simplifies anything, so it would unroll each
//! copy of a helper's loop anew, inside a huge function. A step is a function that has the features
//! itself, and is simplified once. It must be small and without branches, or it is not inlined.
#![allow(unsafe_code)]

#[cfg(target_arch = "aarch64")]
pub(super) mod arm;
mod partial;
mod products;
#[cfg(target_arch = "x86_64")]
pub(super) mod x86;

use core::arch::asm;
use core::ops::{BitAnd, BitOr, BitXor};

use super::keys::Block;
use super::wipe::Plain;

/// A set of CPU features.
pub(super) trait Isa: 'static {
    type Vector: Vector;

    /// Whether the CPU has the features and the operating system saves their registers.
    fn present() -> bool;

    /// Runs `work` in a function that is compiled with the features.
    ///
    /// # Safety
    ///
    /// The caller must have seen [`present`](Self::present) return true. Otherwise `work` may run
    /// instructions that the CPU lacks.
    unsafe fn enter<R>(work: impl FnOnce() -> R) -> R;
}

/// Defines an [`Isa`]. A macro, because attributes take only literals. Each has a module of its own,
/// which lets the compiler build their kernels side by side.
macro_rules! isa {
    ($module:ident::$name:ident, $vector:ty, [$($feature:tt),+], $present:expr) => {
        pub(in crate::backend) use $module::$name;
        mod $module {
            use super::*;

            pub(in crate::backend) struct $name;

            impl crate::backend::simd::Isa for $name {
                type Vector = $vector;

                #[inline]
                fn present() -> bool {
                    $present
                }

                #[inline(always)]
                unsafe fn enter<R>(work: impl FnOnce() -> R) -> R {
                    #[inline(never)]
                    $(#[target_feature(enable = $feature)])+
                    fn kernel<R>(work: impl FnOnce() -> R) -> R {
                        work()
                    }
                    // SAFETY: the caller has checked that the CPU has these features.
                    unsafe { kernel(work) }
                }
            }
        }
    };
    ($module:ident::$name:ident, $vector:ty, [$($feature:tt),+]) => {
        super::isa!($module::$name, $vector, [$($feature),+], {
            cpufeatures::new!(features, $($feature),+);
            features::get()
        });
    };
}
use isa;

/// Defines the `_step` methods, each with the features that it needs.
macro_rules! steps {
    ($($method:ident: $features:literal),+) => {$(
        #[inline(always)]
        fn $method<R>(work: impl FnOnce() -> R) -> R {
            #[inline]
            #[target_feature(enable = $features)]
            fn step<R>(work: impl FnOnce() -> R) -> R {
                work()
            }
            // SAFETY: vectors are used only on a CPU with their features.
            unsafe { step(work) }
        }
    )+};
}
use steps;

/// Defines the methods that move lanes, for a vector of one.
macro_rules! one_lane {
    () => {
        #[inline(always)]
        fn narrow(self) -> Self {
            self
        }

        #[inline(always)]
        fn widen(lane: Self) -> Self {
            lane
        }

        #[inline(always)]
        fn repeat(lane: Self) -> Self {
            lane
        }

        #[inline(always)]
        fn join(lane: impl Fn(usize) -> Self) -> Self {
            lane(0)
        }

        #[inline(always)]
        fn lane(self, _: usize) -> Self {
            self
        }

        #[inline(always)]
        fn after(self, first: Self) -> Self {
            first
        }

        #[inline(always)]
        fn sum_lanes(self) -> Self {
            self
        }

        #[inline(always)]
        fn sum_neighbours(self, other: Self) -> Self {
            self ^ other
        }
    };
}
use one_lane;

/// Defines methods that are one register-only intrinsic on two vectors.
macro_rules! binary {
    ($($method:ident = $intrinsic:expr;)+) => {$(
        #[inline(always)]
        fn $method(self, other: Self) -> Self {
            // SAFETY: vectors are used only on a CPU with their features.
            Self(unsafe { $intrinsic(self.0, other.0) })
        }
    )+};
}
use binary;

/// Defines `^`, `&` and `|` for a vector, and marks it as plain bytes.
macro_rules! operators {
    ($vector:ty, $xor:ident, $and:ident, $or:ident) => {
        // SAFETY: a vector has no padding, and every bit pattern is valid.
        unsafe impl super::Plain for $vector {}

        super::operators!($vector, BitXor::bitxor = $xor, BitAnd::bitand = $and, BitOr::bitor = $or);
    };
    ($vector:ty, $($operator:ident::$method:ident = $intrinsic:ident),+) => {$(
        impl core::ops::$operator for $vector {
            type Output = Self;
            super::binary!($method = $intrinsic;);
        }
    )+};
}
use operators;

const REVERSED: Block = [15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0];

/// A vector of blocks. Every operation works on each 128-bit lane alone, unless it says otherwise.
/// A lane's halves are its low and high 64 bits; lanes are little-endian integers.
pub(super) trait Vector:
    Plain + BitXor<Output = Self> + BitAnd<Output = Self> + BitOr<Output = Self>
{
    const LANES: usize = size_of::<Self>() / 16;
    const BYTES: usize = size_of::<Self>();
    /// A vector of one lane.
    type Lane: Vector;

    /// How many vector registers there are.
    const REGISTERS: usize;
    /// Whether a round adds its key before the S-box (Arm), and not at its end (x86).
    const KEY_FIRST: bool;

    /// Runs `work` as a [step](self#steps) that moves and combines bits.
    fn plain_step<R>(work: impl FnOnce() -> R) -> R;
    /// The same for one that has AES rounds too, or carry-less multiplications.
    fn aes_step<R>(work: impl FnOnce() -> R) -> R;
    fn multiply_step<R>(work: impl FnOnce() -> R) -> R;

    /// Fewer than `BYTES` bytes, and zeros after them.
    fn load_partial(bytes: &[u8]) -> Self;
    fn store_partial(self, bytes: &mut [u8]);
    /// An integer from general registers in every lane.
    fn splat_integer(value: u128) -> Self;
    fn narrow(self) -> Self::Lane;
    /// `lane` in the first lane, and zero in the others.
    fn widen(lane: Self::Lane) -> Self;
    fn repeat(lane: Self::Lane) -> Self;
    /// The vector with `lane(l)` in lane l.
    fn join(lane: impl Fn(usize) -> Self::Lane) -> Self;
    /// `index` is a constant.
    fn lane(self, index: usize) -> Self::Lane;
    /// `first` in the first lane, and in each other lane what the one before it had.
    fn after(self, first: Self::Lane) -> Self;
    /// The XOR of all lanes in the first, and zero in the others.
    fn sum_lanes(self) -> Self;
    /// Puts the lanes of `other` after those of `self`, and XORs the first two, the next two, and so on.
    fn sum_neighbours(self, other: Self) -> Self;

    /// Byte i becomes byte `order[i]`.
    fn shuffle(self, order: Self) -> Self;
    /// 0xff where bytes are equal, and 0 elsewhere.
    fn equal_bytes(self, other: Self) -> Self;
    fn add_32(self, other: Self) -> Self;
    /// Shifts both halves by a count of 0 to 64, which `counts` has in both halves.
    fn shift_left(self, counts: Self) -> Self;
    fn shift_right(self, counts: Self) -> Self;
    fn swap_halves(self) -> Self;
    /// The first 32-bit word replaced by word `word` of `other`. `word` is a constant.
    fn with_first_word(self, other: Self, word: usize) -> Self;
    /// The low halves of both, or the high ones, with that of `self` first.
    fn zip_low(self, other: Self) -> Self;
    fn zip_high(self, other: Self) -> Self;
    /// The same halves, with their 32-bit words in turns.
    #[cfg(feature = "wide")]
    fn zip_low_32(self, other: Self) -> Self;
    #[cfg(feature = "wide")]
    fn zip_high_32(self, other: Self) -> Self;

    /// The carry-less product of the low halves, or of the high ones.
    fn multiply_low(self, other: Self) -> Self;
    fn multiply_high(self, other: Self) -> Self;
    /// One AES round, or one of the equivalent inverse cipher.
    fn encrypt_round(self, key: Self) -> Self;
    fn decrypt_round(self, key: Self) -> Self;
    /// The same without MixColumns.
    fn encrypt_last(self, key: Self) -> Self;
    fn decrypt_last(self, key: Self) -> Self;

    /// Without a 64-bit multiplier: the sum of the carry-less products of each half of `a[i]` with
    /// the same half of `b[i]`.
    fn sum_of_products(a: &[Self], b: &[Self]) -> Self;

    /// For two lanes: the first lanes of both vectors, and their second lanes.
    #[cfg(feature = "wide")]
    fn transposed(_: [Self; 2]) -> [Self; 2] {
        unreachable!("only vectors of two lanes have it")
    }
    /// For four lanes: lane j of vector i becomes lane i of vector j.
    fn transposed_four(_: [Self; 4]) -> [Self; 4] {
        unreachable!("only vectors of four lanes have it")
    }
    /// For four lanes: byte i of the whole vector becomes its byte `order[i]`.
    #[cfg(feature = "wide")]
    fn permute(self, _order: Self) -> Self {
        unreachable!("only vectors of four lanes have it")
    }

    /// Returns the same value, and forces the compiler to have it in a register at this point. This
    /// preserves a chosen order of instructions, where the compiler's own order would spill
    /// registers or leave an execution unit idle.
    fn pin(self) -> Self;

    #[inline(always)]
    fn zero() -> Self {
        // SAFETY: every bit pattern is a valid `Plain` value.
        unsafe { core::mem::zeroed() }
    }

    /// The first `BYTES` bytes, which must exist.
    #[inline(always)]
    fn load(bytes: &[u8]) -> Self {
        read(bytes)
    }

    #[inline(always)]
    fn store(self, bytes: &mut [u8]) {
        write(self, bytes);
    }

    #[inline(always)]
    fn load_group<const N: usize>(bytes: &[u8]) -> [Self; N] {
        read(bytes)
    }

    #[inline(always)]
    fn store_group<const N: usize>(group: [Self; N], bytes: &mut [u8]) {
        write(group, bytes);
    }

    /// A block from memory in every lane.
    #[inline(always)]
    fn splat(block: &Block) -> Self {
        Self::repeat(Self::Lane::load(block))
    }

    /// The first 16 `bytes` in every lane.
    #[inline(always)]
    fn splat_bytes(bytes: &[u8]) -> Self {
        Self::repeat(Self::Lane::load(bytes))
    }

    #[inline(always)]
    fn first_lane(self) -> u128 {
        let mut block = [0; 16];
        self.narrow().store(&mut block);
        u128::from_le_bytes(block)
    }

    #[inline(always)]
    fn reverse_bytes(self) -> Self {
        self.shuffle(Self::splat(&REVERSED))
    }

    /// A whole vector, or as much as there is.
    #[inline(always)]
    fn load_up_to(bytes: &[u8]) -> Self {
        if bytes.len() >= Self::BYTES { Self::load(bytes) } else { Self::load_partial(bytes) }
    }

    #[inline(always)]
    fn store_up_to(self, bytes: &mut [u8]) {
        if bytes.len() >= Self::BYTES { self.store(bytes) } else { self.store_partial(bytes) }
    }

    /// [`load_up_to`](Self::load_up_to) for at most `BYTES` bytes. It is quicker where loads can be masked,
    /// unless the bytes have only just been stored.
    #[inline(always)]
    fn load_end(bytes: &[u8]) -> Self {
        Self::load_up_to(bytes)
    }

    #[inline(always)]
    fn store_end(self, bytes: &mut [u8]) {
        self.store_up_to(bytes);
    }

    /// Up to 16 bytes, and zeros after them.
    #[inline(always)]
    fn load_short(bytes: &[u8]) -> Self::Lane {
        Self::Lane::load_up_to(bytes)
    }

    #[inline(always)]
    fn store_short(lane: Self::Lane, bytes: &mut [u8]) {
        lane.store_up_to(bytes);
    }

    /// The vector with as many of these `lanes` as it has room for.
    #[inline(always)]
    fn from_array(lanes: [Self::Lane; 4]) -> Self {
        Self::join(
            #[inline(always)]
            |lane| lanes[lane],
        )
    }

    /// [`load_up_to`](Self::load_up_to) for one or more whole blocks, in less code.
    #[inline(always)]
    fn load_blocks(bytes: &[u8]) -> Self {
        if const { Self::LANES > 2 } {
            Self::load_up_to(bytes)
        } else if const { Self::LANES == 1 } || bytes.len() >= Self::BYTES {
            Self::load(bytes)
        } else {
            Self::widen(Self::Lane::load(bytes))
        }
    }

    #[inline(always)]
    fn store_blocks(self, bytes: &mut [u8]) {
        if const { Self::LANES > 2 } {
            self.store_up_to(bytes);
        } else if const { Self::LANES == 1 } || bytes.len() >= Self::BYTES {
            self.store(bytes);
        } else {
            self.narrow().store(bytes);
        }
    }

    /// The vector with `lane(l)` in lane l. Given constants, it is a constant.
    #[inline(always)]
    fn from_lanes(lane: impl Fn(u128) -> u128) -> Self {
        const { assert!(cfg!(target_endian = "little") && Self::LANES <= 4) };
        let lanes = [lane(0), lane(1), lane(2), lane(3)];
        // SAFETY: the array is at least a vector long, and every bit pattern is a valid `Plain` value.
        unsafe { lanes.as_ptr().cast::<Self>().read_unaligned() }
    }

    /// `n` in both halves of every lane, as the shifts take it.
    #[inline(always)]
    fn count(n: usize) -> Self {
        Self::splat(&((n as u128) << 64 | n as u128).to_le_bytes())
    }

    /// The first `len` bytes of the whole vector, at most all, and zeros after them.
    #[inline(always)]
    fn truncate(self, len: usize) -> Self {
        const WINDOW: &[u8] = [[0xff; 64], [0; 64]].as_flattened();
        self & Self::load(&WINDOW[64 - len..])
    }
}

#[inline(always)]
fn read<T: Plain>(bytes: &[u8]) -> T {
    assert!(bytes.len() >= size_of::<T>());
    // SAFETY: the slice is long enough, and every bit pattern is a valid `Plain` value.
    unsafe { bytes.as_ptr().cast::<T>().read_unaligned() }
}

#[inline(always)]
fn write<T: Plain>(value: T, bytes: &mut [u8]) {
    assert!(bytes.len() >= size_of::<T>());
    // SAFETY: the slice is long enough, and every byte of a `Plain` value is initialised.
    unsafe { bytes.as_mut_ptr().cast::<T>().write_unaligned(value) }
}

/// Returns the same reference, with its origin hidden from the compiler. The compiler then loads
/// from it at each use. Otherwise it would load the value before a loop and spill it to the stack,
/// where it would not be wiped.
#[inline(always)]
pub(super) fn opaque<T>(reference: &T) -> &T {
    &opaque_slice(core::slice::from_ref(reference))[0]
}

#[inline(always)]
pub(super) fn opaque_slice<T>(slice: &[T]) -> &[T] {
    // SAFETY: the pointer is unchanged.
    unsafe { core::slice::from_raw_parts(opaque_pointer(slice.as_ptr()), slice.len()) }
}

#[inline(always)]
#[expect(clippy::pointers_in_nomem_asm_block, reason = "the pointer is only passed through")]
pub(super) fn opaque_pointer<T>(mut pointer: *const T) -> *const T {
    // SAFETY: the assembly is only a comment, so it changes nothing.
    unsafe { asm!("/* {} */", inout(reg) pointer, options(nomem, nostack, preserves_flags)) };
    pointer
}

/// A value that the compiler must keep in memory, and read from there at this point.
#[inline(always)]
pub(super) fn from_memory<V: Vector>(value: &V) -> V {
    // SAFETY: a reference is valid for reading.
    unsafe { core::ptr::read_volatile(value) }
}
