//! Rijndael's wider blocks, a column at a time. RustCrypto lacks them, and the ring reference is too
//! slow for long cases, so this is the oracle, and is itself checked against the ring.

use std::sync::LazyLock;

use rondel::algebra::{Gf, phi};

static SBOX: LazyLock<[u8; 256]> = LazyLock::new(|| std::array::from_fn(|u| phi(Gf(u as u8)).0));

/// Each of the four bytes times x.
fn doubled(bytes: u32) -> u32 {
    (bytes & 0x7f7f_7f7f) << 1 ^ ((bytes >> 7 & 0x0101_0101) * 0x1b)
}

/// The columns of the round keys, one after another. Row 0 is a column's lowest byte.
fn schedule<const N: usize>(key: &[u8]) -> Vec<u32> {
    let (sbox, key_words, mut constant) = (&*SBOX, key.len() / 4, 1);
    let substituted = |word: u32| u32::from_le_bytes(word.to_le_bytes().map(|u| sbox[u as usize]));
    let mut words = vec![0; N / 4 * (7 + key_words.max(N / 4))];
    for (i, place) in (0..words.len()).zip((0..key_words).cycle()) {
        if i < key_words {
            words[i] = column(key, i);
            continue;
        }
        let mut word = words[i - 1];
        if place == 0 {
            word = substituted(word).rotate_right(8) ^ constant;
            constant = doubled(constant);
        } else if place == 4 && key_words == 8 {
            word = substituted(word);
        }
        words[i] = words[i - key_words] ^ word;
    }
    words
}

fn column(bytes: &[u8], index: usize) -> u32 {
    u32::from_le_bytes(bytes.as_chunks().0[index])
}

fn encrypt<const N: usize>(keys: &[u32], mut state: [u8; N]) -> [u8; N] {
    let (sbox, shifts) = (&*SBOX, if N == 32 { [0, 1, 3, 4] } else { [0, 1, 2, 3] });
    let last = keys.len() / (N / 4) - 1;
    for (round, key) in keys.chunks_exact(N / 4).enumerate() {
        let before = state;
        for (j, bytes) in state.as_chunks_mut().0.iter_mut().enumerate() {
            let row =
                |i: usize| u32::from(sbox[usize::from(before[(4 * (j + shifts[i]) + i) % N])]);
            let mut word = match round {
                0 => column(&before, j),
                _ => row(0) | row(1) << 8 | row(2) << 16 | row(3) << 24,
            };
            if 0 < round && round < last {
                let pairs = word ^ word.rotate_right(8);
                word ^= pairs ^ pairs.rotate_right(16) ^ doubled(pairs);
            }
            *bytes = (word ^ key[j]).to_le_bytes();
        }
    }
    state
}

pub fn encrypt_blocks<const N: usize>(key: &[u8], blocks: &[[u8; N]]) -> Vec<[u8; N]> {
    let keys = schedule::<N>(key);
    blocks.iter().map(|&block| encrypt(&keys, block)).collect()
}

pub fn ctr<const N: usize>(key: &[u8], iv: &[u8; N], offset: u64, data: &[u8]) -> Vec<u8> {
    let counter = |index: usize| {
        let (mut block, mut carry) = (*iv, u128::from(offset / N as u64) + index as u128);
        for byte in block.iter_mut().rev() {
            carry += u128::from(*byte);
            (*byte, carry) = (carry as u8, carry >> 8);
        }
        block
    };
    let skip = (offset % N as u64) as usize;
    let counters: Vec<_> = (0..(skip + data.len()).div_ceil(N)).map(counter).collect();
    let keystream = encrypt_blocks(key, &counters);
    data.iter().zip(&keystream.as_flattened()[skip..]).map(|(byte, mask)| byte ^ mask).collect()
}
