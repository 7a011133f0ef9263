//! `luks format`, `test`, `backup-header` and `restore-header`. `.ci/steps/luks` compares them with cryptsetup.

use std::fs;
use std::os::unix::fs::MetadataExt;

use rondel::storage::Disk;
use rondel_fuzz::luks::Image;
use rondel_fuzz::luks::contents::ext4;
use rondel_fuzz::{assert_bytes, random};

use crate::luks::{CHEAP, DECRYPT, with_image};
use crate::luks_disks::partitioned;
use crate::place::Place;

const MIB: usize = 1 << 20;
const RESTORE: &str = "rondel luks restore-header image --from backup --key-file pw";

fn format(place: &Place, options: &str) -> crate::place::Outcome {
    place.run(&format!("rondel luks format --key-file key {CHEAP} {options}"))
}

#[test]
fn unix_a_new_image_is_sparse_and_has_the_size_that_was_asked_for() {
    let place = Place::new();
    format(&place, "image --size 100G --sector-size 4096 --label work").ok();
    let image = fs::metadata(place.path("image")).unwrap();
    assert!(image.len() == (100 << 30) + (16 << 20) && image.blocks() * 512 <= 17 << 20);
    assert_eq!(place.run("rondel luks inspect image --json").json()["label"], "work");
    assert_eq!(place.run("rondel luks decrypt image -k key --offset 107374182000").ok().len(), 400);

    format(&place, "data --size 1M --header header --allow header-in-memory").ok();
    assert_eq!((place.read("data"), place.mode("header")), (vec![0; MIB], 0o600));
    assert_eq!(place.run("rondel luks test data --header header -k key").text(), "key slot 0\n");
}

#[test]
fn formatting_refuses_what_it_would_lose() {
    let (place, _) = with_image(Image::LUKS2, 3 * MIB);
    let (before, listing) = (place.read("image"), place.listing());
    format(&place, "image --type luks1 --force").fails(1, "holds a LUKS volume");
    format(&place, "plain --type luks1").fails(1, "--allow existing-data");
    format(&place, "image --size 1M --force --yes").fails(1, "leave out --size");
    format(&place, "image --yes").fails(1, "no room for data");
    format(&place, "new").fails(1, "give --size");
    format(&place, "new --size 1000").fails(1, "sector");
    format(&place, "new --size 1M --header image --force").fails(1, "already exists");
    place
        .run("rondel luks format image --type luks1 --key-file image --yes")
        .fails(1, "would be overwritten");
    assert!(place.read("image") == before && place.listing() == listing);
    format(&place, "image --type luks1 --allow existing-data").ok();
    place.run("rondel luks test image -k pw").fails(3, "wrong passphrase");
    assert_eq!(place.run("rondel luks test image -k key").text(), "key slot 0\n");
}

#[test]
fn test_names_the_slot() {
    let (place, _) = with_image(Image { slots: &[(0, b"pw"), (5, b"other")], ..Image::LUKS2 }, 512);
    assert_eq!(
        place.run("P=other rondel luks test image --passphrase-env P").text(),
        "key slot 5\n"
    );
    place.run("rondel luks test image -k pw --key-slot 5").fails(3, "wrong passphrase");
}

#[test]
fn a_backup_brings_a_disk_back_and_the_replaced_header_is_kept() {
    let ((place, _), plain) = (with_image(Image::LUKS2, 512), ext4(MIB, MIB, 4096, 1));
    let image = Image::LUKS2.build(&plain);
    place.write("image", &image);
    place.run("rondel luks backup-header image -o backup").ok();
    place.run("rondel luks backup-header image -o backup").fails(1, "already exists");
    place.write("image", Image { slots: &[(0, b"newer")], ..Image::LUKS2 }.build(&plain));
    place.run("rondel luks restore-header image --from backup -k key").fails(3, "wrong passphrase");
    place.run(RESTORE).ok();
    assert_eq!(
        place.run("P=newer rondel luks test backup.replaced --passphrase-env P").text(),
        "key slot 0\n"
    );
    assert_bytes(&place.run(&format!("{DECRYPT} image")).ok(), &plain, "after a change");

    place.write("image", [&vec![0; 64 << 10], &image[64 << 10..]].concat());
    place.run(RESTORE).ok();
    assert_bytes(&place.run(&format!("{DECRYPT} image")).ok(), &plain, "after a wipe");
    assert_eq!(place.listing(), "backup backup.replaced image key plain pw");
}

#[test]
fn unix_a_restore_changes_nothing_while_anything_is_in_doubt() {
    let (place, _) = with_image(Image::LUKS2, MIB);
    place.run("rondel luks backup-header image -o backup").ok();
    assert_eq!(place.mode("backup"), 0o600);
    let other = Image { key_len: 64, ..Image::LUKS2 }.build(&random(2, MIB));
    place.write("image", &other);
    place.run(RESTORE).fails(1, "--allow wrong-header");
    place.run(&format!("{RESTORE} -q --yes --save-old missing/old")).fails(1, "--save-old");
    place.run(&format!("ulimit -f 8; {RESTORE} -q --yes")).fails(1, "File too large");
    let rival = Disk::claim_read_only(place.path("image")).unwrap();
    place.run(&format!("{RESTORE} --yes")).fails(1, "busy");
    drop(rival);
    place
        .run("rondel luks restore-header backup --from backup -k pw --yes")
        .fails(1, "would be overwritten");
    assert!(place.read("image") == other && place.listing() == "backup image key plain pw");
}

#[test]
fn a_partitions_header_is_saved_and_restored_within_it() {
    let (place, _) = with_image(Image::LUKS2, MIB - Image::LUKS2.data_offset());
    let (mut disk, number) = partitioned("gpt", 512);
    disk[MIB..2 * MIB].copy_from_slice(&place.read("image"));
    place.write("image", &disk);
    place.run("rondel luks backup-header image -o backup").ok();
    place.run(RESTORE).fails(1, "name one with --partition");
    place.write("image", [&disk[..MIB], &[0; 40_000], &disk[MIB + 40_000..]].concat());
    place.run(&format!("{RESTORE} --partition {number} --allow wrong-header")).ok();
    assert_bytes(&place.read("image"), &disk, "the whole disk");
}
