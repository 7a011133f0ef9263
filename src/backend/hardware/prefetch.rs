//! Fetching data ahead of a kernel, for buffers that are too large for the nearest caches.
//!
//! The CPU's own prefetcher stops at each page boundary. On data that is already in a cache, these
//! instructions only cost time.
#![allow(unsafe_code)]

use crate::backend::Buf;

/// From this length on, a buffer is taken to be outside the caches.
const LARGE: usize = 1 << 20;

/// How far ahead to fetch, for batches of `len` bytes. With 256-bit vectors on Zen 3, both 1,024 and 2,048
/// worked well. With 512-bit vectors on Zen 5, 4,096 gains up to a tenth over that.
const fn distance(len: usize) -> usize {
    if len < 512 { 1536 } else { 4096 }
}

/// Whether a kernel should prefetch for the pieces of `buf`. Arm has not been measured.
#[inline(always)]
pub(super) fn is_worthwhile(buf: &Buf<'_>) -> bool {
    cfg!(target_arch = "x86_64") && buf.len() >= LARGE
}

/// Fetches `len` bytes of the input, some way after the start of `buf`.
#[inline(always)]
pub(super) fn input(buf: &Buf<'_>, len: usize) {
    lines_ahead(buf.input().as_ptr(), len);
}

#[inline(always)]
pub(super) fn output(buf: &mut Buf<'_>, len: usize) {
    lines_ahead(buf.output().as_ptr(), len);
}

#[inline(always)]
fn lines_ahead(start: *const u8, len: usize) {
    unroll!(line in [0 1 2 3 4 5 6 7] {
        if 64 * line < len {
            fetch(start.wrapping_add(distance(len) + 64 * line));
        }
    });
}

#[inline(always)]
fn fetch(_address: *const u8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch is only a hint, and cannot fault at any address. Every x86-64 CPU has it.
    unsafe {
        core::arch::x86_64::_mm_prefetch::<{ core::arch::x86_64::_MM_HINT_T0 }>(_address.cast());
    }
}
