use std::os::unix::fs::MetadataExt;

use crate::place::{Place, key};
use rondel_fuzz::{assert_bytes, oracle, random};

const ENCRYPT: &str = "rondel xts encrypt --key-file key";
const DECRYPT: &str = "rondel xts decrypt --key-file key";

#[test]
fn tweaks_are_numbered_as_dm_crypt_numbers_them() {
    let (place, plain) = (Place::new(), random(1, 200 * 4096));
    place.write("plain", &plain);
    let cases = [
        ("", 512, 0, 1),
        ("--sector-size 4096", 4096, 0, 8),
        ("--sector-size 2K --iv-offset 12", 2048, 12, 4),
        ("--sector-size 4096 --iv-offset 16 --iv-large-sectors", 4096, 2, 1),
    ];
    for (options, size, first, step) in cases {
        let cipher = oracle::xts_encrypt(&key(), size, |i| first + step * i, &plain);
        assert_bytes(&place.run(&format!("{ENCRYPT} plain {options}")).ok(), &cipher, options);
        place.write("image", [&[9; 1000], &cipher[..]].concat());
        for line in
            [format!("{DECRYPT} image"), format!("dd if=image bs=777 2>/dev/null | {DECRYPT}")]
        {
            assert_bytes(
                &place.run(&format!("{line} --data-offset 1000 {options}")).ok(),
                &plain,
                options,
            );
        }
    }
}

#[test]
fn bad_requests_are_named_before_anything_is_written() {
    let place = Place::new();
    place.write("in", vec![0; (1 << 20) + 512]);
    place.write("twice", random(1, 16).repeat(2));
    place.write("short", random(1, 16));
    let cases = [
        ("key --sector-size 4096", 1, "in: the data ends in a partial sector: 512 of 4096"),
        ("key --sector-size 520", 2, "not 520"),
        ("key --sector-size 4096 --iv-offset 4", 2, "not a multiple of 8"),
        ("key --data-offset 2M", 1, "past the end"),
        ("short", 1, "short: the key has 16 bytes"),
        ("twice", 1, "twice: the two halves"),
    ];
    for (options, code, words) in cases {
        assert!(
            place
                .run(&format!("rondel xts encrypt in --key-file {options}"))
                .fails(code, words)
                .stdout
                .is_empty()
        );
    }
    place.run(&format!("cat in | {ENCRYPT} --sector-size 4096 -o out")).fails(1, "partial sector");
    place.run("rondel xts decrypt in --key-file twice -o /dev/null").ok();
    assert_eq!(place.listing(), "in key short twice");
}

#[test]
fn a_luks_header_without_a_data_offset_is_pointed_out() {
    let (place, mut image) = (Place::new(), vec![0; 4096]);
    image[..8].copy_from_slice(b"LUKS\xba\xbe\0\x01");
    image[107] = 4;
    place.write("one", &image);
    image[7] = 2;
    place.write("two", &image);
    place.run(&format!("{DECRYPT} one")).fails(
        1,
        "LUKS header, and --data-offset is missing; its payload is at --data-offset 2048",
    );
    place.run(&format!("cat two | {DECRYPT}")).fails(1, "luksDump");
    assert_eq!(place.run(&format!("{ENCRYPT} one --data-offset 0")).ok().len(), 4096);
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs a file system that keeps small holes")]
fn a_sparse_image_comes_back_sparse() {
    let (place, mut plain) = (Place::new(), vec![0; (8 << 20) + 512]);
    plain[(3 << 20) - 100..][..200].fill(1);
    place.write("plain", &plain);
    place.run(&format!("{ENCRYPT} plain | {DECRYPT} -o back")).ok();
    assert_bytes(&place.read("back"), &plain, "sparse");
    assert!(place.path("back").metadata().unwrap().blocks() * 512 < 1 << 20);
}
