//! GCM-SIV (RFC 8452): what an engine is asked to do, and the steps composed from its block function.
//!
//! Hashes, tags and nonces are little-endian integers here.

use super::buf::Buf;
use super::engine::Engine;
use super::keys::{AesKey, Block, RoundKeys};
use super::powers::Powers;
use super::request::Direction::Encrypt;
use super::request::HashSeed;
use super::wipe::{Scratch, Wiped};

/// The bit that is clear in the block that becomes the tag, and set in every counter block.
pub(crate) const COUNTER_BIT: u128 = 1 << 127;

/// The two keys that are derived from a nonce. The owner of this value wipes it.
pub(crate) struct MessageKeys {
    pub hash_key: Block,
    pub round_keys: RoundKeys,
}

impl MessageKeys {
    #[inline(always)]
    pub fn blank() -> Self {
        Self { hash_key: [0; 16], round_keys: RoundKeys::blank(4) }
    }
}

/// One message, apart from its data.
#[derive(Clone, Copy)]
pub(crate) struct SivMessage<'a> {
    pub keys: &'a MessageKeys,
    pub nonce: u128,
    pub aad: &'a [u8],
}

impl SivMessage<'_> {
    /// How many blocks POLYVAL takes, if there are `len` bytes of data.
    #[inline(always)]
    pub(super) fn blocks(&self, len: usize) -> usize {
        self.aad.len().div_ceil(16) + len.div_ceil(16) + 1
    }

    /// Fills the empty `powers` for a message with `len` bytes of data.
    #[inline(always)]
    pub(super) fn fill_powers<E: Engine>(&self, len: usize, powers: &mut Powers) {
        E::powers(HashSeed::Polyval(&self.keys.hash_key), self.blocks(len), powers);
    }
}

/// The last block that POLYVAL takes, for so many bytes of associated data and of data.
#[inline(always)]
pub(crate) fn lengths_block(aad: usize, data: usize) -> u128 {
    u128::from((aad as u64) << 3) | u128::from((data as u64) << 3) << 64
}

/// Each key is made of the first halves of encrypted blocks, which hold a count and the nonce.
pub(super) fn derive<E: Engine>(master: &RoundKeys, nonce: u128, derived: &mut MessageKeys) {
    let key_len = 4 * (master.rounds() - 6);
    let (mut blocks, mut halves) = (Wiped::new([[0; 16]; 6]), Wiped::new([[0; 8]; 6]));
    let blocks = &mut blocks[..2 + key_len / 8];
    for (count, block) in (0..).zip(&mut *blocks) {
        *block = (nonce << 32 | count).to_le_bytes();
    }
    E::blocks(master, Encrypt, Buf::in_place(blocks.as_flattened_mut()));
    for (half, block) in halves.iter_mut().zip(&*blocks) {
        half.copy_from_slice(&block[..8]);
    }
    let (hash_key, key) = halves.as_flattened().split_at(16);
    let hash_key = hash_key.first_chunk().expect("it has 16 bytes");
    let key = AesKey::new(&key[..key_len]).expect("it is as long as the master key");
    set_up!(*derived = MessageKeys { hash_key: *hash_key, round_keys: E::expand(key) });
}

/// The tag for the `plaintext`.
fn tag<E: Engine>(message: &SivMessage<'_>, plaintext: &[u8]) -> u128 {
    let powers = &mut Powers::new();
    message.fill_powers::<E>(plaintext.len(), powers);
    let lengths = lengths_block(message.aad.len(), plaintext.len()).to_le_bytes();
    let parts = [message.aad, plaintext, &lengths].into_iter().filter(|part| !part.is_empty());
    let hash = parts.fold(0, |hash, part| E::polyval(powers, hash, part));
    let mut block = Wiped::new(((hash ^ message.nonce) & !COUNTER_BIT).to_le_bytes());
    E::blocks(&message.keys.round_keys, Encrypt, Buf::in_place(&mut *block));
    u128::from_le_bytes(*block)
}

/// XORs in the keystream whose counter starts at `tag`. Only the low 32 bits count, and they wrap.
fn apply_keystream<E: Engine>(keys: &RoundKeys, tag: u128, mut buf: Buf<'_>) {
    let (fixed, mut count) = ((tag | COUNTER_BIT) >> 32 << 32, tag as u32);
    while !buf.is_empty() {
        let (piece, mut stream) = (buf.take(Scratch::<u8>::CAPACITY), Scratch::<Block>::new());
        for _ in 0..piece.len().div_ceil(16) {
            stream.push((fixed | u128::from(count)).to_le_bytes());
            // Without the barrier, the compiler could end the loop by comparing the secret count.
            count = core::hint::black_box(count.wrapping_add(1));
        }
        E::blocks(keys, Encrypt, Buf::in_place(stream.as_flattened_mut()));
        piece.xor(stream.as_flattened());
    }
}

pub(super) fn encrypt<E: Engine>(message: &SivMessage<'_>, buf: Buf<'_>) -> u128 {
    let tag = tag::<E>(message, buf.input());
    apply_keystream::<E>(&message.keys.round_keys, tag, buf);
    tag
}

pub(super) fn decrypt<E: Engine>(message: &SivMessage<'_>, given: &Block, mut buf: Buf) -> u128 {
    apply_keystream::<E>(&message.keys.round_keys, u128::from_le_bytes(*given), buf.reborrow());
    tag::<E>(message, buf.output())
}
