//! The backends with AES instructions: one kernel per mode, generic over the vector.

/// Repeats a statement for each literal. A loop that the compiler leaves rolled would index its
/// vectors at run time, and so move them all from registers to the stack.
macro_rules! unroll {
    ($index:ident in [$($value:literal)+] $body:block) => {$({
        let $index = $value;
        $body
    })+};
}

mod ctr;
mod gcm;
mod ghash;
mod groups;
mod rounds;
mod xts;

use core::marker::PhantomData;

use super::Direction::{Decrypt, Encrypt};
use super::counter::WORTH_CACHING;
use super::simd::Isa;
use super::{
    AesKey, Block, Buf, Counter, Direction, Engine, GcmPass, HashKey, RoundKeys, composed,
};
use groups::Kernel;
use rounds::Cipher;

/// Without `MULTIPLY`, the CPU has no carry-less multiply, and XTS and GCM are the composed ones.
struct Hardware<I, const MULTIPLY: bool>(PhantomData<fn() -> I>);

pub(super) fn detect<I: Isa, const MULTIPLY: bool>() -> Option<&'static dyn Engine> {
    I::present().then_some(&Hardware::<I, MULTIPLY>(PhantomData))
}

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

impl<I: Isa, const MULTIPLY: bool> Engine for Hardware<I, MULTIPLY> {
    fn expand(&self, key: AesKey<'_>) -> RoundKeys {
        enter!(rounds::expand::<I::Vector>(key))
    }

    fn invert(&self, keys: &RoundKeys) -> RoundKeys {
        enter!(rounds::invert::<I::Vector>(keys))
    }

    fn blocks(&self, keys: &RoundKeys, direction: Direction, mut buf: Buf<'_>) {
        match direction {
            Encrypt => enter!(buf, Cipher::<I::Vector, false>::held(keys).run(buf)),
            Decrypt => enter!(buf, Cipher::<I::Vector, true>::held(keys).run(buf)),
        }
    }

    fn ctr(&self, keys: &RoundKeys, counter: Counter, mut buf: Buf<'_>) {
        let counter = &counter;
        if buf.len() < WORTH_CACHING {
            enter!(buf, ctr::short::<I::Vector>(keys, counter.block, buf));
        } else {
            enter!(buf, ctr::long::<I::Vector>(keys, *counter, buf));
        }
    }

    fn xts(
        &self,
        keys: &RoundKeys,
        direction: Direction,
        tweaks: &[Block],
        unit: usize,
        mut buf: Buf,
    ) {
        match direction {
            _ if !MULTIPLY => composed::xts(self, keys, direction, tweaks, unit, buf),
            Encrypt => enter!(buf, xts::units::<I::Vector, false>(keys, tweaks, unit, buf)),
            Decrypt => enter!(buf, xts::units::<I::Vector, true>(keys, tweaks, unit, buf)),
        }
    }

    fn hash_key(&self, keys: &RoundKeys, hash_key: &mut HashKey) {
        composed::hash_key(self, keys, hash_key);
        if MULTIPLY {
            enter!(ghash::extend_powers::<I::Vector>(hash_key));
        }
    }

    fn gcm(
        &self,
        keys: &RoundKeys,
        hash_key: &HashKey,
        pass: &GcmPass<'_>,
        mut buf: Buf<'_>,
    ) -> u128 {
        let short = buf.len().max(pass.aad.len()) < groups::batch_bytes::<I::Vector>();
        match (pass.direction, short && pass.part.is_none()) {
            _ if !MULTIPLY => composed::gcm(self, keys, hash_key, pass, buf),
            (Encrypt, true) => {
                enter!(buf, gcm::pass::<I::Vector, false, true>(keys, hash_key, pass, buf))
            }
            (Decrypt, true) => {
                enter!(buf, gcm::pass::<I::Vector, true, true>(keys, hash_key, pass, buf))
            }
            (Encrypt, false) => {
                enter!(buf, gcm::pass::<I::Vector, false, false>(keys, hash_key, pass, buf))
            }
            (Decrypt, false) => {
                enter!(buf, gcm::pass::<I::Vector, true, false>(keys, hash_key, pass, buf))
            }
        }
    }

    #[cfg(feature = "parallel")]
    fn parallel_from(&self) -> usize {
        4 << 20
    }
}
