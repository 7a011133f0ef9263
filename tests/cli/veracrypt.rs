//! `rondel veracrypt`.

use rondel_fuzz::veracrypt::HeaderKey;
use rondel_fuzz::{assert_bytes, random};

use crate::place::Place;

const DECRYPT: &str = "rondel veracrypt decrypt image --pim 1 --hash sha512";

#[test]
fn a_volume_opens_and_a_failure_names_all_three_causes() {
    let (place, data) = (Place::new(), random(1, 300 << 10));
    place.write("image", HeaderKey::new(b"pw", Some(1)).container(&data, |_| ()));
    place.write("pw", "pw\r\n");
    assert_bytes(
        &place.run("rondel veracrypt decrypt image --pim 1 --passphrase-file pw").ok(),
        &data,
        "all",
    );
    assert_bytes(
        &place.run(&format!("P=pw {DECRYPT} --passphrase-env P --offset 7 --length 9")).ok(),
        &data[7..16],
        "a range",
    );
    let json =
        place.run("rondel veracrypt inspect image --pim 1 --passphrase-file pw --json").json();
    assert_eq!(
        (&json["hash"], &json["volume"], &json["data_size"]),
        (&"sha512".into(), &"normal".into(), &data.len().into())
    );

    let causes = "the PIM are wrong, or the cipher is not AES-XTS, or this is no VeraCrypt";
    place.run(&format!("P=other {DECRYPT} --passphrase-env P -o out")).fails(3, causes);
    place
        .run("rondel veracrypt decrypt image --pim 1 --hash sha256 --passphrase-file pw")
        .fails(3, causes);
    place
        .run(&format!("P={} {DECRYPT} --passphrase-env P", "x".repeat(65)))
        .fails(3, "first 64 bytes");
    place
        .run(&format!("P={} {DECRYPT} --passphrase-env P", "x".repeat(129)))
        .fails(1, "at most 128 bytes");
    place.write("zeros", vec![0; 1 << 20]);
    place.run("rondel veracrypt decrypt zeros").fails(3, "no VeraCrypt header");
    assert_eq!(place.listing(), "image key pw zeros");
}

#[test]
fn key_files_count_in_any_order_and_are_never_overwritten() {
    // Each file of one byte adds the CRC-32 of that byte, without its final inversion, to the start of the pool.
    let (place, data, mut pool) = (Place::new(), random(1, 4096), [0u8; 64]);
    for checksum in [0xe8b7_be43_u32, 0x71be_eff9] {
        pool.iter_mut()
            .zip((!checksum).to_be_bytes())
            .for_each(|(sum, byte)| *sum = sum.wrapping_add(byte));
    }
    place.write("image", HeaderKey::new(&pool, Some(1)).container(&data, |_| ()));
    place.run("mkdir keys; printf a >keys/a; printf b >keys/b; printf c >keys/.c; : >empty").ok();
    for options in ["-k keys/a -k keys/b", "-k keys/b -k keys/a", "-k keys"] {
        assert_bytes(&place.run(&format!("{DECRYPT} {options}")).ok(), &data, options);
    }
    place.run(&format!("{DECRYPT} -k keys/a")).fails(3, "no header opens");
    place.run(&format!("{DECRYPT} -k keys -k empty")).fails(1, "empty key file");
    place.run(&format!("{DECRYPT} -k keys/a -k keys/b -f -o keys/b")).fails(1, "key file");
}
