use rondel::algebra::Reference;
use rondel::{Aes, Backend};

use crate::KEY_LENGTHS;
use rondel_fuzz::{assert_both_forms, assert_bytes, oracle, random};

pub fn assert_blocks(key: &[u8], plain: &[u8], cipher: &[u8], case: &str) {
    for backend in Backend::available() {
        let aes = Aes::with_backend(key, backend).unwrap();
        let case = format!("{backend}, key length {}, length {}, {case}", key.len(), plain.len());
        assert_both_forms(
            plain,
            cipher,
            &case,
            |data| aes.encrypt_blocks(data.as_chunks_mut().0),
            |input, output| {
                aes.encrypt_blocks_to(input.as_chunks().0, output.as_chunks_mut().0).unwrap()
            },
        );
        assert_both_forms(
            cipher,
            plain,
            &case,
            |data| aes.decrypt_blocks(data.as_chunks_mut().0),
            |input, output| {
                aes.decrypt_blocks_to(input.as_chunks().0, output.as_chunks_mut().0).unwrap()
            },
        );
    }
}

pub fn assert_reference(key: &[u8], plain: &[u8], cipher: &[u8], case: &str) {
    let reference = Reference::new(key).unwrap();
    for (&plain, &cipher) in plain.as_chunks().0.iter().zip(cipher.as_chunks().0) {
        assert_bytes(&reference.encrypt(plain), &cipher, format_args!("reference, {case}"));
        assert_bytes(
            &reference.decrypt(cipher),
            &plain,
            format_args!("reference, decrypting, {case}"),
        );
    }
}

#[test]
fn every_count_of_blocks_matches_the_reference_and_rustcrypto() {
    for key_len in KEY_LENGTHS {
        for count in 0..=70 {
            let (key, plain, case) = (
                random(count, key_len),
                random(!count, 16 * count as usize),
                format!("seed {count}"),
            );
            let cipher = oracle::encrypt_blocks(&key, &plain);
            assert_reference(&key, &plain, &cipher, &case);
            assert_blocks(&key, &plain, &cipher, &case);
        }
    }
}
