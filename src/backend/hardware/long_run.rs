//! How the batches of a long run get their input from memory, and their output to it.
//!
//! An ordinary store first reads its cache line from memory. Output that is far too large for the caches
//! is therefore written with non-temporal stores, which skip that read.
#![allow(unsafe_code)]

use super::groups::{BATCH, batch_bytes};
use super::prefetch;
use crate::backend::Buf;
use crate::backend::simd::Vector;

/// From this length on, the start of the output has left the caches before the caller can read it.
const BEYOND_THE_CACHES: usize = 32 << 20;

/// Must be dropped before anything else touches the output.
pub(super) struct LongRun {
    /// Whether the output bypasses the caches.
    pub bypasses: bool,
}

impl LongRun {
    /// `may_bypass` is a constant, so that a kernel which would gain nothing has no code for it.
    #[inline(always)]
    pub fn new(buf: &mut Buf<'_>, may_bypass: bool) -> Self {
        let (input, output) = (buf.input().as_ptr(), buf.output().as_ptr());
        let bypasses = cfg!(target_arch = "x86_64")
            && may_bypass
            && buf.len() >= BEYOND_THE_CACHES
            && input != output
            && output.addr().is_multiple_of(16);
        Self { bypasses }
    }

    /// Call this before each batch, with what is left of the run.
    #[cfg_attr(optimised, inline(always))]
    pub fn prefetch<V: Vector>(&self, buf: &mut Buf<'_>) {
        if prefetch::is_worthwhile(buf) {
            prefetch::input(buf, batch_bytes::<V>());
            if !self.bypasses {
                prefetch::output(buf, batch_bytes::<V>());
            }
        }
    }

    /// Writes a batch to the start of `output`, which is a whole number of batches into the run.
    #[cfg_attr(optimised, inline(always))]
    pub fn store<V: Vector>(&self, batch: [V; BATCH], output: &mut [u8]) {
        if !self.bypasses {
            return V::store_group(batch, output);
        }
        let output = &mut output[..batch_bytes::<V>()];
        assert!(output.as_ptr().addr().is_multiple_of(16));
        unroll!(i in [0 1 2 3 4 5 6 7] {
            unroll!(lane in [0 1 2 3] below V::LANES, {
                let block = &mut output[i * V::BYTES + 16 * lane..][..16];
                // SAFETY: the block is aligned, and `drop` has the fence.
                unsafe { store_past_the_caches(batch[i].lane(lane), block) };
            });
        });
    }
}

/// Lanes are stored one by one, because large buffers are seldom aligned for whole vectors.
///
/// # Safety
///
/// `block` must be 16 bytes that are aligned to 16. The caller must run a store fence before the next access
/// to those bytes.
#[inline(always)]
unsafe fn store_past_the_caches<V: Vector>(lane: V, block: &mut [u8]) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: the caller vouches for the block, and a vector starts with 16 plain bytes. Every x86-64 CPU
    // has this instruction.
    unsafe {
        core::arch::x86_64::_mm_stream_si128(
            block.as_mut_ptr().cast(),
            core::mem::transmute_copy(&lane),
        );
    }
    #[cfg(not(target_arch = "x86_64"))]
    lane.store(block);
}

impl Drop for LongRun {
    #[inline(always)]
    fn drop(&mut self) {
        #[cfg(target_arch = "x86_64")]
        if self.bypasses {
            // SAFETY: every x86-64 CPU has this instruction.
            unsafe { core::arch::x86_64::_mm_sfence() };
        }
    }
}
