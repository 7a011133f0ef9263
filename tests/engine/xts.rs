use rondel::{Backend, Error, Sectors, Xts};

use rondel_fuzz::{assert_both_forms, assert_bytes, lengths, oracle, plain, random, random_block};

pub fn assert_unit(key: &[u8], tweak: &[u8; 16], plain: &[u8], cipher: &[u8]) {
    for backend in Backend::available() {
        let xts = Xts::with_backend(key, backend).unwrap();
        let case = format!(
            "{backend}, key {}, tweak {}, length {}",
            hex::encode(key),
            hex::encode(tweak),
            plain.len()
        );
        assert_both_forms(
            plain,
            cipher,
            &case,
            |data| xts.encrypt_unit(tweak, data).unwrap(),
            |input, output| xts.encrypt_unit_to(tweak, input, output).unwrap(),
        );
        assert_both_forms(
            cipher,
            plain,
            &case,
            |data| xts.decrypt_unit(tweak, data).unwrap(),
            |input, output| xts.decrypt_unit_to(tweak, input, output).unwrap(),
        );
    }
}

fn unit_case(seed: u64, key_len: usize, len: usize) -> (Vec<u8>, [u8; 16], Vec<u8>, Vec<u8>) {
    let (key, tweak, data) = (random(seed, key_len), random_block(!seed), random(seed + 1, len));
    let cipher = oracle::xts_encrypt(&key, len, |_| u128::from_le_bytes(tweak), &data);
    (key, tweak, data, cipher)
}

#[test]
fn every_unit_length_matches_xts_mode() {
    for key_len in [32, 64] {
        for len in lengths().filter(|&len| len >= 16) {
            let (key, tweak, data, cipher) = unit_case(len as u64, key_len, len);
            assert_unit(&key, &tweak, &data, &cipher);
        }
    }
}

#[test]
fn every_unit_length_matches_the_ring_reference() {
    for len in 16..=1100 {
        let (key, tweak, data, _) = unit_case(len as u64 + 5000, 32 << (len / 16 % 2), len);
        assert_unit(&key, &tweak, &data, &plain::xts_encrypt(&key, &tweak, &data));
    }
}

#[test]
fn stealing_in_place_does_not_overwrite_its_input() {
    for (len, seed) in (17..=47).flat_map(|len| (0..40).map(move |seed| (len, seed))) {
        let (key, tweak, data, cipher) = unit_case(seed, 32, len);
        assert_unit(&key, &tweak, &data, &cipher);
    }
}

fn assert_sectors(sectors: Sectors, count: usize, tweak: impl Fn(u128) -> u128) {
    for key_len in [32, 64] {
        let (key, data) = (random(count as u64, key_len), random(2, count * sectors.size()));
        let cipher = oracle::xts_encrypt(&key, sectors.size(), &tweak, &data);
        for backend in Backend::available() {
            let (xts, case) = (
                Xts::with_backend(&key, backend).unwrap(),
                format!("{backend}, {count} of {sectors:?}"),
            );
            assert_both_forms(
                &data,
                &cipher,
                &case,
                |data| xts.encrypt_sectors(sectors, data).unwrap(),
                |input, output| xts.encrypt_sectors_to(sectors, input, output).unwrap(),
            );
            assert_both_forms(
                &cipher,
                &data,
                &case,
                |data| xts.decrypt_sectors(sectors, data).unwrap(),
                |input, output| xts.decrypt_sectors_to(sectors, input, output).unwrap(),
            );
        }
    }
}

#[test]
fn sequential_sectors_count_up_in_128_bits() {
    for (size, count) in [
        (16, 600),
        (17, 300),
        (48, 257),
        (512, 0),
        (512, 258),
        (520, 9),
        (1024, 5),
        (4096, 3),
        (4112, 3),
    ] {
        for first in [0, u64::from(u32::MAX) - 1, u64::MAX - 1] {
            assert_sectors(Sectors::sequential(size, first).unwrap(), count, |i| {
                u128::from(first) + i
            });
        }
    }
}

#[test]
fn dm_crypt_sectors_count_512_byte_units_and_wrap_at_64_bits() {
    assert_sectors(Sectors::dm_crypt(4096, 0).unwrap(), 2, |i| [0, 8][i as usize]);
    for size in [512, 1024, 2048, 4096] {
        for first in [8, u64::MAX - 15] {
            let tweak = |i: u128| (u128::from(first) + i * size as u128 / 512) % (1 << 64);
            assert_sectors(Sectors::dm_crypt(size, first).unwrap(), 20, tweak);
        }
    }
}

#[test]
fn a_unit_has_16_bytes_to_16_mib() {
    let (key, tweak, mut data, cipher) = unit_case(1, 32, 16 << 20);
    let xts = Xts::new(&key).unwrap();
    xts.encrypt_unit(&tweak, &mut data).unwrap();
    assert_bytes(&data, &cipher, "16 MiB");
    for len in [0, 15, (16 << 20) + 1] {
        assert_eq!(xts.encrypt_unit(&tweak, &mut vec![0; len]), Err(Error::XtsUnitLength(len)));
        assert_eq!(Sectors::sequential(len, 0), Err(Error::XtsUnitLength(len)));
    }
}

#[test]
fn bad_sectors_are_refused_and_nothing_is_written() {
    assert_eq!(Sectors::dm_crypt(520, 0), Err(Error::DmCryptSectorSize(520)));
    assert_eq!(
        Sectors::dm_crypt(4096, 4),
        Err(Error::DmCryptMisaligned { first: 4, sector_size: 4096 })
    );
    let (xts, sectors, mut data) =
        (Xts::new(&random(1, 32)).unwrap(), Sectors::dm_crypt(512, 0).unwrap(), [0; 1040]);
    let partial = Err(Error::PartialSector { extra: 16, sector_size: 512 });
    assert_eq!(
        [xts.encrypt_sectors(sectors, &mut data), xts.decrypt_sectors(sectors, &mut data)],
        [partial; 2]
    );
    assert_eq!(data, [0; 1040]);
}

#[test]
fn equal_key_halves_decrypt_but_do_not_encrypt() {
    let (key, sectors) = (random(1, 16).repeat(2), Sectors::sequential(32, 0).unwrap());
    let (xts, mut data) = (Xts::new(&key).unwrap(), oracle::xts_encrypt(&key, 32, |i| i, &[7; 32]));
    let refusals = [xts.encrypt_unit(&[0; 16], &mut data), xts.encrypt_sectors(sectors, &mut data)];
    assert_eq!(refusals, [Err(Error::XtsEqualKeyHalves); 2]);
    xts.decrypt_sectors(sectors, &mut data).unwrap();
    assert_eq!(data, [7; 32]);
}
