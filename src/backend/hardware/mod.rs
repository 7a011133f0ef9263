//! The backends with AES instructions: one kernel per mode, generic over the vector.
#![allow(unsafe_code, reason = "for `enter!`")]

#[cfg(feature = "wide")]
mod alternate;
mod cbc;
#[cfg(feature = "rustcrypto")]
pub(super) mod chained;
mod counters;
mod ctr;
mod gcm;
mod gcm_batch;
#[cfg(feature = "gcm-siv")]
mod gcm_siv;
mod ghash;
mod groups;
mod karatsuba;
mod long_run;
mod masks;
#[cfg(feature = "ocb")]
mod ocb;
mod powers;
mod prefetch;
mod rounds;
mod schedule;
mod short_gcm;
#[cfg(feature = "wide")]
mod wide;
mod xts;

use core::marker::PhantomData;

use super::byte_order::ByteOrder;
#[cfg(feature = "gcm-siv")]
use super::byte_order::LittleEndian;
#[cfg(feature = "gcm-siv")]
use super::gcm_siv::{MessageKeys, SivMessage, lengths_block};
#[cfg(feature = "ocb")]
use super::ocb::{KeyPair, OcbMessage};
use super::request::Direction::{Decrypt, Encrypt};
use super::simd::{Isa, Vector};
use super::{
    AesKey, Block, Buf, Counter, CounterTable, Direction, Engine, GcmBatch, GcmMessage, GcmPass,
    HashSeed, Powers, RoundKeys, Scratch, Tweaks,
};
#[cfg(feature = "wide")]
use super::{WideBlock, WideKeys, Width};
use groups::{Kernel, batch_bytes};
use rounds::AesRounds;

type Lane<I> = <<I as Isa>::Vector as Vector>::Lane;

/// The kernels for the CPU features `I`. Key set-up, plain blocks and CBC encryption use the subset
/// `Basic`, so that variants which would gain nothing from more features share that code.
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
        // SAFETY: only a `Backend` calls an engine, and detection creates one only if the engine is present.
        unsafe {
            I::enter(
                #[inline(always)]
                move || $kernel,
            )
        }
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
            Encrypt => enter!(buf, AesRounds::<I::Vector, false>::held(keys).run(buf)),
            Decrypt => enter!(buf, AesRounds::<I::Vector, true>::held(keys).run(buf)),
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

    #[cfg(feature = "wide")]
    fn sub_word(word: u32) -> u32 {
        enter!(schedule::sub_word::<Lane<I>>(word))
    }

    #[cfg(feature = "wide")]
    fn wide_blocks(keys: &WideKeys, direction: Direction, mut buf: Buf<'_>) {
        match direction {
            Encrypt => enter!(buf, wide::blocks::<I::Vector, false>(keys, buf)),
            Decrypt => enter!(buf, wide::blocks::<I::Vector, true>(keys, buf)),
        }
    }

    #[cfg(feature = "gcm-siv")]
    fn siv_derive(master: &RoundKeys, nonce: u128, derived: &mut MessageKeys) {
        enter!(gcm_siv::derive::<Lane<I>>(master, nonce, derived));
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

    /// This is not inlined, so that short calls do not pay for its stack frame.
    #[inline(never)]
    fn ctr_packed(keys: &RoundKeys, counter: &Counter, buf: &mut Buf<'_>) {
        let len = buf.len();
        let mut whole = buf.take(len - len % batch_bytes::<I::Vector>());
        enter!(whole, ctr::packed::<I::Vector>(keys, *counter, whole));
        if !buf.is_empty() {
            Self::ctr_plain(keys, &ctr::after_batches::<I::Vector>(*counter, len).block, buf);
        }
    }

    /// The general GCM kernel.
    #[inline(always)]
    fn gcm_pass(message: &mut GcmMessage<'_>, piece: Option<&gcm::Piece<'_>>) {
        match message.direction {
            Encrypt => enter!(gcm::pass::<I::Vector, false>(message, piece)),
            Decrypt => enter!(gcm::pass::<I::Vector, true>(message, piece)),
        }
    }

    /// A copy of the short GCM kernel, which the compiler simplifies for texts of up to `LEN` bytes.
    #[inline(always)]
    fn short_gcm<const LEN: usize>(message: &mut GcmMessage<'_>) {
        enter!(match message.buf.len() <= LEN.min(short_gcm::longest::<I::Vector>())
            && short_gcm::takes::<I::Vector>(message)
        {
            true => short_gcm::message::<I::Vector>(message),
            false => Self::longer_gcm(message),
        });
    }

    #[inline(never)]
    fn longer_gcm(message: &mut GcmMessage<'_>) {
        match gcm::takes::<I::Vector>(message) {
            true => Self::gcm_pass(message, None),
            false => message.run_as_pass::<Self>(),
        }
    }
}

#[cfg(feature = "gcm-siv")]
impl<I: Isa, Basic: Isa> Hardware<I, Basic> {
    /// The one POLYVAL kernel. It takes the parts that `ghash::absorb` does.
    #[inline(always)]
    fn polyval_of_parts(
        powers: &Powers,
        (hash, lead): (u128, &[u8]),
        text: &[u8],
        last: Option<u128>,
    ) -> u128 {
        enter!(ghash::absorb::<I::Vector, LittleEndian>(powers, hash, lead, text, last))
    }

    /// Hashes associated data that is too long to lead a kernel's run. Returns the hash, and what is left.
    #[inline(always)]
    fn hash_long_aad<'a>(powers: &Powers, message: &SivMessage<'a>) -> (u128, &'a [u8]) {
        if message.aad.len() < batch_bytes::<I::Vector>() {
            return (0, message.aad);
        }
        (Self::polyval(powers, 0, message.aad), &[])
    }

    /// This is not inlined, so that short messages do not pay for the powers' stack frame.
    #[inline(never)]
    fn polyval_of_message(message: &SivMessage<'_>, data: &[u8]) -> u128 {
        let (powers, lengths) = (&mut Powers::new(), lengths_block(message.aad.len(), data.len()));
        message.fill_powers::<Self>(data.len(), powers);
        Self::polyval_of_parts(powers, Self::hash_long_aad(powers, message), data, Some(lengths))
    }
}

impl<I: Isa, Basic: Isa> Engine for Hardware<I, Basic> {
    #[cfg(feature = "parallel")]
    const PARALLEL_FROM: usize = 4 << 20;
    const BATCH_LIMIT: usize = gcm_batch::limit::<I::Vector>();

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

    #[cfg(feature = "wide")]
    fn sub_word(word: u32) -> u32 {
        RoundsOnly::<Basic>::sub_word(word)
    }

    #[cfg(feature = "wide")]
    fn wide_blocks(keys: &WideKeys, direction: Direction, buf: Buf<'_>) {
        RoundsOnly::<Basic>::wide_blocks(keys, direction, buf);
    }

    #[cfg(feature = "wide")]
    fn arrange_for_wide_ctr(keys: &mut WideKeys) {
        if const { I::Vector::LANES < 4 } && matches!(keys.width, Width::Bits256) {
            alternate::split_keys(keys);
        }
    }

    #[cfg(feature = "wide")]
    fn wide_ctr(keys: &WideKeys, first: &WideBlock, mut buf: Buf<'_>) {
        if const { I::Vector::LANES < 4 } && matches!(keys.width, Width::Bits192) {
            return super::wide::ctr::<Self>(keys, first, buf);
        }
        enter!(buf, wide::ctr::<I::Vector>(keys, first, buf));
    }

    fn powers(seed: HashSeed<'_>, blocks: usize, powers: &mut Powers) {
        enter!(powers::fill::<I::Vector>(seed, blocks, powers));
    }

    fn hash<O: ByteOrder>(powers: &Powers, hash: u128, data: &[u8]) -> u128 {
        enter!(ghash::absorb::<I::Vector, O>(powers, hash, &[], data, None))
    }

    /// Works in pieces, whose counters are each in one list.
    #[inline(never)]
    fn gcm(keys: &RoundKeys, powers: &Powers, pass: &GcmPass<'_>, mut buf: Buf<'_>) -> u128 {
        let (len, mut hash, mut aad) = (buf.len(), pass.hash(), pass.aad);
        if aad.len() >= batch_bytes::<I::Vector>() {
            (hash, aad) = (Self::ghash(powers, hash, aad), &[]);
        }
        loop {
            let distance = pass.distance().wrapping_add(((len - buf.len()) / 16) as u32);
            let (first, own) = (pass.j0.plus(distance), &mut Scratch::new());
            let most =
                if first.secret { Scratch::<u8>::CAPACITY } else { 16 * first.blocks_in_window() };
            let text = buf.take(most);
            let list = first.listed(text.len()).unwrap_or_else(|| {
                let (len, list) = (text.len(), &mut *own);
                enter!(counters::make_list::<I::Vector>(first, len, list));
                own
            });
            let lengths = pass.lengths(len).filter(|_| buf.is_empty());
            let piece = gcm::Piece { j0: pass.j0.block, distance, list, hash, lengths };
            let (direction, nonce, tag) = (pass.direction, &[0; 12], [0; 16]);
            let mut message = GcmMessage { keys, powers, direction, nonce, aad, buf: text, tag };
            Self::gcm_pass(&mut message, Some(&piece));
            hash = u128::from_be_bytes(message.tag);
            if first.secret {
                // Wipe the table here, where wider stores are available than in `Drop`.
                enter!(own.clear());
            }
            if buf.is_empty() {
                return hash;
            }
            aad = &[];
        }
    }

    fn gcm_message(message: &mut GcmMessage<'_>) {
        // On the widest vectors, deciding what to do is much of the work for one vector or one group.
        let has_copies = const { I::Vector::LANES == 4 };
        match message.buf.len() {
            ..=64 if has_copies => Self::short_gcm::<64>(message),
            ..=256 if has_copies => Self::short_gcm::<256>(message),
            len if len <= short_gcm::longest::<I::Vector>() => {
                Self::short_gcm::<{ usize::MAX }>(message)
            }
            _ => Self::longer_gcm(message),
        }
    }

    fn gcm_batch(batch: &mut GcmBatch<'_, '_>) -> u128 {
        let any_difference = match batch.direction {
            Encrypt => enter!(gcm_batch::run::<I::Vector, false>(batch)),
            Decrypt => enter!(gcm_batch::run::<I::Vector, true>(batch)),
        };
        super::wipe::below_caller::<{ gcm_batch::FRAME }>();
        any_difference
    }

    fn gcm_cached(
        keys: &RoundKeys,
        powers: &Powers,
        pass: &GcmPass<'_>,
        table: &mut CounterTable,
        mut buf: Buf<'_>,
    ) -> u128 {
        let (len, first) = (buf.len(), pass.j0.plus(pass.distance()));
        let hash = if pass.aad.is_empty() {
            pass.hash()
        } else {
            Self::ghash(powers, pass.hash(), pass.aad)
        };
        let mut whole = buf.take(len - len % batch_bytes::<I::Vector>());
        let hash = match pass.direction {
            Encrypt => enter!(
                whole,
                gcm::from_table::<I::Vector, false>(keys, powers, hash, first, table, whole)
            ),
            Decrypt => enter!(
                whole,
                gcm::from_table::<I::Vector, true>(keys, powers, hash, first, table, whole)
            ),
        };
        let part = pass.after(hash, len - buf.len(), len);
        Self::gcm(keys, powers, &GcmPass { aad: &[], part: Some(&part), ..*pass }, buf)
    }

    #[cfg(feature = "ocb")]
    fn ocb(keys: KeyPair<'_>, message: &mut OcbMessage<'_>) {
        match message.direction {
            Encrypt => enter!(ocb::message::<I::Vector, false>(keys, message)),
            Decrypt => enter!(ocb::message::<I::Vector, true>(keys, message)),
        }
        // There the compiler spills some of the round keys that the kernel holds.
        #[cfg(target_arch = "aarch64")]
        super::wipe::below_caller::<512>();
    }

    #[cfg(feature = "gcm-siv")]
    fn polyval(powers: &Powers, hash: u128, data: &[u8]) -> u128 {
        Self::polyval_of_parts(powers, (hash, &[]), data, None)
    }

    #[cfg(feature = "gcm-siv")]
    fn siv_derive(master: &RoundKeys, nonce: u128, derived: &mut MessageKeys) {
        RoundsOnly::<Basic>::siv_derive(master, nonce, derived);
    }

    #[cfg(feature = "gcm-siv")]
    fn siv_encrypt(message: &SivMessage<'_>, mut buf: Buf<'_>) -> u128 {
        let is_short = message.blocks(buf.len()) <= gcm_siv::FEW_BLOCKS;
        let hash = (!is_short).then(|| Self::polyval_of_message(message, buf.input()));
        enter!(buf, gcm_siv::encrypt::<I::Vector>(message, hash, buf))
    }

    #[cfg(feature = "gcm-siv")]
    fn siv_decrypt(message: &SivMessage<'_>, given: &Block, mut buf: Buf<'_>) -> u128 {
        let powers = &mut Powers::new();
        message.fill_powers::<Self>(buf.len(), powers);
        let (start, powers) = (Self::hash_long_aad(powers, message), &*powers);
        let tag = enter!(buf, gcm_siv::decrypt::<I::Vector>(message, powers, start, given, buf));
        // This kernel needs every register, and may have spilled one of the message's round keys.
        super::wipe::below_caller::<768>();
        tag
    }
}
