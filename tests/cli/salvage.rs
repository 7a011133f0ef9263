//! Damaged files give back what they can.

use rondel_fuzz::{assert_bytes, random};

use crate::authenticated::{CHUNK, DECRYPT, SEALED, sealed};

#[test]
fn the_true_end_is_found_before_anything_appended() {
    for len in [0, 1, 15, 16, CHUNK - 1, CHUNK, 20 * CHUNK + 4321] {
        let (place, file, plain) = sealed(len);
        for extra in [vec![0; 1], vec![0; 40_000], random(2, 17), file.clone()] {
            place.write("padded", [&file[..], &extra].concat());
            let words = format!("stream has {} bytes, and other bytes follow", file.len());
            place.run(&format!("{DECRYPT} padded")).fails(3, &words);
            place.run("cat padded | rondel verify --key-file key").fails(3, &words);
            let outcome = place.run(&format!("{DECRYPT} padded --salvage"));
            assert!(
                outcome.code == Some(3)
                    && outcome.stderr.contains(&words)
                    && !outcome.stderr.contains("lost")
            );
            assert_bytes(&outcome.stdout, &plain, len);
        }
    }
}

#[test]
fn zeros_stand_in_for_lost_chunks_and_the_output_is_kept() {
    let (place, mut file, mut plain) = sealed(40 * CHUNK + 5);
    assert_bytes(&place.run(&format!("{DECRYPT} sealed --salvage")).ok(), &plain, "whole");
    for chunk in [0, 7, 8, 39] {
        file[56 + chunk * SEALED + 99] ^= 1;
        plain[chunk * CHUNK..][..CHUNK].fill(0);
    }
    place.write("sealed", &file);
    for input in ["< sealed", "-q sealed"] {
        let outcome = place.run(&format!("{DECRYPT} --salvage -o out --force {input}"));
        let listed = ["0..16384 ", "114688..147456 ", "638976..655360 "]
            .map(|range| outcome.stderr.contains(range));
        assert_eq!((outcome.code, listed), (Some(3), [true; 3]), "{}", outcome.stderr);
        assert_bytes(&place.read("out"), &plain, input);
    }
    // Without the last chunk, the damaged one before it is not made up either.
    let outcome = place.run(&format!("head -c {} sealed | {DECRYPT} --salvage", file.len() - 1));
    assert!(outcome.code == Some(3) && outcome.stderr.contains("from byte 638976 on"));
    assert_bytes(&outcome.stdout, &plain[..39 * CHUNK], "cut");
}

#[test]
fn a_damaged_commitment_loses_nothing_and_a_wrong_key_writes_nothing() {
    let (place, mut file, plain) = sealed(9 * CHUNK);
    place.run(&format!("{DECRYPT} sealed --salvage --context other -o out")).fails(3, "wrong key");
    assert_eq!(place.listing(), "key sealed");
    file[30] ^= 1;
    place.write("sealed", file);
    let outcome = place.run(&format!("{DECRYPT} sealed --salvage"));
    assert!(outcome.code == Some(3) && outcome.stderr.contains("key check is damaged"));
    assert_bytes(&outcome.stdout, &plain, "commitment");
}
