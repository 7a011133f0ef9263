//! The backends with AES instructions: one kernel per mode, generic over the vector.

mod cbc;
#[cfg(feature = "rustcrypto")]
pub(super) mod chained;
mod counters;
mod ctr;
mod gcm;
mod ghash;
mod groups;
mod masks;
mod rounds;
mod schedule;
mod xts;

use core::marker::PhantomData;

use super::composed::first_power;
use super::request::Direction::{Decrypt, Encrypt};
use super::simd::{Isa, Vector};
use super::{
    AesKey, Block, Buf, Counter, CounterTable, Direction, Engine, GcmPass, HashKey, RoundKeys,
    Tweaks,
};
use groups::{Kernel, batch_bytes};
use rounds::Cipher;

type Lane<I> = <<I as Isa>::Vector as Vector>::Lane;

/// The kernels for the features `I`. Key set-up, plain blocks and CBC encryption take those of `Basic`, which are
/// among them, so that variants which would gain nothing there share that code.
pub(super) struct Hardware<I, Basic>(PhantomData<fn() -> (I, Basic)>);

/// For a CPU, or more likely an emulator, with AES rounds and no carry-less multiply. Its CTR, XTS
/// and GCM are the composed ones.
pub(super) struct RoundsOnly<I>(PhantomData<fn() -> I>);

/// Runs a kernel under the CPU features `I`, inlined into the function that enables them.
///
/// A `Buf` goes in by reference. A copy would be made with wide loads from the narrow stores that
/// have just built it, and that stall costs as much as encrypting 64 bytes.
macro_rules! enter {
    ($kernel:expr) => {
        I::enter(
            #[inline(always)]
            move || $kernel,
        )
    };
    ($buf:ident, $kernel:expr) => {{
        let $buf = &mut $buf;
        enter!({
            let $buf = $buf.reborrow();
            $kernel
        })
    }};
}

impl<I: Isa> Engine for RoundsOnly<I> {
    fn present() -> bool {
        I::present()
    }

    fn expand(key: AesKey<'_>) -> RoundKeys {
        enter!(schedule::expand::<Lane<I>>(key))
    }

    fn invert(keys: &RoundKeys) -> RoundKeys {
        enter!(schedule::invert::<Lane<I>>(keys))
    }

    #[inline]
    fn blocks(keys: &RoundKeys, direction: Direction, mut buf: Buf<'_>) {
        match direction {
            Encrypt => enter!(buf, Cipher::<I::Vector, false>::held(keys).run(buf)),
            Decrypt => enter!(buf, Cipher::<I::Vector, true>::held(keys).run(buf)),
        }
    }

    fn cbc_encrypt(keys: &RoundKeys, ivs: &[Block], len: usize, mut buf: Buf<'_>) {
        match ivs {
            [iv] => enter!(buf, cbc::encrypt_one::<Lane<I>>(keys, iv, buf)),
            _ => {
                let data = buf.into_copy();
                enter!(cbc::encrypt_many::<I::Vector>(keys, ivs, len, data));
            }
        }
    }

    fn cbc_decrypt(keys: &RoundKeys, ivs: &[Block], len: usize, mut buf: Buf<'_>) {
        enter!(buf, cbc::decrypt::<I::Vector>(keys, ivs, len, buf));
    }
}

/// Below this many bytes, `Packed` costs CTR more than it saves (Zen 4).
const fn worth_packing<V: Vector>() -> usize {
    512 * V::LANES * V::LANES
}

impl<I: Isa, Basic: Isa> Hardware<I, Basic> {
    #[inline(always)]
    fn ctr_plain(keys: &RoundKeys, first: &u128, buf: &mut Buf<'_>) {
        enter!(ctr::plain::<I::Vector>(keys, *first, buf.reborrow()));
    }

    // These two stand apart so that short calls are spared their stack frames.

    #[inline(never)]
    fn ctr_packed(keys: &RoundKeys, counter: &Counter, buf: &mut Buf<'_>) {
        let len = buf.len();
        let mut whole = buf.take(len - len % batch_bytes::<I::Vector>());
        enter!(whole, ctr::packed::<I::Vector>(keys, *counter, whole));
        if !buf.is_empty() {
            Self::ctr_plain(keys, &ctr::after_batches::<I::Vector>(*counter, len).block, buf);
        }
    }

    #[inline(never)]
    fn gcm_of_any_length(
        keys: &RoundKeys,
        hash_key: &HashKey,
        pass: &GcmPass<'_>,
        buf: &mut Buf<'_>,
    ) -> u128 {
        // Hashing a batch or more of AAD on its own keeps that loop out of every kernel.
        let (whole, rest);
        let pass = if pass.aad.len() < batch_bytes::<I::Vector>() {
            pass
        } else {
            whole = pass.after(Self::hash(hash_key, pass.hash(), pass.aad), 0, buf.len());
            rest = GcmPass { aad: &[], part: Some(&whole), ..*pass };
            &rest
        };
        match pass.direction {
            Encrypt => {
                enter!(gcm::pass::<I::Vector, false, false>(keys, hash_key, pass, buf.reborrow()))
            }
            Decrypt => {
                enter!(gcm::pass::<I::Vector, true, false>(keys, hash_key, pass, buf.reborrow()))
            }
        }
    }
}

impl<I: Isa, Basic: Isa> Engine for Hardware<I, Basic> {
    #[cfg(feature = "parallel")]
    const PARALLEL_FROM: usize = 4 << 20;

    fn present() -> bool {
        I::present() && Basic::present()
    }

    fn expand(key: AesKey<'_>) -> RoundKeys {
        RoundsOnly::<Basic>::expand(key)
    }

    fn invert(keys: &RoundKeys) -> RoundKeys {
        RoundsOnly::<Basic>::invert(keys)
    }

    fn blocks(keys: &RoundKeys, direction: Direction, buf: Buf<'_>) {
        RoundsOnly::<Basic>::blocks(keys, direction, buf);
    }

    fn ctr(keys: &RoundKeys, counter: Counter, mut buf: Buf<'_>) {
        let counter = &counter;
        if buf.len() < worth_packing::<I::Vector>() {
            return Self::ctr_plain(keys, &counter.block, &mut buf);
        }
        Self::ctr_packed(keys, counter, &mut buf);
    }

    fn ctr_cached(keys: &RoundKeys, counter: Counter, table: &mut CounterTable, mut buf: Buf<'_>) {
        let len = buf.len();
        let mut whole = buf.take(len - len % batch_bytes::<I::Vector>());
        enter!(whole, ctr::from_table::<I::Vector>(keys, counter, table, whole));
        Self::ctr_plain(keys, &ctr::after_batches::<I::Vector>(counter, len).block, &mut buf);
    }

    fn xts(keys: &RoundKeys, direction: Direction, tweaks: &Tweaks<'_>, unit: usize, mut buf: Buf) {
        match direction {
            Encrypt => enter!(buf, xts::units::<I::Vector, false>(keys, tweaks, unit, buf)),
            Decrypt => enter!(buf, xts::units::<I::Vector, true>(keys, tweaks, unit, buf)),
        }
    }

    fn cbc_encrypt(keys: &RoundKeys, ivs: &[Block], len: usize, buf: Buf<'_>) {
        RoundsOnly::<Basic>::cbc_encrypt(keys, ivs, len, buf);
    }

    fn cbc_decrypt(keys: &RoundKeys, ivs: &[Block], len: usize, buf: Buf<'_>) {
        RoundsOnly::<I>::cbc_decrypt(keys, ivs, len, buf);
    }

    fn hash_key(keys: &RoundKeys, hash_key: &mut HashKey) {
        first_power::<Self>(keys, hash_key);
        enter!(ghash::extend_powers::<I::Vector>(hash_key));
    }

    fn hash(hash_key: &HashKey, hash: u128, data: &[u8]) -> u128 {
        enter!(ghash::absorb::<I::Vector>(hash_key, hash, data))
    }

    fn gcm(keys: &RoundKeys, hash_key: &HashKey, pass: &GcmPass<'_>, mut buf: Buf<'_>) -> u128 {
        if pass.part.is_none() && buf.len().max(pass.aad.len()) < batch_bytes::<I::Vector>() {
            return match pass.direction {
                Encrypt => {
                    enter!(buf, gcm::pass::<I::Vector, false, true>(keys, hash_key, pass, buf))
                }
                Decrypt => {
                    enter!(buf, gcm::pass::<I::Vector, true, true>(keys, hash_key, pass, buf))
                }
            };
        }
        Self::gcm_of_any_length(keys, hash_key, pass, &mut buf)
    }

    fn gcm_cached(
        keys: &RoundKeys,
        hash_key: &HashKey,
        pass: &GcmPass<'_>,
        table: &mut CounterTable,
        mut buf: Buf<'_>,
    ) -> u128 {
        let (len, first) = (buf.len(), pass.j0.plus(pass.distance()));
        let hash = if pass.aad.is_empty() {
            pass.hash()
        } else {
            Self::hash(hash_key, pass.hash(), pass.aad)
        };
        let mut whole = buf.take(len - len % batch_bytes::<I::Vector>());
        let hash = match pass.direction {
            Encrypt => enter!(
                whole,
                gcm::from_table::<I::Vector, false>(keys, hash_key, hash, first, table, whole)
            ),
            Decrypt => enter!(
                whole,
                gcm::from_table::<I::Vector, true>(keys, hash_key, hash, first, table, whole)
            ),
        };
        let part = pass.after(hash, len - buf.len(), len);
        Self::gcm(keys, hash_key, &GcmPass { aad: &[], part: Some(&part), ..*pass }, buf)
    }
}
