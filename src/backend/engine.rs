//! The trait that every backend implements.

use super::buf::Buf;
use super::byte_order::{BigEndian, ByteOrder};
use super::counter::{Counter, CounterTable};
#[cfg(feature = "gcm-siv")]
use super::gcm_siv::{self, MessageKeys, SivMessage};
use super::keys::{AesKey, Block, RoundKeys};
#[cfg(feature = "ocb")]
use super::ocb::{KeyPair, OcbMessage, composed_ocb};
use super::packet::GcmBatch;
use super::powers::Powers;
use super::request::{Direction, GcmMessage, GcmPass, HashSeed, Tweaks};
#[cfg(feature = "wide")]
use super::wide::{self, WideBlock, WideKeys};
use super::{composed, ghash};

/// Bulk work on expanded keys. The modes have defaults built on [`blocks`](Self::blocks).
///
/// An engine handles no special cases. Its callers enforce limits, steal ciphertext, and split a
/// run where the counter carries out of 32 bits.
pub(super) trait Engine: Sized {
    /// The length from which waking a second thread is worth its cost. The default is about 100 µs
    /// of work for a software backend.
    #[cfg(feature = "parallel")]
    const PARALLEL_FROM: usize = 256 << 10;

    /// A packet with this many bytes of data and associated data, or more, is not for the batch kernel.
    const BATCH_LIMIT: usize = 0;

    /// Whether this CPU can run the engine. Nothing else may be called unless it can.
    fn present() -> bool;

    /// The round keys of FIPS 197, 5.2.
    fn expand(key: AesKey<'_>) -> RoundKeys;

    /// The keys of the equivalent inverse cipher, which the direction `Decrypt` takes.
    fn invert(keys: &RoundKeys) -> RoundKeys;

    /// Transforms whole blocks, each on its own.
    fn blocks(keys: &RoundKeys, direction: Direction, buf: Buf<'_>);

    /// XORs in the keystream from `counter` on. Only its low 32 bits count, and they wrap.
    fn ctr(keys: &RoundKeys, counter: Counter, buf: Buf<'_>) {
        composed::ctr::<Self>(keys, counter, buf);
    }

    /// [`ctr`](Self::ctr) for a long run from a public counter.
    fn ctr_cached(keys: &RoundKeys, counter: Counter, _: &mut CounterTable, buf: Buf<'_>) {
        Self::ctr(keys, counter, buf);
    }

    /// Transforms one XTS unit of `unit` bytes, a multiple of 16, for each tweak.
    fn xts(keys: &RoundKeys, direction: Direction, tweaks: &Tweaks<'_>, unit: usize, buf: Buf) {
        composed::xts::<Self>(keys, direction, tweaks, unit, buf);
    }

    /// Transforms one CBC chain of `len` bytes, a multiple of 16 but not 0, for each IV.
    fn cbc_encrypt(keys: &RoundKeys, ivs: &[Block], len: usize, buf: Buf<'_>) {
        composed::cbc_encrypt::<Self>(keys, ivs, len, buf);
    }

    fn cbc_decrypt(keys: &RoundKeys, ivs: &[Block], len: usize, buf: Buf<'_>) {
        composed::cbc_decrypt::<Self>(keys, ivs, len, buf);
    }

    /// The S-box on four bytes.
    #[cfg(feature = "wide")]
    fn sub_word(word: u32) -> u32;

    /// [`blocks`](Self::blocks) for Rijndael's wider ones, laid out as `wide` says.
    #[cfg(feature = "wide")]
    fn wide_blocks(keys: &WideKeys, direction: Direction, buf: Buf<'_>);

    /// Turns encryption keys into those that [`wide_ctr`](Self::wide_ctr) takes.
    #[cfg(feature = "wide")]
    fn arrange_for_wide_ctr(_keys: &mut WideKeys) {}

    /// [`ctr`](Self::ctr) for those blocks. The counter is the last four bytes.
    #[cfg(feature = "wide")]
    fn wide_ctr(keys: &WideKeys, first: &WideBlock, buf: Buf<'_>) {
        wide::ctr::<Self>(keys, first, buf);
    }

    /// Fills the empty `powers` with H and with as many of its powers as are worth computing for a
    /// message of `blocks` blocks in total. They also serve any shorter message. The powers for
    /// `usize::MAX` serve every message.
    fn powers(seed: HashSeed<'_>, _blocks: usize, powers: &mut Powers) {
        composed::first_power::<Self>(seed, powers);
    }

    /// GHASH or POLYVAL of `data`, padded with zeros to whole blocks, on top of `hash`.
    fn hash<O: ByteOrder>(powers: &Powers, hash: u128, data: &[u8]) -> u128 {
        ghash::absorb::<O>(powers, hash, data)
    }

    fn ghash(powers: &Powers, hash: u128, data: &[u8]) -> u128 {
        Self::hash::<BigEndian>(powers, hash, data)
    }

    /// Returns the hash so far or, when the pass finishes the message, the tag.
    fn gcm(keys: &RoundKeys, powers: &Powers, pass: &GcmPass<'_>, buf: Buf<'_>) -> u128 {
        composed::gcm::<Self>(keys, powers, pass, None, buf)
    }

    /// [`gcm`](Self::gcm) for the usual message. Writes the message's tag.
    fn gcm_message(message: &mut GcmMessage<'_>) {
        message.run_as_pass::<Self>();
    }

    /// Transforms packets that are below [`BATCH_LIMIT`](Self::BATCH_LIMIT), and writes their tags or their
    /// differences. Returns the OR of all the differences.
    fn gcm_batch(_: &mut GcmBatch<'_, '_>) -> u128 {
        unreachable!("no packet is below the default limit")
    }

    /// [`gcm`](Self::gcm) for a long run from a public counter.
    fn gcm_cached(
        keys: &RoundKeys,
        powers: &Powers,
        pass: &GcmPass<'_>,
        table: &mut CounterTable,
        buf: Buf<'_>,
    ) -> u128 {
        composed::gcm::<Self>(keys, powers, pass, Some(table), buf)
    }

    /// Runs an OCB message or a part of one, and writes its result.
    #[cfg(feature = "ocb")]
    fn ocb(keys: KeyPair<'_>, message: &mut OcbMessage<'_>) {
        let blocks = |direction, data: &mut [u8]| {
            let keys = if direction == Direction::Encrypt { keys.0 } else { keys.1 };
            Self::blocks(keys, direction, Buf::in_place(data));
        };
        composed_ocb(&blocks, message);
    }

    #[cfg(feature = "gcm-siv")]
    fn polyval(powers: &Powers, hash: u128, data: &[u8]) -> u128 {
        Self::hash::<super::byte_order::LittleEndian>(powers, hash, data)
    }

    /// Fills the blank `derived` with GCM-SIV's keys for a nonce. `master` is from 16 or 32 bytes.
    /// Keys that were returned by value would be held in registers until the end, and so be spilled.
    #[cfg(feature = "gcm-siv")]
    fn siv_derive(master: &RoundKeys, nonce: u128, derived: &mut MessageKeys) {
        gcm_siv::derive::<Self>(master, nonce, derived);
    }

    /// Encrypts a GCM-SIV message, and returns its tag.
    #[cfg(feature = "gcm-siv")]
    fn siv_encrypt(message: &SivMessage<'_>, buf: Buf<'_>) -> u128 {
        gcm_siv::encrypt::<Self>(message, buf)
    }

    /// Applies the keystream of the `given` tag, and returns the tag that the result should have.
    #[cfg(feature = "gcm-siv")]
    fn siv_decrypt(message: &SivMessage<'_>, given: &Block, buf: Buf<'_>) -> u128 {
        gcm_siv::decrypt::<Self>(message, given, buf)
    }
}
