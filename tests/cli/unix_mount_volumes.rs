//! Real file systems inside mounted BitLocker and VeraCrypt volumes. `.ci/steps/mount` runs these.

use rondel_fuzz::bitlocker::{Protector, Volume};
use rondel_fuzz::veracrypt::HeaderKey;
use rondel_fuzz::{assert_bytes, random};

use crate::place::Place;

/// `make` puts the file `note` into a new file system in the file `fs`.
fn with_file_system(make: &str) -> Place {
    let place = Place::new();
    place.write("note", random(1, 700_000));
    place.write("pw", "pw\n");
    place.run(&format!("mkdir mnt && truncate -s 8M fs && {make}")).ok();
    place
}

#[test]
#[ignore = "needs FUSE and ntfs-3g"]
fn a_file_is_read_from_ntfs_inside_bitlocker() {
    let place = with_file_system("mkntfs -F -Q -q fs && ntfscp fs note note");
    let volume = Volume { protectors: &[Protector::Password("pw")], ..Volume::USUAL };
    place.write("image", volume.build(&place.read("fs")));
    let mount = "rondel bitlocker mount image mnt --passphrase-file pw --";
    assert_bytes(
        &place.run(&format!("{mount} ntfscat mnt/plain note")).ok(),
        &place.read("note"),
        "NTFS",
    );
    assert!(
        place
            .run(&format!("{mount} dd if=note of=mnt/plain conv=notrunc"))
            .stderr
            .contains("Read-only")
    );
}

#[test]
#[ignore = "needs FUSE and mtools"]
fn a_file_is_read_from_fat_inside_veracrypt() {
    let place = with_file_system("mkfs.fat fs && mcopy -i fs note ::note");
    place.write("image", HeaderKey::new(b"pw", Some(1)).container(&place.read("fs"), |_| ()));
    let found = place.run("rondel veracrypt mount image mnt --passphrase-file pw --pim 1 -- mcopy -i mnt/plain ::note -").ok();
    assert_bytes(&found, &place.read("note"), "FAT");
}
