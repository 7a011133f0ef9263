//! The calls from a [`Backend`] into its engine.
//!
//! Each method has an array of functions of its own, where a trait object would have one for each
//! engine. So the linker drops the kernels of the methods that a program never calls.

use super::catalog::{Backend, ENGINES, each_engine};
use super::{
    AesKey, Block, Buf, Counter, CounterTable, Direction, GcmMessage, GcmPass, HashSeed, Powers,
    RoundKeys, Tweaks,
};

/// Defines methods that call those of `Engine` with the same names.
macro_rules! forward {
    ($($(#[$cfg:meta])? fn $method:ident($($argument:ident: $type:ty),*) $(-> $result:ty)?;)+) => {$(
        $(#[$cfg])?
        #[inline]
        pub(crate) fn $method(self, $($argument: $type),*) $(-> $result)? {
            static EACH: [fn($($type),*) $(-> $result)?; ENGINES] = each_engine!(|_, E| E::$method);
            self.pick(&EACH)($($argument),*)
        }
    )+};
}

impl Backend {
    forward! {
        fn expand(key: AesKey<'_>) -> RoundKeys;
        fn invert(keys: &RoundKeys) -> RoundKeys;
        fn blocks(keys: &RoundKeys, direction: Direction, buf: Buf<'_>);
        fn ctr(keys: &RoundKeys, counter: Counter, buf: Buf<'_>);
        fn ctr_cached(keys: &RoundKeys, counter: Counter, table: &mut CounterTable, buf: Buf<'_>);
        fn xts(keys: &RoundKeys, direction: Direction, tweaks: &Tweaks<'_>, unit: usize, buf: Buf<'_>);
        fn cbc_encrypt(keys: &RoundKeys, ivs: &[Block], len: usize, buf: Buf<'_>);
        fn cbc_decrypt(keys: &RoundKeys, ivs: &[Block], len: usize, buf: Buf<'_>);
        #[cfg(feature = "wide")]
        fn sub_word(word: u32) -> u32;
        #[cfg(feature = "wide")]
        fn wide_blocks(keys: &super::WideKeys, direction: Direction, buf: Buf<'_>);
        #[cfg(feature = "wide")]
        fn arrange_for_wide_ctr(keys: &mut super::WideKeys);
        #[cfg(feature = "wide")]
        fn wide_ctr(keys: &super::WideKeys, first: &super::WideBlock, buf: Buf<'_>);
        fn powers(seed: HashSeed<'_>, blocks: usize, powers: &mut Powers);
        fn ghash(powers: &Powers, hash: u128, data: &[u8]) -> u128;
        fn gcm(keys: &RoundKeys, powers: &Powers, pass: &GcmPass<'_>, buf: Buf<'_>) -> u128;
        fn gcm_message(message: &mut GcmMessage<'_>);
        fn gcm_batch(batch: &mut super::GcmBatch<'_, '_>) -> u128;
        fn gcm_cached(keys: &RoundKeys, powers: &Powers, pass: &GcmPass<'_>, table: &mut CounterTable, buf: Buf<'_>) -> u128;
        #[cfg(feature = "ocb")]
        fn ocb(keys: super::KeyPair<'_>, message: &mut super::OcbMessage<'_>);
        #[cfg(all(feature = "gcm-siv", feature = "rustcrypto"))]
        fn polyval(powers: &Powers, hash: u128, data: &[u8]) -> u128;
        #[cfg(feature = "gcm-siv")]
        fn siv_derive(master: &RoundKeys, nonce: u128, derived: &mut super::MessageKeys);
        #[cfg(feature = "gcm-siv")]
        fn siv_encrypt(message: &super::SivMessage<'_>, buf: Buf<'_>) -> u128;
        #[cfg(feature = "gcm-siv")]
        fn siv_decrypt(message: &super::SivMessage<'_>, given: &Block, buf: Buf<'_>) -> u128;
    }

    #[inline]
    pub(crate) fn batch_limit(self) -> usize {
        static EACH: [usize; ENGINES] = each_engine!(|_, E| E::BATCH_LIMIT);
        self.pick(&EACH)
    }

    #[cfg(feature = "parallel")]
    pub(crate) fn parallel_from(self) -> usize {
        self.pick(&each_engine!(|_, E| E::PARALLEL_FROM))
    }
}
