//! Converting disks where they lie, as users do it.

use std::os::unix::process::ExitStatusExt;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use rondel_fuzz::luks::Image;
use rondel_fuzz::{assert_bytes, random};

use crate::luks::{CHEAP, DECRYPT, ENCRYPT, with_image};
use crate::luks_disks::partitioned;
use crate::place::{Place, eventually};

const MIB: usize = 1 << 20;
const RESUME: &str = "rondel luks resume --key-file pw";
const REKEY: &str = "rondel luks reencrypt --key-file pw";

/// A place with a plain `disk`, and its bytes.
fn with_disk(len: usize) -> (Place, Vec<u8>) {
    // With only half of all byte values, the data does not look encrypted.
    let plain = Vec::from_iter(random(2, len).into_iter().map(|byte| byte & 0x7f));
    let (place, _) = with_image(Image::LUKS2, 0);
    place.write("disk", &plain);
    (place, plain)
}

#[test]
fn an_image_grows_is_rekeyed_and_shrinks_back_to_its_bytes() {
    for len in [512, 35 * MIB + 4096] {
        let (place, plain) = with_disk(len);
        let encrypt = format!("{ENCRYPT} {CHEAP} --in-place disk --label mine");
        place.run(&encrypt).ok();
        let encrypted = place.read("disk");
        assert_eq!(encrypted.len(), len + 16 * MIB);
        assert_bytes(&place.run(&format!("{DECRYPT} disk")).ok(), &plain, len);
        place.run(&encrypt).fails(1, "not encrypted twice");
        assert!(
            place.run(&format!("{RESUME} disk")).stderr.contains("nothing to do")
                && place.read("disk") == encrypted
        );

        place.run(&format!("head -c 16M disk >backup; {REKEY} disk")).ok();
        let header = place.run("rondel luks inspect disk --json").json();
        assert!(
            header["label"] == "mine"
                && header["unfinished"].is_null()
                && header["tokens"][0].is_null()
        );
        assert_bytes(&place.run(&format!("{DECRYPT} disk")).ok(), &plain, len);
        place.run(&format!("{DECRYPT} disk --header backup")).fails(3, "before a re-key");
        place
            .run(&format!("{DECRYPT} --in-place disk --header backup -f"))
            .fails(1, "header of its own");

        let decrypt = format!("{DECRYPT} --in-place disk --header h");
        place.run(&decrypt).ok();
        place.run(&format!("{decrypt} --force")).fails(1, "decrypted already");
        place.run(&format!("{RESUME} disk --header h && {RESUME} disk")).ok();
        assert_bytes(&place.read("disk"), &plain, len);
    }
}

#[test]
fn with_a_detached_header_the_data_stays_and_no_header_is_overwritten() {
    let (place, plain) = with_disk(MIB);
    let encrypt = format!("{ENCRYPT} {CHEAP} --in-place disk --sector-size 4096 --force --header");
    place.run(&format!("{encrypt} key")).fails(1, "never overwritten");
    place.run(&format!("{encrypt} image")).fails(1, "never overwritten");
    place.run(&format!("{encrypt} disk")).fails(1, "on the disk that it describes");
    assert!(place.read("disk") == plain);
    place.run(&format!("{encrypt} h")).ok();
    place.run(&format!("{encrypt} h")).fails(1, "never overwritten");
    place.run(&format!("{REKEY} h")).fails(1, "detached header");
    place.run(&format!("{REKEY} disk --header h --sector-size 512")).ok();
    assert_eq!(place.read("disk").len(), MIB);
    assert_bytes(&place.run(&format!("{DECRYPT} disk --header h")).ok(), &plain, "detached");
    place
        .run("rondel luks decrypt --in-place disk --header h --key-file key")
        .fails(3, "wrong passphrase");
    place.run(&format!("{DECRYPT} --in-place disk --header h")).ok();
    assert_bytes(&place.read("disk"), &plain, "decrypted");
}

#[test]
fn a_partition_is_converted_and_nothing_outside_it() {
    let (place, _) = with_disk(512);
    let (disk, number) = partitioned("gpt", 512);
    place.write("disk", &disk);
    let on = format!("disk --partition {number}");
    place.run(&format!("{ENCRYPT} {CHEAP} --in-place {on}")).fails(1, "cannot grow");
    place
        .run(&format!("{ENCRYPT} {CHEAP} --in-place disk --reduce-device-size 2M"))
        .fails(1, "a partition table");
    place.run(&format!("{ENCRYPT} {CHEAP} --in-place {on} --header h --yes")).ok();
    let after = place.read("disk");
    assert!(
        after[..MIB] == disk[..MIB]
            && after[2 * MIB..] == disk[2 * MIB..]
            && after[MIB..][..16] != disk[MIB..][..16]
    );
    place.run(&format!("{DECRYPT} disk --header h")).fails(1, "--partition");
    place.run(&format!("{DECRYPT} --in-place disk --header h")).fails(1, "--partition");
    assert_bytes(
        &place.run(&format!("{DECRYPT} {on} --header h --yes")).ok(),
        &disk[MIB..2 * MIB],
        "the partition",
    );
    place.run(&format!("{DECRYPT} --in-place {on} --header h --yes")).ok();
    assert!(place.read("disk") == disk);
}

#[test]
fn what_cannot_be_done_is_refused_before_any_write() {
    let (place, mut plain) = with_disk(8 * MIB);
    // An ext4 superblock with 6,145 blocks of 1 KiB.
    plain[1024..2048].fill(0);
    plain[1028..1030].copy_from_slice(&6145u16.to_le_bytes());
    plain[1080..1082].copy_from_slice(&[0x53, 0xef]);
    place.write("disk", &plain);
    place.write("odd", &plain[..4608]);
    place.write("one", Image::LUKS1.build(&plain[..512]));
    let (encrypt, listing) = (format!("{ENCRYPT} {CHEAP} --force --in-place"), place.listing());
    place.run(&format!("{encrypt} disk --reduce-device-size 2M")).fails(1, "ext2/3/4 file system");
    place.run(&format!("{encrypt} disk --reduce-device-size 1M")).fails(1, "2 MiB at least");
    place.run(&format!("{encrypt} disk --reduce-device-size 8M")).fails(1, "cannot give up");
    place.run(&format!("{encrypt} odd --sector-size 4096 --header h")).fails(1, "partial sector");
    place.run(&format!("{encrypt} - <disk")).fails(1, "only a file");
    place.run(&format!("{encrypt} pw")).fails(1, "");
    place.run(&format!("{REKEY} one")).fails(1, "cryptsetup convert");
    place.run(&format!("{REKEY} disk")).fails(3, "no LUKS header");
    for usage in [
        "disk --type luks1",
        "disk -o out",
        "disk --header h --reduce-device-size 2M",
        "disk --header -",
    ] {
        place.run(&format!("{encrypt} {usage}")).fails(2, "");
    }
    place.run(&format!("{DECRYPT} --in-place one")).fails(2, "--header");
    assert!(place.read("disk") == plain && place.listing() == listing);

    let outcome = place.run(&format!(
        "truncate -s +1K disk; {encrypt} disk --reduce-device-size 2M --allow data-at-end && {DECRYPT} disk"
    ));
    assert!(outcome.ok().starts_with(&plain[..6145 << 10]));
    place.write("disk", random(3, 4 * MIB));
    assert!(
        place
            .run(&format!("{encrypt} disk --reduce-device-size 2M"))
            .stderr
            .contains("not all zeros")
    );
}

#[test]
fn unix_a_rekey_drops_no_passphrase_unless_it_is_told_to() {
    let (place, plain) = with_disk(4096);
    place.run(&format!("{ENCRYPT} {CHEAP} --in-place disk && rondel luks add-key disk {CHEAP} --key-file pw --new-key-file key")).ok();
    let before = place.read("disk");
    place.run(&format!("setsid -w {REKEY} disk")).fails(1, "key slot 1");
    assert!(place.read("disk") == before);
    place.run(&format!("{REKEY} disk --other-key-file key")).ok();
    for file in ["pw", "key"] {
        assert_eq!(place.run(&format!("rondel luks decrypt disk --key-file {file}")).ok(), plain);
    }
    assert!(
        place
            .run(&format!("{REKEY} disk --key-slot 2 --allow dropped-slots"))
            .stderr
            .contains("key slot 3 will be removed")
    );
    place.run("rondel luks decrypt disk --key-file key").fails(3, "wrong passphrase");
    assert_eq!(place.run(&format!("{DECRYPT} disk")).ok(), plain);
}

#[cfg(target_os = "linux")]
#[test]
fn unix_a_rekey_asks_for_the_other_passphrases() {
    let (place, plain) = with_disk(4096);
    let add =
        format!("P=second rondel luks add-key disk {CHEAP} --key-file pw --new-passphrase-env P");
    place.run(&format!("{ENCRYPT} {CHEAP} --in-place disk && {add}")).ok();
    let session = crate::terminal::Session::start(&place, "rondel luks reencrypt disk");
    assert!(session.answer(b"second\r").answer(b"pw\r").end("reencrypted").0.success());
    assert_eq!(place.run("P=second rondel luks decrypt disk --passphrase-env P").ok(), plain);
}

#[test]
fn unix_a_running_job_keeps_others_out_stops_on_a_signal_and_goes_on() {
    let (place, plain) = with_disk(64 * MIB);
    let encrypt = format!("{ENCRYPT} {CHEAP} --in-place disk --header h");
    let mut child = place.start(&format!("{encrypt} --hotzone-size 4K 2>errors"));
    let job =
        || place.run("rondel luks inspect disk --header h --json").json()["unfinished"].clone();
    eventually(|| place.path("h").exists() && job()["done_bytes"].as_u64() > Some(0));
    for line in
        [encrypt.clone(), format!("{RESUME} disk --header h"), format!("{DECRYPT} disk --header h")]
    {
        place.run(&line).fails(1, "is busy");
    }
    kill(Pid::from_raw(child.id() as i32), Signal::SIGTERM).unwrap();
    assert_eq!(child.wait().unwrap().signal(), Some(Signal::SIGTERM as i32));
    assert!(
        String::from_utf8_lossy(&place.read("errors"))
            .contains("rondel luks resume disk --header h --key-file pw")
    );
    assert!(job()["mode"] == "encrypt" && job()["total_bytes"] == 64 * MIB);

    let (half, header) = (place.read("disk"), place.read("h"));
    assert_bytes(
        &place.run(&format!("{DECRYPT} disk --header h --offset 1")).ok(),
        &plain[1..],
        "half converted",
    );
    place.run(&format!("{DECRYPT} --in-place disk --header h")).fails(1, "To finish it first");
    place
        .run("rondel luks add-key disk --header h --key-file pw --new-key-file key")
        .fails(1, "unfinished");
    assert!(place.read("disk") == half && place.read("h") == header);
    assert!(place.run(&encrypt).stderr.contains("resuming"));
    assert_bytes(&place.run(&format!("{DECRYPT} disk --header h")).ok(), &plain, "finished");
}
