//! RustCrypto, for a key of any size.

use aes::cipher::consts::{U1, U12, U13, U16, U60};
use aes::cipher::{
    BlockCipherEncrypt, BlockModeEncrypt, KeyInit, KeyIvInit, StreamCipher, StreamCipherSeek,
};
use aes_gcm::{AeadInOut, AesGcm};

macro_rules! with_aes {
    ($key_len:expr, $aes:ident => $body:expr) => {
        match $key_len {
            16 => {
                type $aes = aes::Aes128;
                $body
            }
            24 => {
                type $aes = aes::Aes192;
                $body
            }
            _ => {
                type $aes = aes::Aes256;
                $body
            }
        }
    };
}

pub fn encrypt_blocks(key: &[u8], data: &[u8]) -> Vec<u8> {
    let mut data = data.to_vec();
    let blocks = aes::Block::slice_as_chunks_mut(&mut data).0;
    with_aes!(key.len(), Aes => Aes::new_from_slice(key).unwrap().encrypt_blocks(blocks));
    data
}

pub fn cbc_encrypt(key: &[u8], iv: &[u8; 16], data: &[u8]) -> Vec<u8> {
    let mut data = data.to_vec();
    let blocks = aes::Block::slice_as_chunks_mut(&mut data).0;
    with_aes!(key.len(), Aes => cbc::Encryptor::<Aes>::new_from_slices(key, iv).unwrap().encrypt_blocks(blocks));
    data
}

pub fn ctr(key: &[u8], iv: &[u8; 16], offset: u64, data: &[u8]) -> Vec<u8> {
    let mut data = data.to_vec();
    with_aes!(key.len(), Aes => {
        let mut cipher = ctr::Ctr128BE::<Aes>::new_from_slices(key, iv).unwrap();
        cipher.seek(offset);
        cipher.apply_keystream(&mut data);
    });
    data
}

/// Encrypts sectors of `size` bytes, whose tweaks `tweak` gives by index.
pub fn xts_encrypt(key: &[u8], size: usize, tweak: impl Fn(u128) -> u128, data: &[u8]) -> Vec<u8> {
    let (mut data, (first, second)) = (data.to_vec(), key.split_at(key.len() / 2));
    with_aes!(first.len(), Aes => {
        let xts = xts_mode::Xts128::new(Aes::new_from_slice(first).unwrap(), Aes::new_from_slice(second).unwrap());
        xts.encrypt_area(&mut data, size, 0, |index| tweak(index).to_le_bytes().into());
    });
    data
}

/// `aes-gcm` has the nonce's length in its type.
pub const NONCE_LENGTHS: [usize; 5] = [12, 1, 13, 16, 60];

pub fn gcm_encrypt(key: &[u8], nonce: &[u8], aad: &[u8], data: &[u8]) -> (Vec<u8>, [u8; 16]) {
    fn seal<A: AeadInOut<TagSize = U16> + KeyInit>(
        key: &[u8],
        nonce: &[u8],
        aad: &[u8],
        data: &mut [u8],
    ) -> [u8; 16] {
        let aead = A::new_from_slice(key).unwrap();
        aead.encrypt_inout_detached(nonce.try_into().unwrap(), aad, data.into()).unwrap().0
    }
    let seal = with_aes!(key.len(), Aes => match nonce.len() {
        1 => seal::<AesGcm<Aes, U1>>,
        12 => seal::<AesGcm<Aes, U12>>,
        13 => seal::<AesGcm<Aes, U13>>,
        16 => seal::<AesGcm<Aes, U16>>,
        _ => seal::<AesGcm<Aes, U60>>,
    });
    let mut data = data.to_vec();
    let tag = seal(key, nonce, aad, &mut data);
    (data, tag)
}
