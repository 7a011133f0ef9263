//! CTR, XTS, GCM, GCM-SIV, OCB and CBC as their standards write them, a block at a time over the ring reference.
//!
//! They share nothing with the engine, which makes them an oracle for it, or for any other AES.
//!
//! ```
//! use rondel::algebra::{Reference, modes};
//!
//! let (mut slow, mut fast) = (*b"attack at dawn", *b"attack at dawn");
//! let tag = modes::gcm_encrypt(&Reference::new(&[7; 16])?, &[1; 12], b"header", &mut slow);
//! assert_eq!(rondel::Gcm::new(&[7; 16])?.encrypt(&[1; 12], b"header", &mut fast)?, tag);
//! assert_eq!(slow, fast);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// The public functions are `#[inline]`, so that only a program which calls them pays for compiling them.

use super::cipher::Reference;

type Block = [u8; 16];

fn xor(data: &mut [u8], mask: impl IntoIterator<Item = u8>) {
    data.iter_mut().zip(mask).for_each(|(byte, mask)| *byte ^= mask);
}

fn padded(bytes: &[u8]) -> Block {
    core::array::from_fn(|i| bytes.get(i).copied().unwrap_or(0))
}

/// Times x, modulo x¹²⁸ + x⁷ + x² + x + 1, where bit n is xⁿ.
fn times_x(a: u128) -> u128 {
    (a << 1) ^ if a >> 127 == 1 { 0x87 } else { 0 }
}

/// XORs in the keystream from the counter block `iv`, from its byte `offset` on (SP 800-38A, 6.5).
#[inline]
pub fn ctr(aes: &Reference, iv: &Block, offset: u64, data: &mut [u8]) {
    let counters = (u128::from(offset / 16)..).map(|n| u128::from_be_bytes(*iv).wrapping_add(n));
    let keystream = counters.flat_map(|counter| aes.encrypt(counter.to_be_bytes()));
    xor(data, keystream.skip((offset % 16) as usize));
}

/// Encrypts one chain, without padding (SP 800-38A, 6.2).
#[inline]
pub fn cbc_encrypt(aes: &Reference, iv: &Block, blocks: &mut [Block]) {
    let mut previous = *iv;
    for block in blocks {
        xor(block, previous);
        *block = aes.encrypt(*block);
        previous = *block;
    }
}

/// Encrypts one unit, stealing ciphertext for a partial block (IEEE 1619, 5.3).
///
/// # Panics
///
/// If `data` is shorter than a block.
#[inline]
pub fn xts_encrypt(data_key: &Reference, tweak_key: &Reference, tweak: &Block, data: &mut [u8]) {
    let mut mask = u128::from_le_bytes(tweak_key.encrypt(*tweak));
    let mut encrypt_next = |block: &mut Block| {
        xor(block, mask.to_le_bytes());
        *block = data_key.encrypt(*block);
        xor(block, mask.to_le_bytes());
        mask = times_x(mask);
    };
    let (blocks, partial) = data.as_chunks_mut::<16>();
    blocks.iter_mut().for_each(&mut encrypt_next);
    let last = blocks.last_mut().expect("an XTS unit has at least 16 bytes");
    if !partial.is_empty() {
        last[..partial.len()].swap_with_slice(partial);
        encrypt_next(last);
    }
}

/// GHASH's product of two blocks, read as big-endian integers. A block's first bit is x⁰.
pub fn ghash_product(a: u128, b: u128) -> u128 {
    let (a, b) = (a.reverse_bits(), b.reverse_bits());
    let horner = |product, degree: u32| times_x(product) ^ if b >> degree & 1 == 1 { a } else { 0 };
    (0..128).rev().fold(0, horner).reverse_bits()
}

/// Encrypts `data`, and returns the tag (SP 800-38D, 7.1).
#[inline]
pub fn gcm_encrypt(aes: &Reference, nonce: &[u8], aad: &[u8], data: &mut [u8]) -> Block {
    let encrypt = |block: u128| u128::from_be_bytes(aes.encrypt(block.to_be_bytes()));
    let h = encrypt(0);
    let ghash = |first: &[u8], second: &[u8]| {
        let lengths = (8 * first.len() as u128) << 64 | (8 * second.len() as u128);
        let blocks = first
            .chunks(16)
            .chain(second.chunks(16))
            .map(|block| u128::from_be_bytes(padded(block)));
        blocks.chain([lengths]).fold(0, |hash, block| ghash_product(hash ^ block, h))
    };
    let j0 =
        if nonce.len() == 12 { u128::from_be_bytes(padded(nonce)) | 1 } else { ghash(&[], nonce) };
    let counters = (1..).map(|n| j0 >> 32 << 32 | u128::from((j0 as u32).wrapping_add(n)));
    xor(data, counters.flat_map(|counter| encrypt(counter).to_be_bytes()));
    (ghash(aad, data) ^ encrypt(j0)).to_be_bytes()
}

/// POLYVAL's product a·b·x⁻¹²⁸, modulo x¹²⁸ + x¹²⁷ + x¹²⁶ + x¹²¹ + 1, where bit n is xⁿ (RFC 8452, 3).
fn polyval_product(a: u128, b: u128) -> u128 {
    const X_INVERSE: u128 = 1 << 127 | 1 << 126 | 1 << 125 | 1 << 120;
    let over_x = |a: u128| (a >> 1) ^ if a & 1 == 1 { X_INVERSE } else { 0 };
    (0..128).fold(0, |product, degree| over_x(product ^ if b >> degree & 1 == 1 { a } else { 0 }))
}

/// Encrypts `data` with AES-GCM-SIV, and returns the tag (RFC 8452, 4).
///
/// # Panics
///
/// If `aes` has a key of 24 bytes, for which the mode is not defined.
#[inline]
pub fn gcm_siv_encrypt(aes: &Reference, nonce: &[u8; 12], aad: &[u8], data: &mut [u8]) -> Block {
    let key_len = 4 * (aes.round_keys().len() - 7);
    assert!(key_len != 24, "a GCM-SIV key has 16 or 32 bytes");
    let (nonce, mut derived) = (u128::from_le_bytes(padded(nonce)), [0; 48]);
    for (count, half) in (0..).zip(derived[..16 + key_len].chunks_mut(8)) {
        half.copy_from_slice(&aes.encrypt((nonce << 32 | count).to_le_bytes())[..8]);
    }
    let h = u128::from_le_bytes(padded(&derived[..16]));
    let aes = Reference::new(&derived[16..][..key_len]).expect("the length is one of AES's");

    let lengths = (8 * aad.len() as u128) | (8 * data.len() as u128) << 64;
    let blocks =
        aad.chunks(16).chain(data.chunks(16)).map(|block| u128::from_le_bytes(padded(block)));
    let hash = blocks.chain([lengths]).fold(0, |hash, block| polyval_product(hash ^ block, h));
    let tag = aes.encrypt(((hash ^ nonce) & !(1 << 127)).to_le_bytes());

    let first = u128::from_le_bytes(tag) | 1 << 127;
    let counters =
        (0..=u32::MAX).map(|n| first >> 32 << 32 | u128::from((first as u32).wrapping_add(n)));
    xor(data, counters.flat_map(|counter| aes.encrypt(counter.to_le_bytes())));
    tag
}

/// Encrypts `data` with OCB, and returns 16 bytes that start with the tag of `tag_len` bytes (RFC 7253, 4).
///
/// # Panics
///
/// If the nonce has over 15 bytes.
#[inline]
pub fn ocb_encrypt(
    aes: &Reference,
    nonce: &[u8],
    tag_len: usize,
    aad: &[u8],
    data: &mut [u8],
) -> Block {
    assert!(nonce.len() <= 15, "an OCB nonce has at most 15 bytes");
    let encrypt = |block: u128| u128::from_be_bytes(aes.encrypt(block.to_be_bytes()));
    let l_star = encrypt(0);
    let l_dollar = times_x(l_star);
    // What the block with this number adds to the offset, and that block as an integer. A partial one is padded.
    let l = |number: u64, block: &[u8]| match block.len() {
        16 => (0..=number.trailing_zeros()).fold(l_dollar, |l, _| times_x(l)),
        _ => l_star,
    };
    let integer = |block: &[u8]| {
        u128::from_be_bytes(padded(block)) | (1u128 << 127).unbounded_shr(8 * block.len() as u32)
    };

    let nonce = (8 * tag_len as u128 % 128) << 121
        | nonce.iter().fold(1, |bits, &byte| bits << 8 | u128::from(byte));
    let (top, bottom) = (encrypt(nonce & !63), nonce & 63);
    let stretch = (top ^ top << 8) >> 64;
    let (mut offset, mut checksum) = (top << bottom | stretch >> (64 - bottom), 0);
    for (number, block) in (1..).zip(data.chunks_mut(16)) {
        offset ^= l(number, block);
        checksum ^= integer(block);
        match block.len() {
            16 => block.copy_from_slice(&(encrypt(integer(block) ^ offset) ^ offset).to_be_bytes()),
            _ => xor(block, encrypt(offset).to_be_bytes()),
        }
    }
    let (mut tag, mut offset) = (encrypt(checksum ^ offset ^ l_dollar), 0);
    for (number, block) in (1..).zip(aad.chunks(16)) {
        offset ^= l(number, block);
        tag ^= encrypt(integer(block) ^ offset);
    }
    tag.to_be_bytes()
}
