use rondel::{Backend, Cbc, Error};
use rondel_fuzz::{assert_both_forms, assert_bytes, oracle, plain, random, random_block};

use crate::KEY_LENGTHS;

#[test]
fn every_length_matches_the_cbc_crate_and_the_ring_reference() {
    for (blocks, key_len) in
        (0..70).chain([255, 256, 257, 600]).zip(KEY_LENGTHS.into_iter().cycle())
    {
        let (key, iv, data) = (random(1, key_len), random_block(2), random(3, 16 * blocks));
        let expected = oracle::cbc_encrypt(&key, &iv, &data);
        assert_bytes(&plain::cbc_encrypt(&key, &iv, &data), &expected, "reference");
        for backend in Backend::available() {
            let (cbc, case) =
                (Cbc::with_backend(&key, backend).unwrap(), format!("{backend}, {blocks} blocks"));
            assert_both_forms(
                &data,
                &expected,
                &case,
                |data| cbc.encrypt(&iv, data).unwrap(),
                |from, to| cbc.encrypt_to(&iv, from, to).unwrap(),
            );
            assert_both_forms(
                &expected,
                &data,
                &case,
                |data| cbc.decrypt(&iv, data).unwrap(),
                |from, to| cbc.decrypt_to(&iv, from, to).unwrap(),
            );
        }
    }
}

#[test]
fn sectors_side_by_side_are_chains_of_their_own() {
    let large = [(16, 300), (48, 100), (512, 31), (512, 33), (4096, 65), (4112, 2)];
    let shapes = (1..=35).map(|count| (16 * (36 - count), count)).chain(large);
    for ((size, count), key_len) in shapes.zip(KEY_LENGTHS.into_iter().cycle()) {
        let (key, data) = (random(1, key_len), random(2, size * count));
        let ivs: Vec<_> = (0..count as u64).map(random_block).collect();
        let chains = ivs.iter().zip(data.chunks(size));
        let expected: Vec<u8> =
            chains.flat_map(|(iv, chain)| oracle::cbc_encrypt(&key, iv, chain)).collect();
        for backend in Backend::available() {
            let (cbc, mut found) = (Cbc::with_backend(&key, backend).unwrap(), data.clone());
            cbc.encrypt_sectors(&ivs, &mut found).unwrap();
            assert_bytes(&found, &expected, format_args!("{backend}, {count} of {size}"));
            cbc.decrypt_sectors(&ivs, &mut found).unwrap();
            assert_bytes(&found, &data, format_args!("{backend}, {count} of {size}, back"));
        }
    }
}

#[test]
fn partial_blocks_and_unequal_chains_are_refused_and_nothing_is_written() {
    let (cbc, mut data) = (Cbc::new(&[1; 16]).unwrap(), [7; 48]);
    assert_eq!(
        cbc.encrypt_to(&[0; 16], &[0; 17], &mut data[..17]),
        Err(Error::CbcLength { len: 17, chains: 1 })
    );
    assert_eq!(
        cbc.decrypt_sectors(&[[0; 16]; 2], &mut data),
        Err(Error::CbcLength { len: 48, chains: 2 })
    );
    assert_eq!(cbc.encrypt_sectors(&[], &mut data), Err(Error::CbcLength { len: 48, chains: 0 }));
    assert_eq!(data, [7; 48]);
}
