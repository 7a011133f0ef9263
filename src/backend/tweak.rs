//! XTS masks in general registers. OCB doubles its L values in the same field.
#![allow(unsafe_code)]

use super::buf::Buf;
use super::engine::Engine;
use super::keys::Block;
use super::request::{Direction, Tweaks};
use super::wipe::Wiped;

/// An XTS tweak, as a little-endian integer, times xⁿ, for n from 1 to 120.
#[inline]
pub(crate) fn times_x(tweak: u128, n: u32) -> u128 {
    let overflow = tweak >> (128 - n);
    (tweak << n) ^ overflow ^ (overflow << 1) ^ (overflow << 2) ^ (overflow << 7)
}

/// An XTS mask times x. The compiler would use SHLD, which is slow on AMD, or else could branch.
#[cfg(all(vectors, target_arch = "x86_64"))]
#[inline(always)]
pub(super) fn doubled(mask: u128) -> u128 {
    let (mut low, mut high) = (mask as u64, (mask >> 64) as u64);
    // SAFETY: the assembly touches only these registers and the flags.
    unsafe {
        core::arch::asm!(
            "cqo", "and edx, 0x87", "add {low}, {low}", "adc rax, rax", "xor {low}, rdx",
            low = inout(reg) low, inout("rax") high, out("rdx") _,
            options(nomem, nostack),
        );
    }
    u128::from(high) << 64 | u128::from(low)
}

/// An XTS mask times x.
#[cfg(all(vectors, target_arch = "aarch64"))]
#[inline(always)]
pub(super) fn doubled(mask: u128) -> u128 {
    let (mut low, mut high) = (mask as u64, (mask >> 64) as u64);
    // SAFETY: the assembly touches only these registers.
    unsafe {
        core::arch::asm!(
            "and {carry}, {modulus}, {high}, asr #63", "extr {high}, {high}, {low}, #63",
            "eor {low}, {carry}, {low}, lsl #1",
            low = inout(reg) low, high = inout(reg) high, carry = out(reg) _,
            modulus = in(reg) 0x87u64, options(nomem, nostack, preserves_flags),
        );
    }
    u128::from(high) << 64 | u128::from(low)
}

/// An XTS mask times x.
#[cfg(not(vectors))]
#[inline(always)]
pub(super) fn doubled(mask: u128) -> u128 {
    times_x(mask, 1)
}

/// The XTS mask of each block of a run, in turn.
pub(super) struct MaskSequence<'a> {
    later: core::slice::Iter<'a, Block>,
    unit: usize,
    left_in_unit: usize,
    next: Wiped<u128>,
}

impl<'a> MaskSequence<'a> {
    pub fn new<E: Engine>(tweaks: &Tweaks<'a>, unit: usize) -> Self {
        match *tweaks {
            Tweaks::Encrypted(all) => {
                Self { later: all.iter(), unit, left_in_unit: 0, next: Wiped::new(0) }
            }
            Tweaks::One(tweak, keys) => {
                let mut tweak = Wiped::new(tweak.to_le_bytes());
                E::blocks(keys, Direction::Encrypt, Buf::in_place(&mut *tweak));
                Self {
                    later: [].iter(),
                    unit,
                    left_in_unit: unit,
                    next: Wiped::new(u128::from_le_bytes(*tweak)),
                }
            }
        }
    }

    /// Writes the next masks into `blocks`.
    #[inline(always)]
    pub fn fill(&mut self, mut blocks: &mut [Block]) {
        while !blocks.is_empty() {
            if self.left_in_unit == 0 {
                *self.next =
                    u128::from_le_bytes(*self.later.next().expect("each unit has a tweak"));
                self.left_in_unit = self.unit;
            }
            let (run, mut mask);
            (run, blocks) = blocks.split_at_mut(blocks.len().min(self.left_in_unit / 16));
            (mask, self.left_in_unit) = (*self.next, self.left_in_unit - 16 * run.len());
            for slot in run {
                *slot = mask.to_le_bytes();
                mask = doubled(mask);
            }
            *self.next = mask;
        }
    }
}
