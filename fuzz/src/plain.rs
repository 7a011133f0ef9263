//! The modes over the ring reference, in the form that [`oracle`](crate::oracle) gives RustCrypto's.

use rondel::algebra::{Reference, modes};

fn reference(key: &[u8]) -> Reference {
    Reference::new(key).expect("the caller passes an AES key")
}

pub fn encrypt_blocks(key: &[u8], data: &[u8]) -> Vec<u8> {
    let aes = reference(key);
    data.as_chunks().0.iter().flat_map(|&block| aes.encrypt(block)).collect()
}

pub fn cbc_encrypt(key: &[u8], iv: &[u8; 16], data: &[u8]) -> Vec<u8> {
    let mut data = data.to_vec();
    modes::cbc_encrypt(&reference(key), iv, data.as_chunks_mut().0);
    data
}

pub fn ctr(key: &[u8], iv: &[u8; 16], offset: u64, data: &[u8]) -> Vec<u8> {
    let mut data = data.to_vec();
    modes::ctr(&reference(key), iv, offset, &mut data);
    data
}

pub fn xts_encrypt(key: &[u8], tweak: &[u8; 16], data: &[u8]) -> Vec<u8> {
    let (mut data, (first, second)) = (data.to_vec(), key.split_at(key.len() / 2));
    modes::xts_encrypt(&reference(first), &reference(second), tweak, &mut data);
    data
}

pub fn gcm_encrypt(key: &[u8], nonce: &[u8], aad: &[u8], data: &[u8]) -> (Vec<u8>, [u8; 16]) {
    let mut data = data.to_vec();
    let tag = modes::gcm_encrypt(&reference(key), nonce, aad, &mut data);
    (data, tag)
}

pub fn gcm_siv_encrypt(
    key: &[u8],
    nonce: &[u8; 12],
    aad: &[u8],
    data: &[u8],
) -> (Vec<u8>, [u8; 16]) {
    let mut data = data.to_vec();
    let tag = modes::gcm_siv_encrypt(&reference(key), nonce, aad, &mut data);
    (data, tag)
}

pub fn ocb_encrypt(
    key: &[u8],
    nonce: &[u8],
    tag_len: usize,
    aad: &[u8],
    data: &[u8],
) -> (Vec<u8>, [u8; 16]) {
    let mut data = data.to_vec();
    let mut tag = modes::ocb_encrypt(&reference(key), nonce, tag_len, aad, &mut data);
    tag[tag_len..].fill(0);
    (data, tag)
}
