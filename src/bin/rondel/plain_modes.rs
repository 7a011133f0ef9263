//! CTR, XTS and GCM as their standards write them, a block at a time over the ring reference.
//! They share nothing with the engine. `selftest`, the tests and the fuzzers compare against them.

use rondel::algebra::Reference;

type Block = [u8; 16];

fn reference(key: &[u8]) -> Reference {
    Reference::new(key).expect("the caller passes an AES key")
}

fn xor(data: &[u8], mask: impl IntoIterator<Item = u8>) -> Vec<u8> {
    data.iter().zip(mask).map(|(byte, mask)| byte ^ mask).collect()
}

fn padded(bytes: &[u8]) -> Block {
    std::array::from_fn(|i| bytes.get(i).copied().unwrap_or(0))
}

/// SP 800-38A, 6.5.
pub fn ctr(key: &[u8], iv: &Block, offset: u64, data: &[u8]) -> Vec<u8> {
    let aes = reference(key);
    let counters = (u128::from(offset / 16)..).map(|n| u128::from_be_bytes(*iv).wrapping_add(n));
    xor(
        data,
        counters
            .flat_map(|counter| aes.encrypt(counter.to_be_bytes()))
            .skip((offset % 16) as usize),
    )
}

/// IEEE 1619, 5.3.
pub fn xts_encrypt(key: &[u8], tweak: &Block, data: &[u8]) -> Vec<u8> {
    let (data_key, tweak_key) = key.split_at(key.len() / 2);
    let aes = reference(data_key);
    let mut mask = u128::from_le_bytes(reference(tweak_key).encrypt(*tweak));
    let mut encrypt_next = |block: Block| {
        let masked = aes.encrypt((u128::from_le_bytes(block) ^ mask).to_le_bytes());
        let output = (u128::from_le_bytes(masked) ^ mask).to_le_bytes();
        mask = (mask << 1) ^ if mask >> 127 == 1 { 0x87 } else { 0 };
        output
    };
    let (blocks, partial) = data.as_chunks::<16>();
    let mut output: Vec<u8> = blocks.iter().flat_map(|&block| encrypt_next(block)).collect();
    if !partial.is_empty() {
        let last = output.split_off(output.len() - 16);
        let (kept, stolen) = last.split_at(partial.len());
        output.extend(encrypt_next(padded(&[partial, stolen].concat())));
        output.extend(kept);
    }
    output
}

/// The product of two polynomials modulo x¹²⁸ + x⁷ + x² + x + 1. A block's first bit is x⁰.
pub fn ghash_product(a: u128, b: u128) -> u128 {
    let (a, b) = (a.reverse_bits(), b.reverse_bits());
    let horner = |product: u128, degree: u32| {
        (product << 1)
            ^ if product >> 127 == 1 { 0x87 } else { 0 }
            ^ if b >> degree & 1 == 1 { a } else { 0 }
    };
    (0..128).rev().fold(0, horner).reverse_bits()
}

/// SP 800-38D, 7.1: the ciphertext and the tag.
pub fn gcm_encrypt(key: &[u8], nonce: &[u8], aad: &[u8], data: &[u8]) -> (Vec<u8>, Block) {
    let aes = reference(key);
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
    let ciphertext = xor(data, counters.flat_map(|counter| encrypt(counter).to_be_bytes()));
    let tag = ghash(aad, &ciphertext) ^ encrypt(j0);
    (ciphertext, tag.to_be_bytes())
}
