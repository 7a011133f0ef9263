//! LUKS as people have it: on whole disks, and with headers apart.

use rondel_fuzz::luks::tables::{gpt, mbr_entry};
use rondel_fuzz::luks::{Image, edit_json};
use rondel_fuzz::{assert_bytes, random};
use serde_json::json;

use crate::luks::{CHEAP, DECRYPT, ENCRYPT, with_image};

const MIB: usize = 1 << 20;

/// A disk of noise with a table, and the number of a partition that is its second MiB. Partition 1 is
/// the MiB after that.
pub fn partitioned(table: &str, size: usize) -> (Vec<u8>, u32) {
    let (mut disk, mib) = (random(5, 4 * MIB), MIB / size);
    disk[..MIB].fill(0);
    if table == "gpt" {
        let mib = mib as u64;
        gpt(&mut disk, size, &[(1, 2 * mib..3 * mib), (9, mib..2 * mib)]);
        return (disk, 9);
    }
    mbr_entry(&mut disk, 0, 0, 0x83, 2 * mib..3 * mib);
    if table == "mbr" {
        mbr_entry(&mut disk, 0, 2, 0x83, mib..2 * mib);
        return (disk, 3);
    }
    mbr_entry(&mut disk, 0, 1, 5, 8..2 * mib);
    mbr_entry(&mut disk, 8 * size, 0, 0x83, 1..9);
    mbr_entry(&mut disk, 8 * size, 1, 5, 20..2 * mib - 8);
    mbr_entry(&mut disk, 28 * size, 0, 0x83, mib - 28..2 * mib - 28);
    (disk, 6)
}

#[test]
fn luks_is_found_in_its_partition_and_nothing_outside_is_read() {
    let (place, plain) = with_image(Image::LUKS2, MIB - Image::LUKS2.data_offset());
    let image = place.read("image");
    for (table, size) in
        ["gpt", "mbr", "logical"].into_iter().flat_map(|table| [(table, 512), (table, 4096)])
    {
        let (mut disk, number) = partitioned(table, size);
        disk[MIB..2 * MIB].copy_from_slice(&image);
        place.write("disk", &disk);
        let case = format!("{table}, {size}");
        let outcome = place.run(&format!("{DECRYPT} disk"));
        assert!(
            outcome.stderr.contains(&format!("using partition {number}")),
            "{case}: {}",
            outcome.stderr
        );
        assert_bytes(&outcome.ok(), &plain, &case);
        assert_bytes(
            &place.run(&format!("cat disk | {DECRYPT} - --partition {number}")).ok(),
            &plain,
            &case,
        );
        assert_bytes(&place.run(&format!("{DECRYPT} disk --header image")).ok(), &plain, &case);
        assert_eq!(place.run("rondel luks inspect disk --json").json()["uuid"], Image::UUID);
        place
            .run(&format!("{DECRYPT} disk --partition 1"))
            .fails(3, "disk, partition 1: no LUKS header");
        place.run(&format!("{DECRYPT} disk --partition 4")).fails(1, "no partition 4");
        place
            .run("rondel luks remove-key disk --key-file pw")
            .fails(1, &format!("LUKS in partition {number}"));

        disk[2 * MIB..3 * MIB].copy_from_slice(&image);
        place.write("disk", &disk);
        place.run(&format!("{DECRYPT} disk")).fails(1, &format!("partitions 1 and {number}"));
        place.write("disk", &disk[..3 * MIB - 512]);
        place
            .run(&format!("{DECRYPT} disk --partition 1 --logical-sector-size {size}"))
            .fails(3, "past the end of the disk");
    }
    place.run(&format!("{DECRYPT} image --partition 1")).fails(1, "no partition table");
}

#[test]
fn a_hostile_table_is_refused_and_a_damaged_gpt_has_a_second_copy() {
    let (place, plain) = with_image(Image::LUKS1, MIB - Image::LUKS1.data_offset());
    let run = |mut disk: Vec<u8>, number: u32| {
        disk[MIB..2 * MIB].copy_from_slice(&place.read("image"));
        place.write("disk", disk);
        place.run(&format!("{DECRYPT} disk --partition {number}"))
    };
    let (mut disk, number) = partitioned("gpt", 512);
    disk[1100] ^= 1;
    assert_bytes(&run(disk.clone(), number).ok(), &plain, "the second copy");
    gpt(&mut disk, 512, &[(1, 2048..4096), (2, 4095..5000), (3, 5..20), (4, 6000..u64::MAX)]);
    [1, 3, 4].into_iter().for_each(|number| _ = run(disk.clone(), number).fails(3, "overlaps"));
    let (mut disk, number) = partitioned("logical", 512);
    mbr_entry(&mut disk, 28 * 512, 1, 5, 20..30);
    place.write("disk", disk);
    place
        .run(&format!("{DECRYPT} disk --partition {number} --logical-sector-size 512"))
        .fails(3, "does not end");
}

#[test]
fn a_header_that_is_not_the_disks_gives_no_noise() {
    let (place, plain) = with_image(Image::LUKS2, 4096);
    for name in ["one", "two"] {
        place
            .run(&format!(
                "{ENCRYPT} {CHEAP} --type luks1 plain -o {name} && head -c 2M {name} >{name}.header"
            ))
            .ok();
    }
    assert_eq!(place.run(&format!("{DECRYPT} one --header one.header")).ok(), plain);
    place.run(&format!("{DECRYPT} one --header two.header")).fails(3, "another volume key");
    place.run(&format!("cat one | {DECRYPT} - --header two.header")).fails(3, "another volume key");
    place.write("sectors", Image { sector_size: 4096, ..Image::LUKS2 }.build(&[]));
    place.run(&format!("{DECRYPT} image --header sectors")).fails(3, "sector size");
    // A disk may have kept the header of an earlier life.
    place.run("{ cat two.header; tail -c 4096 one; } >stale").ok();
    assert_eq!(
        place.run(&format!("{DECRYPT} stale --header one.header --trust-header")).ok(),
        plain
    );

    let alone = place.run(&format!("{DECRYPT} one.header"));
    assert!(alone.stderr.contains("has no payload") && alone.ok().is_empty());
    place.run(&format!("{ENCRYPT} {CHEAP} plain -o data --header h && cp h copy")).ok();
    for line in ["h --header h", "copy --header h"] {
        place.run(&format!("{DECRYPT} {line}")).fails(1, "is a detached header");
    }
    place.run(&format!("{DECRYPT} one --header h")).fails(3, "its own header");
}

#[test]
fn like_says_when_it_copies_a_header_that_was_alone() {
    let (place, plain) = with_image(Image::LUKS2, 4096);
    let (image, offset) = (place.read("image"), Image::LUKS2.data_offset());
    place.write("h", &image[..offset]);
    let outcome = place.run(&format!("{ENCRYPT} plain --like h --allow header-copy"));
    assert!(outcome.stderr.contains("key slots included") && outcome.ok() == image);
    place.run(&format!("{ENCRYPT} plain --like h --no-header -o data")).ok();
    assert_bytes(&place.read("data"), &[&vec![0; offset], &image[offset..]].concat(), "no header");
    assert_eq!(place.run(&format!("{DECRYPT} data --header h --trust-header")).ok(), plain);
}

#[test]
fn messages_name_what_to_do() {
    let (place, plain) =
        with_image(Image { slots: &[(0, b"pw"), (1, b"other")], ..Image::LUKS2 }, 4096);
    let mut image = place.read("image");
    assert!(
        place
            .run(&format!("{ENCRYPT} {CHEAP} image -o twice"))
            .stderr
            .contains("already a LUKS image")
    );
    edit_json(&mut image, |json| {
        json["keyslots"]["1"]["af"]["hash"] = json!("whirlpool");
        json["tokens"]["2"] = json!({"type": "systemd-tpm2", "keyslots": ["1"]});
    });
    place.write("image", [&image[..], b"tail"].concat());
    let wrong = place.run("rondel luks decrypt image --key-file key").fails(3, "wrong passphrase");
    assert!(wrong.stderr.contains("whirlpool"));
    place.run(&format!("{DECRYPT} image")).fails(3, "--length 4096");
    assert_eq!(place.run(&format!("{DECRYPT} image --length 4096")).ok(), plain);
    assert!(place.run("rondel luks inspect image").text().contains("systemd-tpm2, for key slot 1"));
    let tokens = json!([{"index": 2, "type": "systemd-tpm2", "keyslots": [1]}]);
    assert_eq!(place.run("rondel luks inspect image --json").json()["tokens"], tokens);
}
