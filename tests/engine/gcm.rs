use rondel::{Backend, Error, Gcm};

use crate::KEY_LENGTHS;
use crate::aead::{assert_rejected, assert_sealed_as};
use rondel_fuzz::{assert_bytes, gcm_nonce_for, lengths, oracle, plain, random};

type Oracle = fn(&[u8], &[u8], &[u8], &[u8]) -> (Vec<u8>, [u8; 16]);

fn assert_matches(oracle: Oracle, key_len: usize, nonce_len: usize, aad_len: usize, len: usize) {
    let seed = (len + aad_len) as u64;
    let (key, nonce, aad, data) =
        (random(seed, key_len), random(!seed, nonce_len), random(1, aad_len), random(2, len));
    let (cipher, tag) = oracle(&key, &nonce, &aad, &data);
    assert_sealed_as::<Gcm>(&key, &nonce, &aad, &data, &cipher, &tag);
}

#[test]
fn every_length_matches_aes_gcm() {
    for key_len in KEY_LENGTHS {
        lengths().for_each(|len| assert_matches(oracle::gcm_encrypt, key_len, 12, len % 23, len));
    }
}

/// Whether the AAD, the data and the lengths share a reduction depends on the sum of their blocks.
#[test]
fn every_split_of_the_blocks_between_aad_and_data_matches_aes_gcm() {
    for (aad_blocks, blocks) in [0, 1, 3, 4, 5, 7, 15, 31, 32]
        .into_iter()
        .flat_map(|aad| (0..170).map(move |data| (aad, data)))
    {
        assert_matches(oracle::gcm_encrypt, 16, 12, 16 * aad_blocks, 16 * blocks + blocks % 2);
    }
}

/// The kernels take 512 counters at a time from a list, or 256 if the nonce makes them secret.
#[test]
fn messages_that_end_near_the_end_of_a_list_of_counters_match_aes_gcm() {
    for (nonce_len, edge) in
        [(12, 8160), (12, 8192), (12, 16_352), (12, 32_768), (12, 49_152), (16, 4096), (16, 8192)]
    {
        for len in [edge - 16, edge - 1, edge, edge + 1, edge + 16, edge + 17] {
            assert_matches(oracle::gcm_encrypt, 32, nonce_len, 13, len);
        }
    }
}

#[test]
fn threads_that_share_a_new_key_all_get_the_right_tag() {
    let (key, data) = (random(1, 16), random(2, 3000));
    let (_, expected) = oracle::gcm_encrypt(&key, &[3; 12], &[], &data);
    for backend in Backend::available().cycle().take(100) {
        let (gcm, start) = (Gcm::with_backend(&key, backend).unwrap(), std::sync::Barrier::new(3));
        std::thread::scope(|scope| {
            for _ in 0..3 {
                scope.spawn(|| {
                    start.wait();
                    let tags = [(); 2].map(|()| gcm.encrypt(&[3; 12], &[], &mut data.clone()));
                    assert_eq!(tags, [Ok(expected); 2], "{backend}");
                });
            }
        });
    }
}

#[test]
fn every_length_of_aad_matches_aes_gcm() {
    for len in lengths() {
        assert_matches(oracle::gcm_encrypt, 16, oracle::NONCE_LENGTHS[len % 5], len, len % 3 * 300);
    }
}

#[test]
fn nonces_of_any_length_match_polynomial_arithmetic_over_the_ring_reference() {
    for nonce_len in (1..=66).chain([512, 513]) {
        assert_matches(
            plain::gcm_encrypt,
            KEY_LENGTHS[nonce_len % 3],
            nonce_len,
            7 * nonce_len,
            13 * nonce_len,
        );
    }
    for nonce_len in [12, 16] {
        assert_matches(plain::gcm_encrypt, 32, nonce_len, 1000, 17_000);
    }
}

/// Dense operands are the worst case for the gaps in the integer multiplication.
#[test]
fn ghash_is_right_on_blocks_of_all_ones() {
    for seed in 0..200 {
        let (key, aad) = (random(seed, 16), [0xff; 48]);
        assert_sealed_as::<Gcm>(
            &key,
            &[0; 12],
            &aad,
            &[],
            &[],
            &oracle::gcm_encrypt(&key, &[0; 12], &aad, &[]).1,
        );
    }
}

#[test]
fn the_counter_wraps_at_32_bits_without_a_carry() {
    let (key, high) = (random(1, 16), 0x0123_4567_89ab_cdef_ffff_ffff_u128 << 32);
    for below in (1..=70).chain([600]) {
        let (nonce, zeros) =
            (gcm_nonce_for(&key, high + (1 << 32) - below), vec![0; 16 * below as usize + 1100]);
        let (cipher, tag) = oracle::gcm_encrypt(&key, &nonce, &[], &zeros);
        let wrapped = &cipher[16 * (below as usize - 1)..][..16];
        assert_eq!(
            wrapped,
            oracle::encrypt_blocks(&key, &high.to_be_bytes()),
            "the nonce must reach the wrap"
        );
        assert_sealed_as::<Gcm>(&key, &nonce, &[], &zeros, &cipher, &tag);
    }
}

#[test]
fn any_flipped_bit_is_rejected_and_leaves_no_plaintext() {
    let (key, nonce, aad) = (random(1, 32), random(2, 12), random(3, 20));
    let (cipher, tag) = oracle::gcm_encrypt(&key, &nonce, &aad, &random(4, 1100));
    let flipped = |bytes: &[u8], bit: usize| {
        let mut bytes = bytes.to_vec();
        let at = bit / 8 % bytes.len();
        bytes[at] ^= 1 << (bit % 8);
        bytes
    };
    for bit in 0..128 {
        assert_rejected::<Gcm>(&key, &nonce, &aad, &cipher, &flipped(&tag, bit));
        assert_rejected::<Gcm>(&key, &nonce, &aad, &cipher, &flipped(&tag[..12], bit));
        assert_rejected::<Gcm>(&key, &nonce, &aad, &flipped(&cipher, 69 * bit), &tag);
        assert_rejected::<Gcm>(&key, &nonce, &flipped(&aad, bit), &cipher, &tag);
        assert_rejected::<Gcm>(&key, &flipped(&nonce, bit), &aad, &cipher, &tag);
    }
}

#[test]
fn the_tag_length_is_never_taken_from_the_input() {
    let gcm = Gcm::new(&[1; 16]).unwrap();
    let tag = gcm.encrypt(&[0; 12], &[], &mut []).unwrap();
    for found in 0..16 {
        let expected = Err(Error::TagLengthMismatch { expected: 16, found });
        assert_eq!(gcm.decrypt(&[0; 12], &[], &mut [], &tag[..found]), expected);
        assert_eq!(gcm.unverified_decryptor(&[0; 12]).unwrap().verify(&tag[..found]), expected);
    }
    for len in 0..=17 {
        let allowed = [4, 8, 12, 13, 14, 15, 16].contains(&len);
        assert_eq!(
            gcm.clone().with_tag_len(len).err(),
            (!allowed).then_some(Error::TagLength(len))
        );
    }
}

#[test]
fn an_empty_nonce_and_late_aad_are_refused() {
    let gcm = Gcm::new(&[1; 16]).unwrap();
    assert_eq!(gcm.encrypt(&[], &[], &mut []), Err(Error::NonceLength));
    assert_eq!(gcm.decrypt(&[], &[], &mut [], &[0; 16]), Err(Error::NonceLength));
    assert_eq!(gcm.encryptor(&[]).err(), Some(Error::NonceLength));
    let mut encryptor = gcm.encryptor(&[0; 12]).unwrap();
    encryptor.update(&mut [0]).unwrap();
    assert_eq!(encryptor.update_aad(&[0]), Err(Error::AadAfterData));
}

#[test]
fn every_two_way_split_of_data_and_of_aad_gives_the_one_shot_result() {
    let (key, nonce, aad, data) = (random(1, 16), random(2, 12), random(3, 70), random(4, 600));
    let (cipher, tag) = oracle::gcm_encrypt(&key, &nonce, &aad, &data);
    for backend in Backend::available() {
        let gcm = Gcm::with_backend(&key, backend).unwrap();
        for at in 0..=data.len() {
            let (case, (aad_head, aad_rest)) =
                (format!("{backend}, split at {at}"), aad.split_at(at % 71));
            let (mut encryptor, mut buffer) = (gcm.encryptor(&nonce).unwrap(), data.clone());
            encryptor.update_aad(aad_head).unwrap();
            encryptor.update(&mut []).unwrap();
            encryptor.update_aad(aad_rest).unwrap();
            encryptor.update(&mut buffer[..at]).unwrap();
            encryptor.update_to(&data[at..], &mut buffer[at..]).unwrap();
            assert_eq!(encryptor.finish(), tag, "{case}");
            assert_bytes(&buffer, &cipher, &case);

            let mut decryptor = gcm.unverified_decryptor(&nonce).unwrap();
            [aad_head, aad_rest].into_iter().for_each(|piece| decryptor.update_aad(piece).unwrap());
            decryptor.update_unverified_to(&cipher[..at], &mut buffer[..at]).unwrap();
            decryptor.update_unverified(&mut buffer[at..]).unwrap();
            assert_eq!(decryptor.verify(&tag), Ok(()), "{case}");
            assert_bytes(&buffer, &data, &case);
        }
        assert_eq!(
            gcm.unverified_decryptor(&nonce).unwrap().verify(&tag),
            Err(Error::Authentication)
        );
    }
}
