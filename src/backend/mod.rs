//! The implementations of AES, and the choice among them. All of the crate's `unsafe` is here.

/// Repeats a statement for each literal. A loop that the compiler leaves rolled would index its
/// vectors at run time, and so move them all from registers to the stack.
macro_rules! unroll {
    ($index:ident in [$($value:literal)+] $body:block) => {$({
        let $index = $value;
        $body
    })+};
    ($index:ident in [$($value:literal)+] below $end:expr, $body:block) => {$(
        if const { $value < $end } {
            let $index = core::convert::identity($value);
            $body
        }
    )+};
}

/// Runs a small part of a kernel through one of the `_step` methods of `simd::Vector`.
#[cfg(vectors)]
macro_rules! step {
    ($method:path, $body:expr) => {
        $method(
            #[inline(always)]
            || $body,
        )
    };
}

/// Runs the body through [`without_copies`].
macro_rules! set_up {
    ($body:expr) => {
        crate::backend::without_copies(
            #[inline(always)]
            move || $body,
        )
    };
}
pub(crate) use set_up;

mod bitsliced;
mod buf;
mod byte_order;
mod catalog;
#[cfg(all(test, unix))]
mod checks;
mod composed;
mod counter;
mod dispatch;
#[cfg(feature = "rustcrypto")]
mod downcast;
mod engine;
#[cfg(feature = "gcm-siv")]
mod gcm_siv;
mod ghash;
#[cfg(vectors)]
mod hardware;
mod hash_key;
mod keys;
#[cfg(feature = "ocb")]
mod ocb;
mod packet;
mod powers;
mod request;
#[cfg(vectors)]
mod simd;
#[cfg(feature = "table")]
mod table;
mod tweak;
#[cfg(feature = "wide")]
mod wide;
mod wipe;

pub use buf::Buf;
pub(crate) use buf::xor;
pub use catalog::{Backend, BackendInfo};
#[cfg(feature = "gcm-siv")]
pub(crate) use counter::nonce_value;
pub(crate) use counter::{Counter, CounterTable, WORTH_CACHING};
#[cfg(feature = "rustcrypto")]
pub(crate) use downcast::{Concrete, concrete, downcast};
use engine::Engine;
#[cfg(all(feature = "gcm-siv", feature = "rustcrypto"))]
pub(crate) use gcm_siv::{COUNTER_BIT, lengths_block};
#[cfg(feature = "gcm-siv")]
pub(crate) use gcm_siv::{MessageKeys, SivMessage};
#[cfg(all(vectors, feature = "rustcrypto"))]
pub(crate) use hardware::chained::Chained;
pub(crate) use hash_key::HashKey;
pub(crate) use keys::{AesKey, Block, RoundKeys};
#[cfg(all(feature = "ocb", feature = "rustcrypto"))]
pub(crate) use ocb::composed_ocb;
#[cfg(feature = "ocb")]
pub(crate) use ocb::{KeyPair, OcbMessage, OcbTable};
#[cfg(all(feature = "ocb", feature = "parallel"))]
pub(crate) use ocb::{OcbPart, STEPS as OCB_STEPS};
pub use packet::Packet;
pub(crate) use packet::{GcmBatch, MAX_PACKETS};
pub(crate) use powers::Powers;
pub(crate) use request::{Direction, GcmMessage, GcmPart, GcmPass, HashSeed, Tweaks, with_table};
pub(crate) use tweak::times_x;
#[cfg(feature = "wide")]
pub(crate) use wide::{WideBlock, WideKeys, Width};
#[cfg(any(feature = "stream", feature = "disk"))]
pub(crate) use wipe::deriving_keys;
pub(crate) use wipe::{Scratch, Wiped, without_copies};
