use rondel::{Backend, Error, Ocb};
use rondel_fuzz::oracle::OCB_SIZES;
use rondel_fuzz::{lengths, oracle, plain, random};

use crate::KEY_LENGTHS;
use crate::aead::assert_sealed_as;

type Oracle = fn(&[u8], &[u8], usize, &[u8], &[u8]) -> (Vec<u8>, [u8; 16]);

fn assert_matches(
    oracle: Oracle,
    key_len: usize,
    (nonce_len, tag_len): (usize, usize),
    aad_len: usize,
    len: usize,
) {
    let seed = (len + aad_len) as u64;
    let (key, nonce, aad, data) =
        (random(seed, key_len), random(!seed, nonce_len), random(1, aad_len), random(2, len));
    let (cipher, tag) = oracle(&key, &nonce, tag_len, &aad, &data);
    assert_sealed_as::<Ocb>(&key, &nonce, &aad, &data, &cipher, &tag[..tag_len]);
}

#[test]
fn every_length_of_data_and_of_aad_matches_ocb3() {
    for len in lengths() {
        let (key_len, sizes) = (KEY_LENGTHS[len % 3], OCB_SIZES[len / 3 % OCB_SIZES.len()]);
        assert_matches(oracle::ocb_encrypt, key_len, sizes, len % 23, len);
        assert_matches(oracle::ocb_encrypt, key_len, sizes, len, len % 23);
    }
}

/// The last six bits of the nonce are a shift.
#[test]
fn every_last_byte_of_the_nonce_matches_ocb3() {
    let (key, mut nonce, data) = (random(1, 16), random(2, 12), random(3, 40));
    for last in 0..=255 {
        nonce[11] = last;
        let (cipher, tag) = oracle::ocb_encrypt(&key, &nonce, 16, &[], &data);
        assert_sealed_as::<Ocb>(&key, &nonce, &[], &data, &cipher, &tag);
    }
}

#[test]
fn the_ring_reference_agrees_at_every_size_of_nonce_and_tag() {
    for sizes in (6..=15).flat_map(|nonce| [8, 12, 16].map(|tag| (nonce, tag))) {
        assert_matches(
            plain::ocb_encrypt,
            KEY_LENGTHS[sizes.0 % 3],
            sizes,
            3 * sizes.0,
            7 * sizes.1,
        );
    }
    assert_matches(plain::ocb_encrypt, 16, (12, 16), 600, 1100);
}

/// The test at the end of RFC 7253, appendix A. `encrypt` takes a key, a nonce, the AAD and the data.
fn iterated(
    key_len: usize,
    tag_len: usize,
    encrypt: impl Fn(&[u8], &[u8], &[u8], &[u8]) -> Vec<u8>,
) -> String {
    let mut key = vec![0; key_len];
    key[key_len - 1] = 8 * tag_len as u8;
    let (nonce, mut all) = (|number: u128| number.to_be_bytes()[4..].to_vec(), Vec::new());
    for i in 0..128 {
        let zeros = &vec![0; i as usize][..];
        for (step, (aad, data)) in (1..).zip([(zeros, zeros), (&[], zeros), (zeros, &[])]) {
            all.extend(encrypt(&key, &nonce(3 * i + step), aad, data));
        }
    }
    hex::encode_upper(encrypt(&key, &nonce(385), &all, &[]))
}

#[test]
fn the_iterated_test_of_rfc_7253() {
    for (key_len, answer) in [
        (16, "67E944D23256C5E0B6C61FA22FDF1EA2"),
        (24, "F673F2C3E7174AAE7BAE986CA9F29E17"),
        (32, "D90EB8E9C977C88B79DD793D7FFA161C"),
        (16, "77A3D8E73589158D25D01209"),
        (24, "05D56EAD2752C86BE6932C5E"),
        (32, "5458359AC23B0CBA9E6330DD"),
        (16, "192C9B7BD90BA06A"),
        (24, "0066BC6E0EF34E24"),
        (32, "7D4EA5D445501CBE"),
    ] {
        let tag_len = answer.len() / 2;
        for backend in Backend::available() {
            let found = iterated(key_len, tag_len, |key, nonce, aad, data| {
                let ocb = Ocb::with_backend(key, backend).unwrap().with_tag_len(tag_len).unwrap();
                let mut output = vec![0; data.len()];
                let tag = ocb.encrypt_to(nonce, aad, data, &mut output).unwrap();
                [&output, ocb.cut_tag(&tag)].concat()
            });
            assert_eq!(found, answer, "{backend}");
        }
    }
    let by_the_ring = iterated(16, 12, |key, nonce, aad, data| {
        let (cipher, tag) = plain::ocb_encrypt(key, nonce, 12, aad, data);
        [&cipher, &tag[..12]].concat()
    });
    assert_eq!(by_the_ring, "77A3D8E73589158D25D01209");
}

#[test]
#[cfg(feature = "parallel")]
fn threads_share_one_message() {
    let (key, nonce, aad) = (random(1, 16), [2; 12], random(3, 40));
    for len in [4 << 20, (4 << 20) + 777] {
        let plain = random(4, len);
        let (cipher, tag) = oracle::ocb_encrypt(&key, &nonce, 16, &aad, &plain);
        for backend in Backend::available() {
            let (ocb, mut data) = (Ocb::with_backend(&key, backend).unwrap(), plain.clone());
            rondel_fuzz::on_threads(3, || {
                assert!(
                    ocb.par_encrypt(&nonce, &aad, &mut data) == Ok(tag) && data == cipher,
                    "{backend}"
                );
                let verdict = ocb.par_decrypt(&nonce, &[], &mut data, &tag);
                assert!(verdict == Err(Error::Authentication) && data == cipher, "{backend}");
                assert!(
                    ocb.par_decrypt(&nonce, &aad, &mut data, &tag).is_ok() && data == plain,
                    "{backend}"
                );
            });
        }
    }
}

#[test]
#[cfg(feature = "rustcrypto")]
fn compat_gives_the_bytes_of_ocb3_over_either_aes() {
    use ocb3::aead::consts::{U5, U9};
    use ocb3::{AeadInOut, KeyInit};
    use rondel::compat::ocb3::Ocb3;

    fn sealed<A: AeadInOut + KeyInit + Clone>() -> Vec<u8> {
        let (aead, mut data) = (A::new_from_slice(&[7; 16]).unwrap().clone(), random(1, 5000));
        let tag = aead
            .encrypt_inout_detached(&Default::default(), b"aad", (&mut data[..]).into())
            .unwrap();
        let sealed = [&data, &tag[..]].concat();
        aead.decrypt_inout_detached(&Default::default(), b"aad", (&mut data[..]).into(), &tag)
            .unwrap();
        assert!(data == random(1, 5000));
        sealed
    }
    let expected = sealed::<ocb3::Ocb3<aes::Aes128, U9, U5>>();
    assert!(sealed::<Ocb3<rondel::Aes128, U9, U5>>() == expected);
    assert!(sealed::<Ocb3<aes::Aes128, U9, U5>>() == expected);
}

#[test]
fn wrong_lengths_are_named_and_the_key_is_not_shown() {
    assert_eq!(Ocb::new(&[0; 17]).unwrap_err(), Error::KeyLength(17));
    let ocb = Ocb::with_backend(&[7; 32], "bitsliced".parse().unwrap()).unwrap();
    assert_eq!(format!("{ocb:?}"), "Ocb { backend: bitsliced, aes_bits: 256, .. }");
    for len in [0, 5, 16] {
        assert_eq!(ocb.encrypt(&vec![0; len], &[], &mut []), Err(Error::OcbNonceLength(len)));
    }
    assert_eq!(ocb.clone().with_tag_len(13).unwrap_err(), Error::OcbTagLength(13));
    let mismatch = Error::TagLengthMismatch { expected: 16, found: 12 };
    assert_eq!(ocb.decrypt(&[0; 12], &[], &mut [], &[0; 12]), Err(mismatch));
    let mismatch = Error::LengthMismatch { input: 2, output: 3 };
    assert_eq!(ocb.decrypt_to(&[0; 12], &[], &[0; 2], &mut [0; 3], &[0; 16]), Err(mismatch));
}
