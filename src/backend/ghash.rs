//! GHASH in constant time from integer multiplication.
//!
//! Read as big-endian integers, GHASH's blocks are polynomials with their bits reversed. Their
//! product is then a Montgomery product, a·b·x⁻¹²⁸, modulo the reversed polynomial
//! x¹²⁸ + x¹²⁷ + x¹²⁶ + x¹²¹ + 1, provided that H is multiplied by x once beforehand (RFC 8452,
//! appendix A). The hardware kernels use the same form. POLYVAL is that same product on
//! little-endian integers, with H as it is.

use super::byte_order::ByteOrder;
use super::powers::Powers;
use super::wipe::with_stack_wiped;

/// x¹²⁷ + x¹²⁶ + x¹²¹, shifted down by 64.
pub(super) const MODULUS: u64 = 0xc2 << 56;

/// H·x, from the encryption of the zero block as a big-endian integer.
#[inline]
pub(super) fn prepare(h: u128) -> u128 {
    // The compiler must not learn that the mask has two values, or it may branch on it.
    let overflow = core::hint::black_box(((h as i128) >> 127) as u128);
    (h << 1) ^ (overflow & (u128::from(MODULUS) << 64 | 1))
}

/// Hashes `data`, padded with zeros to whole blocks, on top of `hash`.
pub(super) fn absorb<O: ByteOrder>(powers: &Powers, mut hash: u128, data: &[u8]) -> u128 {
    /// The stack that a multiplication takes, with a margin. It spills parts of H there.
    const SPILLS: usize = 512;
    with_stack_wiped::<SPILLS, _>(|| {
        let h = powers.get(1);
        for piece in data.chunks(16) {
            let mut block = [0; 16];
            block[..piece.len()].copy_from_slice(piece);
            hash = multiply(hash ^ O::integer(block), h);
        }
        hash
    })
}

pub(super) fn multiply(a: u128, b: u128) -> u128 {
    let halves = |v: u128| (v as u64, (v >> 64) as u64);
    let ((a_low, a_high), (b_low, b_high)) = (halves(a), halves(b));
    let folded = carryless(a_low ^ a_high, b_low ^ b_high);
    reduce([carryless(a_low, b_low), carryless(a_high, b_high), folded])
}

/// From Karatsuba's three products: of the low halves, of the high ones, and of their sums.
#[inline(always)]
pub(super) fn reduce([low, high, folded]: [u128; 3]) -> u128 {
    let middle = folded ^ low ^ high;
    // Adds the multiple of the modulus that clears the low half, and divides by x⁶⁴.
    let fold = |v: u128| {
        let cleared = u128::from(v as u64);
        v.rotate_right(64) ^ (cleared << 63) ^ (cleared << 62) ^ (cleared << 57)
    };
    high ^ fold(middle ^ fold(low))
}

/// The carry-less product. Operands are split into every fourth bit, so that the carries of an
/// integer product fall into the gaps. A gap holds a sum of 15, so four bits of `a` go separately.
#[inline]
fn carryless(a: u64, b: u64) -> u128 {
    const EVERY_FOURTH: u128 = u128::MAX / 15;
    let part = |v: u64, k: usize| u128::from(v & (EVERY_FOURTH as u64) << k);
    let mut product = 0;
    for k in 0..4 {
        let mut sum = 0;
        for i in 0..4 {
            sum ^= part(a & !15, i) * part(b, (4 + k - i) % 4);
        }
        product ^= sum & EVERY_FOURTH << k;
        // Four adjacent bits times bits four apart: no two terms meet, so nothing carries.
        product ^= u128::from(a & 15) * part(b, k);
    }
    product
}
