//! Public vectors. They are not part of the project, so these tests run only on request:
//! `RONDEL_VECTORS=FOLDER cargo test --test engine -- --ignored`. Each checks its count of cases.

use rondel::algebra::Reference;
use rondel::{Aes, Backend, Error, Xts};

use crate::aead::{assert_rejected, assert_sealed_as};
use crate::blocks::{assert_blocks, assert_reference};
use crate::ctr::assert_ctr;
use crate::vector_files::{Record, openssl, records};
use crate::xts::assert_unit;
use rondel::Gcm;
use rondel_fuzz::plain;

fn ecb(monte_carlo: bool) -> Vec<Record> {
    records("ecb")
        .into_iter()
        .filter(|record| record.file.contains("ECBMCT") == monte_carlo)
        .collect()
}

#[test]
#[ignore = "needs the vector files"]
fn nist_ecb_known_answers() {
    let records = ecb(false);
    assert_eq!(records.len(), 2138);
    for record in records {
        let [key, plain, cipher] =
            ["key", "plaintext", "ciphertext"].map(|name| record.bytes(name));
        assert_blocks(&key, &plain, &cipher, &record.file);
        assert_reference(&key, &plain, &cipher, &record.file);
    }
}

/// Each record is 1,000 chained operations. `set_up` takes the key, and whether to decrypt.
fn assert_monte_carlo<F: Fn([u8; 16]) -> [u8; 16]>(name: &str, set_up: impl Fn(&[u8], bool) -> F) {
    let records = ecb(true);
    assert_eq!(records.len(), 600);
    for record in records {
        let (from, to) =
            if record.decrypt { ("ciphertext", "plaintext") } else { ("plaintext", "ciphertext") };
        let step = set_up(&record.bytes("key"), record.decrypt);
        let end = (0..1000).fold(record.block(from), |block, _| step(block));
        assert_eq!(
            end,
            record.block(to),
            "{name}, {}, count {:?}",
            record.file,
            record.text("count")
        );
    }
}

#[test]
#[ignore = "needs the vector files"]
fn nist_ecb_monte_carlo_on_the_backends() {
    for backend in Backend::available() {
        assert_monte_carlo(backend.name(), |key, decrypt| {
            let aes = Aes::with_backend(key, backend).unwrap();
            move |block| {
                let mut blocks = [block];
                if decrypt {
                    aes.decrypt_blocks(&mut blocks)
                } else {
                    aes.encrypt_blocks(&mut blocks)
                }
                blocks[0]
            }
        });
    }
}

#[test]
#[ignore = "needs the vector files"]
fn nist_ecb_monte_carlo_on_the_reference() {
    assert_monte_carlo("reference", |key, decrypt| {
        let reference = Reference::new(key).unwrap();
        move |block| if decrypt { reference.decrypt(block) } else { reference.encrypt(block) }
    });
}

#[test]
#[ignore = "needs the vector files"]
fn rfc_3686_ctr() {
    let records = openssl("-ctr");
    assert_eq!(records.len(), 11);
    for record in records {
        let [key, plain, cipher] =
            ["key", "plaintext", "ciphertext"].map(|name| record.bytes(name));
        assert_ctr(&key, &record.block("iv"), 0, &plain, &cipher);
        assert_eq!(plain::ctr(&key, &record.block("iv"), 0, &plain), cipher);
    }
}

#[test]
#[ignore = "needs the vector files"]
fn nist_xts() {
    let all = records("xts/tweak-128hexstr").into_iter().chain(records("xts/tweak-dataunitseqno"));
    let whole_bytes =
        |record: &Record| record.text("dataunitlen").unwrap().parse::<u32>().unwrap() % 8 == 0;
    let (records, skipped): (Vec<_>, Vec<_>) = all.partition(whole_bytes);
    assert_eq!((records.len(), skipped.len()), (2800, 1200));
    for record in records {
        let number = record.text("dataunitseqnumber").map(|number| number.parse::<u128>().unwrap());
        let tweak = number.map_or_else(|| record.block("i"), u128::to_le_bytes);
        let [key, plain, cipher] = ["key", "pt", "ct"].map(|name| record.bytes(name));
        assert_unit(&key, &tweak, &plain, &cipher);
        assert_eq!(plain::xts_encrypt(&key, &tweak, &plain), cipher);
    }
}

#[test]
#[ignore = "needs the vector files"]
fn ieee_1619_xts() {
    let records = openssl("-xts");
    assert_eq!(records.len(), 41);
    for record in records {
        let ([key, plain, cipher], tweak) =
            (["key", "plaintext", "ciphertext"].map(|name| record.bytes(name)), record.block("iv"));
        if key[..key.len() / 2] != key[key.len() / 2..] {
            assert_unit(&key, &tweak, &plain, &cipher);
            continue;
        }
        // Vector 1. Only FIPS mode, which we do not have, refuses to decrypt it.
        for backend in Backend::available() {
            let (xts, mut data) = (Xts::with_backend(&key, backend).unwrap(), cipher.clone());
            assert_eq!(xts.encrypt_unit(&tweak, &mut data), Err(Error::XtsEqualKeyHalves));
            xts.decrypt_unit(&tweak, &mut data).unwrap();
            assert_eq!(data, plain, "{backend}");
        }
    }
}

#[test]
#[ignore = "needs the vector files"]
fn nist_gcm() {
    let (forged, genuine): (Vec<_>, Vec<_>) =
        records("gcm").into_iter().partition(|record| record.text("fail").is_some());
    assert_eq!((forged.len(), forged.len() + genuine.len()), (11_908, 47_250));
    for record in forged {
        let [key, nonce, aad, cipher, tag] =
            ["key", "iv", "aad", "ct", "tag"].map(|name| record.bytes(name));
        assert_rejected::<Gcm>(&key, &nonce, &aad, &cipher, &tag);
    }
    for record in genuine {
        let [key, nonce, aad, plain, cipher, tag] =
            ["key", "iv", "aad", "pt", "ct", "tag"].map(|name| record.bytes(name));
        assert_sealed_as::<Gcm>(&key, &nonce, &aad, &plain, &cipher, &tag);
    }
}
