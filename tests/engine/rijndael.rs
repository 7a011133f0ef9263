use std::collections::HashMap;

use rondel::algebra::ReferenceOf;
use rondel::cipher::{Array, BlockModeDecrypt, BlockModeEncrypt, KeyIvInit};
use rondel::{Backend, Error, Rijndael};
use rondel_fuzz::{assert_bytes, random, wide};

use crate::KEY_LENGTHS;

fn assert_blocks<const N: usize>(key: &[u8], plain: &[u8], cipher: &[u8]) {
    for backend in Backend::available() {
        let (rijndael, mut data) =
            (Rijndael::<N>::with_backend(key, backend).unwrap(), plain.to_vec());
        let case =
            format!("{backend}, blocks of {N}, key {}, {} bytes", hex::encode(key), plain.len());
        rijndael.encrypt_blocks(data.as_chunks_mut().0);
        assert_bytes(&data, cipher, &case);
        rijndael.decrypt_blocks(data.as_chunks_mut().0);
        assert_bytes(&data, plain, format_args!("decrypting, {case}"));
    }
}

fn assert_reference<const N: usize>(key: &[u8], plain: &[u8], cipher: &[u8]) {
    let reference = ReferenceOf::<N>::new(key).unwrap();
    for (&plain, &cipher) in plain.as_chunks().0.iter().zip(cipher.as_chunks().0) {
        assert_eq!((reference.encrypt(plain), reference.decrypt(cipher)), (cipher, plain));
    }
}

fn assert_ctr<const N: usize>(key: &[u8], iv: &[u8; N], offset: u64, plain: &[u8], cipher: &[u8]) {
    for backend in Backend::available() {
        let mut data = plain.to_vec();
        Rijndael::with_backend(key, backend).unwrap().apply_ctr(iv, offset, &mut data);
        assert_bytes(
            &data,
            cipher,
            format_args!("{backend}, IV {}, from {offset}", hex::encode(iv)),
        );
    }
}

#[test]
fn all_six_sizes_match_the_ring_reference_on_any_number_of_blocks() {
    fn check<const N: usize>() {
        for key in KEY_LENGTHS.map(|len| random(1, len)) {
            let plain = random(2, 300 * N);
            let cipher = wide::encrypt_blocks::<N>(&key, plain.as_chunks().0).concat();
            assert_reference::<N>(&key, &plain[..70 * N], &cipher);
            for blocks in (0..=70).chain([127, 128, 129, 300]) {
                assert_blocks::<N>(&key, &plain[..blocks * N], &cipher[..blocks * N]);
            }
        }
    }
    check::<24>();
    check::<32>();
}

#[test]
fn ctr_takes_any_length_and_offset_and_carries_through_the_whole_block() {
    fn check<const N: usize>() {
        let (key, plain) = (random(1, 32), random(2, 7000));
        let matches = |iv: [u8; N], offset, len: usize| {
            assert_ctr(
                &key,
                &iv,
                offset,
                &plain[..len],
                &wide::ctr(&key, &iv, offset, &plain[..len]),
            );
        };
        (0..1200).for_each(|len| matches([7; N], len as u64 % 67, len));
        for ones in 1..=N {
            let mut iv = [7; N];
            iv[N - ones..].fill(0xff);
            iv[N - 1] -= 37;
            for offset in [0, 38 * N as u64 - 1, u64::MAX] {
                matches(iv, offset, if ones % 4 == 0 { 7000 } else { 1500 });
            }
        }
    }
    check::<24>();
    check::<32>();
}

#[test]
fn the_cbc_crate_chains_wide_blocks() {
    let (key, iv, plain) = (random(1, 24), [9; 32], random(2, 70 * 32));
    let chain = plain.as_chunks::<32>().0.iter().scan(iv, |last, block| {
        *last = wide::encrypt_blocks(&key, &[std::array::from_fn(|n| block[n] ^ last[n])])[0];
        Some(*last)
    });
    let mut data = plain.clone();
    let mut encryptor = cbc::Encryptor::<Rijndael<32>>::new_from_slices(&key, &iv).unwrap();
    encryptor.encrypt_blocks(Array::slice_as_chunks_mut(&mut data).0);
    assert_eq!(data, chain.flatten().collect::<Vec<u8>>());
    let mut decryptor = cbc::Decryptor::<Rijndael<32>>::new_from_slices(&key, &iv).unwrap();
    decryptor.decrypt_blocks(Array::slice_as_chunks_mut(&mut data).0);
    assert_eq!(data, plain);
}

#[test]
fn other_key_lengths_are_refused_and_no_key_is_printed() {
    assert_eq!(Rijndael::<32>::new(&[7; 20]).unwrap_err(), Error::KeyLength(20));
    let cipher = Rijndael::<24>::with_backend(&[7; 16], "bitsliced".parse().unwrap()).unwrap();
    assert_eq!(format!("{cipher:?}"), "Rijndael { backend: bitsliced, block_bits: 192, .. }");
}

/// The `name=value` lines of each paragraph that has a key. A value may run on over further lines.
fn records(text: &str) -> Vec<HashMap<String, Vec<u8>>> {
    let record = |paragraph: &str| {
        let (mut fields, mut name) = (HashMap::<String, Vec<u8>>::new(), "");
        for line in paragraph.lines().map(str::trim).skip_while(|line| !line.starts_with("key=")) {
            let digits;
            (name, digits) = line.split_once('=').unwrap_or((name, line));
            fields.entry(name.into()).or_default().extend(hex::decode(digits).unwrap());
        }
        fields
    };
    text.replace('\r', "").split("\n\n").map(record).filter(|fields| !fields.is_empty()).collect()
}

#[test]
#[ignore = "needs the vector files"]
fn nessie_known_answers() {
    fn check<const N: usize>() -> usize {
        let root =
            std::env::var("RONDEL_VECTORS").expect("RONDEL_VECTORS names the folder of vectors");
        let path = format!("{root}/rijndael/rijndael-256-{}.unverified.test-vectors", 8 * N);
        let records = records(&std::fs::read_to_string(path).unwrap());
        for (index, record) in records.iter().enumerate() {
            let [key, plain, cipher] = ["key", "plain", "cipher"].map(|name| &record[name]);
            assert_blocks::<N>(key, plain, cipher);
            if index % 16 == 0 {
                assert_reference::<N>(key, plain, cipher);
            }
            if let Some(iterated) = record.get("Iterated 1000 times") {
                let (rijndael, mut block) = (Rijndael::<N>::new(key).unwrap(), plain.clone());
                (0..1000).for_each(|_| rijndael.encrypt_blocks(block.as_chunks_mut().0));
                assert_eq!(&block, iterated, "record {index}");
            }
        }
        records.len()
    }
    assert_eq!([check::<24>(), check::<32>()], [1412, 1540]);
}

#[test]
#[ignore = "needs libmcrypt: run .ci/steps/mcrypt"]
fn all_six_sizes_match_libmcrypt() {
    fn check<const N: usize>(record: &HashMap<String, Vec<u8>>) {
        let [key, iv, plain] = ["key", "iv", "plain"].map(|name| &record[name]);
        assert_blocks::<N>(key, plain, &record["ecb"]);
        assert_reference::<N>(key, &plain[..N], &record["ecb"]);
        assert_ctr::<N>(key, iv[..].try_into().unwrap(), 0, plain, &record["ctr"]);
    }
    let path = std::env::var("RONDEL_MCRYPT")
        .expect("RONDEL_MCRYPT names what .ci/helpers/mcrypt.py wrote");
    let mut sizes = std::collections::HashSet::new();
    for record in records(&std::fs::read_to_string(path).unwrap()) {
        if record["iv"].len() == 24 {
            check::<24>(&record)
        } else {
            check::<32>(&record)
        }
        sizes.insert([record["key"].len(), record["iv"].len()]);
    }
    assert_eq!(sizes.len(), 6);
}
