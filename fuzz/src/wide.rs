//! Rijndael's wider blocks, a byte at a time. RustCrypto lacks them, and the ring reference is too
//! slow for long cases, so this is the oracle, and is itself checked against the ring.

use std::sync::LazyLock;

use rondel::algebra::{Gf, phi};

static SBOX: LazyLock<[u8; 256]> = LazyLock::new(|| std::array::from_fn(|u| phi(Gf(u as u8)).0));

fn doubled(byte: u8) -> u8 {
    byte << 1 ^ ((byte >> 7) * 0x1b)
}

/// The round keys, one after another.
fn schedule<const N: usize>(key: &[u8]) -> Vec<u8> {
    let (mut bytes, mut constant) = (key.to_vec(), 1);
    while bytes.len() < N * (7 + key.len().max(N) / 4) {
        let (at, mut word) = (bytes.len() % key.len(), *bytes.last_chunk::<4>().unwrap());
        if at == 0 || (at == 16 && key.len() == 32) {
            word = word.map(|byte| SBOX[usize::from(byte)]);
        }
        if at == 0 {
            word = [word[1] ^ constant, word[2], word[3], word[0]];
            constant = doubled(constant);
        }
        word.into_iter().for_each(|byte| bytes.push(byte ^ bytes[bytes.len() - key.len()]));
    }
    bytes
}

fn encrypt<const N: usize>(keys: &[[u8; N]], block: [u8; N]) -> [u8; N] {
    let (sbox, shifts) = (&*SBOX, if N == 32 { [0, 1, 3, 4] } else { [0, 1, 2, 3] });
    let mut state: [u8; N] = std::array::from_fn(|n| block[n] ^ keys[0][n]);
    for (round, key) in keys.iter().enumerate().skip(1) {
        state = std::array::from_fn(|n| sbox[usize::from(state[(n + 4 * shifts[n % 4]) % N])]);
        if round + 1 < keys.len() {
            for column in state.as_chunks_mut::<4>().0 {
                let (a, all) = (*column, column[0] ^ column[1] ^ column[2] ^ column[3]);
                *column = std::array::from_fn(|i| a[i] ^ all ^ doubled(a[i] ^ a[(i + 1) % 4]));
            }
        }
        state = std::array::from_fn(|n| state[n] ^ key[n]);
    }
    state
}

pub fn encrypt_blocks<const N: usize>(key: &[u8], blocks: &[[u8; N]]) -> Vec<[u8; N]> {
    let keys = schedule::<N>(key);
    blocks.iter().map(|&block| encrypt(keys.as_chunks().0, block)).collect()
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
