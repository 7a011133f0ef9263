use rondel::{Error, GcmSiv};
use rondel_fuzz::gcm_siv::start_counter_at;
use rondel_fuzz::{lengths, oracle, plain, random};

use crate::vector_files::records;

const NONCE: [u8; 12] = *b"twelve bytes";

/// A ciphertext and its tag.
type Sealed = (Vec<u8>, [u8; 16]);
type Oracle = fn(&[u8], &[u8; 12], &[u8], &[u8]) -> Sealed;

fn assert_sealed_as(
    key: &[u8],
    nonce: &[u8; 12],
    aad: &[u8],
    plain: &[u8],
    (cipher, tag): &Sealed,
) {
    crate::aead::assert_sealed_as::<GcmSiv>(key, nonce, aad, plain, cipher, tag);
}

fn assert_matches(oracle: Oracle, key_len: usize, aad_len: usize, len: usize) {
    let seed = (len + aad_len) as u64;
    let (key, nonce) = (random(seed, key_len), random(!seed, 12).try_into().unwrap());
    let (aad, data) = (random(1, aad_len), random(2, len));
    assert_sealed_as(&key, &nonce, &aad, &data, &oracle(&key, &nonce, &aad, &data));
}

#[test]
fn every_length_matches_aes_gcm_siv() {
    for len in lengths() {
        assert_matches(oracle::gcm_siv_encrypt, 16 << (len / 3 % 2), len % 23, len);
    }
}

/// Whether the AAD, the data and the lengths share a reduction depends on the sum of their blocks.
#[test]
fn every_split_of_the_blocks_between_aad_and_data_matches_aes_gcm_siv() {
    for aad_blocks in [1, 7, 8, 15, 16, 31, 32, 250] {
        for blocks in 0..70 {
            let (aad_len, len) = (16 * aad_blocks - blocks % 3, 16 * blocks + blocks % 2);
            assert_matches(oracle::gcm_siv_encrypt, 16, aad_len, len);
        }
    }
}

#[test]
fn the_ring_reference_agrees() {
    for (key_len, aad_len, len) in [(16, 0, 0), (16, 5, 600), (32, 33, 16), (32, 0, 271)] {
        assert_matches(plain::gcm_siv_encrypt, key_len, aad_len, len);
    }
}

/// The widest batch has 32 blocks. The message has two of those and a tail.
#[test]
fn the_counter_wraps_without_a_carry_at_every_block() {
    for blocks_before_wrap in 1..=80u32 {
        let (key, counter) =
            (random(3, 16 << (blocks_before_wrap % 2)), blocks_before_wrap.wrapping_neg());
        let (mut aad, mut data) = (random(4, 5), random(5, 80 * 16 + 7));
        assert!(start_counter_at(counter, &key, &NONCE, &mut aad, &mut data));
        let sealed = oracle::gcm_siv_encrypt(&key, &NONCE, &aad, &data);
        assert_eq!(sealed.1[..4], counter.to_le_bytes());
        assert_sealed_as(&key, &NONCE, &aad, &data, &sealed);
    }
}

#[test]
fn wrong_lengths_are_named_and_the_key_is_not_shown() {
    for len in [0, 15, 24, 33] {
        assert_eq!(GcmSiv::new(&vec![0; len]).unwrap_err(), Error::GcmSivKeyLength(len));
    }
    let siv = GcmSiv::with_backend(&[7; 32], "bitsliced".parse().unwrap()).unwrap();
    assert_eq!(format!("{siv:?}"), "GcmSiv { backend: bitsliced, aes_bits: 256, .. }");
    let mismatch = Error::LengthMismatch { input: 2, output: 3 };
    assert_eq!(siv.encrypt_to(&NONCE, &[], &[0; 2], &mut [0; 3]), Err(mismatch));
    assert_eq!(siv.decrypt_to(&NONCE, &[], &[0; 2], &mut [0; 3], &[0; 16]), Err(mismatch));
}

#[test]
#[ignore = "needs the vector files"]
fn rfc_8452_and_boringssl() {
    let records = records("gcm-siv");
    assert_eq!(records.len(), 179);
    for record in records {
        let [key, nonce, aad, plain, cipher] =
            ["key", "nonce", "ad", "in", "ct"].map(|name| record.bytes(name));
        let (nonce, sealed) = (nonce.try_into().unwrap(), (cipher, record.block("tag")));
        assert_sealed_as(&key, &nonce, &aad, &plain, &sealed);
        assert_eq!(plain::gcm_siv_encrypt(&key, &nonce, &aad, &plain), sealed);
    }
}
