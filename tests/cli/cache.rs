//! `--cache` changes no byte and no promise.

use std::os::unix::fs::MetadataExt;

use rondel_fuzz::luks::Image;
use rondel_fuzz::{assert_bytes, oracle, random};

use crate::authenticated::{CHUNK, DECRYPT, SEALED, sealed};
use crate::luks::with_image;
use crate::place::{Place, iv, key};

const MIB: usize = 1 << 20;
const CTR: &str = "rondel ctr --key-file key --iv $IV --cache bypass";

#[test]
fn bypassing_gives_the_same_bytes_at_any_length_and_range() {
    for len in [0, 1, 4096 - 72, 2 * MIB, 127 * CHUNK, 128 * CHUNK - 1, 21 * MIB + 777] {
        let (place, _, plain) = sealed(len);
        place.run(&format!("{DECRYPT} --cache bypass sealed -o plain")).ok();
        assert_bytes(&place.read("plain"), &plain, len);
        for line in ["rondel encrypt plain --threads 7", "cat plain | rondel encrypt"] {
            place
                .run(&format!(
                    "{line} --key-file key --cache bypass -f --allow empty-input -o again"
                ))
                .ok();
            assert_bytes(&place.run(&format!("{DECRYPT} --cache use again")).ok(), &plain, len);
        }
        for (offset, length) in [(len / 3, len / 2), (len.saturating_sub(1), 9)] {
            place
                .run(&format!(
                    "{DECRYPT} --cache bypass sealed --offset {offset} --length {length} -f -o part"
                ))
                .ok();
            assert_bytes(&place.read("part"), &plain[offset..len.min(offset + length)], len);
        }
    }
}

#[test]
fn unix_inherited_files_are_used_from_their_positions_and_left_after_the_data() {
    let (place, plain) = (Place::new(), random(1, 9 * MIB + 5));
    place.write("in", &plain);
    let expected = [b"odd", &oracle::ctr(&key(), &iv(), 0, &plain[7..])[..], b"end"].concat();
    for redirect in [">", ">>", "1<>"] {
        let line = format!(
            "rm -f out; {{ dd bs=7 count=1 of=/dev/null 2>&-; printf odd; {CTR}; cat; printf end; }} <in {redirect}out"
        );
        place.run(&line).ok();
        assert_bytes(&place.read("out"), &expected, redirect);
    }
    place.write("out", vec![1; 10 * MIB]);
    place.run(&format!("{CTR} in 1<>out")).ok();
    assert_bytes(&place.read("out")[plain.len()..], &vec![1; MIB - 5], "what follows stays");
}

#[test]
fn unix_holes_are_read_as_zeros_and_zeros_become_holes() {
    let mut plain = vec![0; 12 * MIB];
    for (at, len) in [(0, 512), (MIB, 4096), (MIB + 8192, 300 << 10), (6 * MIB - 512, MIB)] {
        plain[at..at + len].copy_from_slice(&random(1, len));
    }
    let (place, _) = with_image(Image::LUKS2, 0);
    place.write("image", Image::LUKS2.build(&plain));
    let blocks = ["use", "bypass"].map(|cache| {
        place
            .run(&format!(
                "rondel luks decrypt image --key-file pw --cache {cache} --sync -o {cache}"
            ))
            .ok();
        assert_bytes(&place.read(cache), &plain, cache);
        place.path(cache).metadata().unwrap().blocks()
    });
    assert!(blocks[1] <= blocks[0] + 16, "{blocks:?}");
    assert_bytes(
        &place.run(&format!("{CTR} bypass")).ok(),
        &oracle::ctr(&key(), &iv(), 0, &plain),
        "holes",
    );
}

#[test]
fn unix_a_failure_leaves_nothing_or_a_true_beginning() {
    let (place, mut file, mut plain) = sealed(9 * MIB);
    file[56 + 400 * SEALED] ^= 1;
    place.write("sealed", file);
    let decrypt = format!("{DECRYPT} --cache bypass sealed");
    place.run(&format!("{decrypt} -o out")).fails(3, "sealed: damaged");
    place
        .run(&format!("ulimit -f 6000; cat sealed | {CTR} -o out"))
        .fails(1, "out: File too large");
    assert_eq!(place.listing(), "key sealed");
    place.run(&format!("{decrypt} >out")).fails(3, "damaged");
    assert_bytes(&place.read("out"), &plain[..400 * CHUNK], "verified");
    place.run(&format!("ulimit -f 6001; {decrypt} >out")).fails(1, "File too large");
    assert!(plain.starts_with(&place.read("out")));
    assert_eq!(place.run(&format!("{decrypt} --salvage -f -o out")).code, Some(3));
    plain[400 * CHUNK..][..CHUNK].fill(0);
    assert_bytes(&place.read("out"), &plain, "salvaged");
}
