//! One block at a time, inlined into the caller's loop.
//!
//! In a chaining mode, each block waits for the previous one, and a call through the engine would
//! add a store and a load to every block. The caller's loop is therefore compiled here, with the
//! AES instructions enabled.
#![allow(unsafe_code)]

use super::rounds::AesRounds;
#[cfg(target_arch = "aarch64")]
use crate::backend::simd::arm::{Armv8 as Features, Neon as Lane};
#[cfg(target_arch = "x86_64")]
use crate::backend::simd::x86::{AesNiAlone as Features, Xmm as Lane};
use crate::backend::simd::{Isa, Vector};
use crate::backend::{Block, RoundKeys};

/// Proof that the CPU has AES instructions.
#[derive(Clone, Copy)]
pub(crate) struct Chained(());

impl Chained {
    #[inline]
    pub fn detect() -> Option<Self> {
        Features::present().then_some(Self(()))
    }

    /// Runs `work` where [`block`](Self::block) can be inlined.
    #[inline(always)]
    pub fn enter(self, work: impl FnOnce()) {
        #[inline]
        #[target_feature(enable = "aes")]
        #[cfg_attr(target_arch = "x86_64", target_feature(enable = "ssse3"))]
        fn with_aes(work: impl FnOnce()) {
            work();
        }
        // SAFETY: only `detect` makes a `Chained`, after checking that the CPU has these features.
        unsafe { with_aes(work) }
    }

    #[inline(always)]
    pub fn block<const DECRYPT: bool>(self, keys: &RoundKeys, mut block: Block) -> Block {
        #[inline]
        #[target_feature(enable = "aes")]
        #[cfg_attr(target_arch = "x86_64", target_feature(enable = "ssse3"))]
        fn rounds<const DECRYPT: bool>(keys: &RoundKeys, block: &mut Block) {
            let [state] = AesRounds::<Lane, DECRYPT>::new(keys).transform([Lane::load(block)]);
            state.store(block);
        }
        // SAFETY: only `detect` makes a `Chained`, after checking that the CPU has these features.
        unsafe { rounds::<DECRYPT>(keys, &mut block) };
        block
    }
}
