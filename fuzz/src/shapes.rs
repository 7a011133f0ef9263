//! Keys, nonces and data with structure, which noise never has.

use std::sync::LazyLock;

use crate::case::mix;
use crate::oracle::Ghash;
use crate::support::random;

/// The shape that only GCM has, and that is noise elsewhere.
const DENSE: u128 = 5;

/// How many shapes there are besides noise.
pub const SHAPES: u64 = 8;

/// Seeded bytes. Copying them is much faster than making them, above all under a sanitizer.
pub fn noise(seed: u128, salt: u64, len: usize) -> Vec<u8> {
    const STARTS: usize = 1 << 20;
    // An odd length, so that longer noise does not repeat at any distance that a kernel works with.
    const PIECE: usize = (6 << 20) - 1;
    static POOL: LazyLock<Vec<u8>> = LazyLock::new(|| random(0, STARTS + PIECE));
    let (pool, mut bytes) =
        (&POOL[mix(seed as u64 ^ salt << 32) as usize % STARTS..], Vec::with_capacity(len));
    while bytes.len() < len {
        bytes.extend_from_slice(&pool[..PIECE.min(len - bytes.len())]);
    }
    bytes
}

/// Noise, zeros, ones, a single bit, noise in which some blocks are zeros or ones, or noise that ends in ones,
/// ends in zeros or starts with ones.
pub fn shaped(shape: u128, seed: u128, salt: u64, len: usize) -> Vec<u8> {
    let dice = |index: usize| mix(seed as u64 ^ salt << 32 ^ (index as u64) << 40) as usize;
    let mut bytes = match shape {
        1 | 3 => vec![0; len],
        2 => vec![0xff; len],
        _ => noise(seed, salt, len),
    };
    let run = || len.min(1 + dice(1) % 12);
    match shape {
        3 if len > 0 => bytes[dice(1) % len] = 1 << (dice(2) % 8),
        6 => bytes[len - run()..].fill(0xff),
        7 => bytes[len - run()..].fill(0),
        8 => bytes[..run()].fill(0xff),
        _ => {}
    }
    for (index, block) in
        bytes.chunks_mut(16).enumerate().take(if shape == 4 { usize::MAX } else { 0 })
    {
        [0, 0xff].get(dice(index) % 6).inspect(|&&byte| block.fill(byte));
    }
    bytes
}

/// If the shape says so, solves for the blocks that make each operand of GHASH all ones, after `before`.
/// A carry that a multiplication loses shows only on such operands.
pub fn make_dense(shape: u128, key: &[u8], before: &[u8], bytes: &mut [u8]) {
    if shape != DENSE {
        return;
    }
    let mut hash = Ghash::new(key);
    hash.absorb(before);
    for block in bytes.as_chunks_mut().0 {
        *block = (!hash.value()).to_be_bytes();
        hash.absorb(block);
    }
}
