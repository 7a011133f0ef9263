//! Each mistake of an administrator, against each job in place. Afterwards either nothing has changed, or
//! the undo that the command has stated brings every byte back.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use rondel::luks::{Conversion, Costs, Format, InPlace, Pbkdf, Rekey, Unlocking, Version};
use rondel::storage::Disk;
use rondel_fuzz::luks::contents::{ext4, full_disks, unclean_disks};
use rondel_fuzz::luks::tables::mbr_entry;
use rondel_fuzz::luks::{Image, edit_json};
use rondel_fuzz::{assert_bytes, random};
use serde_json::json;

use crate::luks::{CHEAP, DECRYPT, ENCRYPT};
use crate::luks_disks::partitioned;
use crate::place::Place;

const MIB: usize = 1 << 20;
const LEN: usize = 4 * MIB;
const RESUME: &str = "rondel luks resume --key-file pw";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Job {
    EncryptGrowing,
    EncryptGivingUp,
    EncryptDetached,
    Decrypt,
    Export,
    Rekey,
}

use Job::{Decrypt, EncryptDetached, EncryptGivingUp, EncryptGrowing, Export, Rekey as Reencrypt};

const ENCRYPTING: &[Job] = &[EncryptGrowing, EncryptGivingUp, EncryptDetached];
const WITH_OLD_HEADER: &[Job] = &[Decrypt, Reencrypt];
const WITH_HEADER_FILE: &[Job] = &[EncryptDetached, Decrypt, Export, Reencrypt];

impl Job {
    /// The job on `disk`, with the header file `h`.
    fn command(self) -> String {
        match self {
            EncryptGrowing => format!("{ENCRYPT} {CHEAP} --in-place disk"),
            EncryptGivingUp => format!("{ENCRYPT} {CHEAP} --in-place disk --reduce-device-size 2M"),
            EncryptDetached => format!("{ENCRYPT} {CHEAP} --in-place disk --header h"),
            Decrypt | Export => format!("{DECRYPT} --in-place disk --header h"),
            Reencrypt => format!("rondel luks reencrypt --key-file pw {CHEAP} disk --header h"),
        }
    }

    /// Makes `disk` with this plaintext, and `h` if the job needs it.
    pub fn prepare(self, place: &Place, plain: &[u8]) {
        match self {
            Decrypt | Reencrypt => write_detached(place, "disk", "h", plain),
            Export => place.write("disk", SPACIOUS.build(plain)),
            _ => place.write("disk", plain),
        }
        if self == Export {
            let mut image = place.read("disk");
            edit_json(&mut image, |json| json["digests"]["0"]["keyslots"] = json!(["0"]));
            place.write("disk", image);
        }
    }

    /// Runs the job, or resumes it, and stops it after one step.
    pub fn take_a_step(self, place: &Place) {
        let disk = Disk::open(place.path("disk")).unwrap();
        let disk = match Disk::open(place.path("h")) {
            Ok(header) => InPlace::with_header(disk, header).unwrap(),
            Err(_) => InPlace::open(disk).unwrap(),
        };
        let conversion = self.begin(place, disk).unwrap().zone_size(256 << 10);
        assert!(conversion.run_while(|_| ControlFlow::Break(())).unwrap().is_break());
    }

    fn begin<'a>(self, place: &Place, disk: InPlace<'a>) -> std::io::Result<Conversion<'a>> {
        let (mut format, mut rekey) = (Format::new(Version::Luks2), Rekey::default());
        (format.pbkdf, format.iterations) = (Pbkdf::Pbkdf2, Some(1000));
        let mut costs = Costs::default();
        (costs.pbkdf, costs.iterations) = (Some(Pbkdf::Pbkdf2), Some(1000));
        const SLOTS: &[(u32, &[u8])] = &[(0, b"pw")];
        (rekey.passphrases, rekey.costs) = (SLOTS, Some(costs));
        let keys = disk.key_slots(Unlocking::default()).and_then(|slots| slots.unlock(b"pw"));
        let save = |header: &mut dyn std::io::Read| Disk::create(place.path("h"), header);
        match self {
            _ if disk.header().is_some_and(|header| header.unfinished().is_some()) => {
                disk.resume(Some(keys?))
            }
            Decrypt => disk.decrypt(&keys?),
            Export => disk.decrypt_exporting(&keys?, save),
            Reencrypt => disk.reencrypt(&rekey, Unlocking::default()),
            _ => disk.encrypt_detached(&format, b"pw", save),
        }
    }
}

/// Slots that share a number leave all their areas free but the last, which gives a job its room.
const SPACIOUS: Image = Image { slots: &[(0, b"pw"), (0, b"pw"), (0, b"pw")], ..Image::LUKS2 };

fn new_place() -> Place {
    let place = Place::new();
    place.write("pw", "pw");
    place
}

/// An ext4 that leaves the last 2 MiB free, with a file in it.
pub fn usual_plaintext(seed: u64) -> Vec<u8> {
    let mut plain = ext4(LEN, LEN - 2 * MIB, 1024, seed);
    plain[MIB..][..100_000].copy_from_slice(&random(seed, 100_000));
    plain
}

pub fn write_detached(place: &Place, disk: &str, header: &str, plain: &[u8]) {
    place.write("plain", plain);
    place.run(&format!("{ENCRYPT} {CHEAP} -q plain -o {disk} --header {header} --force")).ok();
}

fn snapshot(place: &Place) -> BTreeMap<String, Vec<u8>> {
    place.listing().split(' ').map(|name| (name.to_owned(), place.read(name))).collect()
}

/// The command must fail with these words and change nothing, whatever would push it through.
#[track_caller]
fn assert_refused(place: &Place, command: &str, words: &str) {
    let before = snapshot(place);
    place.run(&format!("{command} --force --yes -q")).fails(1, words);
    assert!(snapshot(place) == before, "{command} changed something");
}

/// The command must stop on a caution with these words, and go on with `--yes`. Returns its messages.
#[track_caller]
fn assert_cautioned(place: &Place, command: &str, words: &str) -> String {
    let before = snapshot(place);
    let report = place.run(&format!("{command} --dry-run")).text();
    assert!(report.contains(words) && snapshot(place) == before, "{command} --dry-run: {report}");
    if !command.contains("--trust-header") {
        place.run(&format!("{command} --force -q")).fails(1, words);
        assert!(snapshot(place) == before, "{command} changed something");
    }
    let outcome = place.run(&format!("{command} --yes -q"));
    let messages = outcome.stderr.clone();
    assert!(outcome.ok().is_empty(), "{command}");
    messages
}

/// Runs the commands that the messages give, one on each indented line.
fn run_stated_undo(place: &Place, messages: &str) {
    let commands: Vec<&str> = messages.lines().filter(|line| line.starts_with("  ")).collect();
    assert!(commands.len() >= 2, "{messages}");
    commands.into_iter().for_each(|command| _ = place.run(command).ok());
}

/// The command that a message ends in.
fn stated_command(message: &str) -> &str {
    message.trim_end().rsplit_once(": ").expect(message).1
}

fn decrypted(place: &Place) -> Vec<u8> {
    let header = if place.path("h").exists() { "--header h --allow wrong-header" } else { "" };
    place.run(&format!("{DECRYPT} disk {header}")).ok()
}

#[test]
fn the_right_disk_draws_no_caution_and_a_dry_run_changes_nothing() {
    for &job in [ENCRYPTING, WITH_OLD_HEADER, &[Export]].concat().iter() {
        let (place, plain) = (new_place(), usual_plaintext(1));
        job.prepare(&place, &plain);
        let before = snapshot(&place);
        let report = place.run(&format!("{} --dry-run", job.command())).text();
        let given_up = if job == EncryptGivingUp { "the last 2097152 bytes" } else { "nothing" };
        for words in ["an ext2/3/4 file system, 2097152 bytes", given_up, "header", "job"] {
            assert!(report.contains(words), "{job:?}: {report}");
        }
        assert!(!report.contains("caution") && snapshot(&place) == before, "{job:?}: {report}");
        assert_eq!(place.run(&format!("{} -q", job.command())).stderr, "", "{job:?}");
        let now =
            if matches!(job, Decrypt | Export) { place.read("disk") } else { decrypted(&place) };
        assert_bytes(&now[..2 * MIB], &plain[..2 * MIB], format_args!("{job:?}"));
    }
}

#[test]
fn bytes_that_are_in_use_or_may_be_are_never_given_up() {
    let unclean = unclean_disks(LEN, LEN - 2 * MIB).map(|disk| ("has not been replayed", disk));
    let place = new_place();
    for (words, disk) in full_disks(LEN).into_iter().chain(unclean) {
        place.write("disk", disk);
        assert_refused(&place, &EncryptGivingUp.command(), words);
    }
    place.write("disk", &full_disks(LEN)[1].1);
    place.run(&EncryptGivingUp.command()).fails(1, "cannot shrink, so use --header");
    let dry_run = place.run(&format!("{} --dry-run", EncryptGivingUp.command())).fails(1, "XFS");
    assert!(String::from_utf8_lossy(&dry_run.stdout).contains("refused "));
}

#[test]
fn a_doubtful_plain_disk_is_a_caution_and_decrypts_to_its_bytes() {
    let mut unknown = vec![0; LEN];
    (unknown[0], unknown[LEN - 1]) = (1, 1);
    let mut whole_disk = vec![0; LEN];
    mbr_entry(&mut whole_disk, 0, 0, 0x83, 2048..4096);
    let qcow2 = full_disks(LEN).into_iter().find(|(name, _)| *name == "qcow2").unwrap().1;
    // As a dm-verity tree lies behind its file system.
    let mut with_tail = usual_plaintext(1);
    with_tail[3 * MIB] = 1;
    let mistakes: [(&[Job], Vec<u8>, &str, &str); 6] = [
        (&[EncryptGivingUp], with_tail, "", "not all zeros"),
        (ENCRYPTING, whole_disk, "", "whole disk"),
        (&[EncryptGrowing, EncryptDetached], qcow2, "", "as raw bytes"),
        (ENCRYPTING, random(1, LEN), "", "starts with noise"),
        (&[EncryptGivingUp], unknown, "", "not all zeros"),
        (ENCRYPTING, usual_plaintext(1), "--sector-size 4096", "sectors of up to 1024 bytes"),
    ];
    for (jobs, plain, options, words) in mistakes {
        for &job in jobs {
            let place = new_place();
            job.prepare(&place, &plain);
            assert_cautioned(&place, &format!("{} {options}", job.command()), words);
            let kept = if job == EncryptGivingUp { LEN - 2 * MIB } else { LEN };
            assert_bytes(
                &decrypted(&place)[..kept],
                &plain[..kept],
                format_args!("{job:?}, {words}"),
            );
        }
    }
}

#[test]
fn sectors_that_are_too_large_are_a_caution_in_a_copy_and_in_a_rekey() {
    let (place, words) = (new_place(), "sectors of up to 1024 bytes");
    Reencrypt.prepare(&place, &usual_plaintext(1));
    assert_cautioned(&place, &format!("{} --sector-size 2048", Reencrypt.command()), words);
    for source in ["<plain", "plain"] {
        place
            .run(&format!("{ENCRYPT} {CHEAP} -q --sector-size 4096 {source} -o copy"))
            .fails(1, words);
    }
}

#[test]
fn a_plain_disk_is_not_decrypted_and_trusting_the_header_can_be_undone() {
    let text = b"no file system, but plain text all the same. ".repeat(LEN)[..LEN].to_vec();
    for (&job, wrong) in
        WITH_OLD_HEADER.iter().flat_map(|job| [(job, usual_plaintext(2)), (job, text.clone())])
    {
        let place = new_place();
        job.prepare(&place, &usual_plaintext(1));
        place.write("disk", &wrong);
        assert_refused(&place, &job.command(), "plaintext");
        let header = place.read("h");
        let messages =
            assert_cautioned(&place, &format!("{} --trust-header", job.command()), "noise");
        run_stated_undo(&place, &messages);
        assert!(place.read("disk") == wrong && place.read("h") == header, "{job:?}");
    }
}

#[test]
fn swapped_disks_with_one_passphrase_both_survive() {
    for &job in WITH_OLD_HEADER {
        let place = new_place();
        write_detached(&place, "right", "h", &usual_plaintext(1));
        write_detached(&place, "disk", "other", &usual_plaintext(2));
        place.write("h.old", "taken");
        let before = snapshot(&place);
        let messages = assert_cautioned(&place, &job.command(), "decrypts to noise");
        assert!(
            place.read("disk") != before["disk"] && place.read("h.old.1") == before["h"],
            "{job:?}"
        );
        run_stated_undo(&place, &messages);
        assert!(before.iter().all(|(name, bytes)| place.read(name) == *bytes), "{job:?}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn unix_on_a_terminal_only_yes_goes_on() {
    let (place, plain) = (new_place(), random(1, LEN));
    place.write("disk", &plain);
    let answer = |line: &str, keys: &str, words: &str| {
        let mut session = crate::terminal::Session::start(&place, line);
        crate::place::eventually(|| session.screen().contains("Type YES"));
        session.press(keys);
        session.end(words).0.code()
    };
    for keys in ["yes\r", "\r", "\x04"] {
        assert_eq!(answer(&EncryptDetached.command(), keys, "was not YES"), Some(1));
        assert!(place.read("disk") == plain && place.listing() == "disk key pw");
    }
    assert_eq!(
        answer(&format!("{} 2>/dev/null", EncryptDetached.command()), "YES\r", "noise"),
        Some(0)
    );
    let session = crate::terminal::Session::start(&place, &format!("{} --yes", Decrypt.command()));
    assert!(session.end("decrypted").0.success() && place.read("disk") == plain);
}

#[test]
fn resume_refuses_another_disk_and_a_stale_header() {
    for &job in WITH_HEADER_FILE {
        let (place, plain) = (new_place(), usual_plaintext(1));
        job.prepare(&place, &plain);
        job.take_a_step(&place);
        place.run("cp h stale").ok();
        (0..2).for_each(|_| job.take_a_step(&place));
        let len = place.read("disk").len();
        let mut other_luks = Image::LUKS1.build(&random(2, len - Image::LUKS1.data_offset()));
        // The first digit of the UUID, which all of these images share.
        other_luks[168] = b'f';
        for other in [ext4(len, LEN - 2 * MIB, 1024, 2), other_luks, vec![0; len + 4096]] {
            place.write("other", other);
            assert_refused(&place, &format!("{RESUME} other --header h"), "not the disk");
        }
        assert_refused(&place, &format!("{RESUME} disk --header stale"), "old copy");
        assert_eq!(place.run(&format!("{RESUME} disk --header h -q")).stderr, "", "{job:?}");
        let now =
            if matches!(job, Decrypt | Export) { place.read("disk") } else { decrypted(&place) };
        assert_bytes(&now, &plain, format_args!("{job:?}"));
    }
}

#[test]
fn a_key_file_inside_the_partition_is_refused_and_one_outside_is_not() {
    let (place, (disk, number)) = (new_place(), partitioned("gpt", 512));
    place.write("disk", &disk);
    let command = |offset: &str| {
        format!(
            "rondel luks encrypt {CHEAP} --in-place disk --partition {number} --header h \
             --key-file disk --keyfile-size 64 --keyfile-offset {offset}"
        )
    };
    for offset in ["1048570", "1536K", "2097151"] {
        assert_refused(&place, &command(offset), "the key file is on the disk");
    }
    place.run(&command("2M --allow already-encrypted")).ok();
}

#[cfg(target_os = "linux")]
#[test]
fn unix_an_image_that_another_process_may_write_to_is_refused() {
    let place = new_place();
    place.write("disk", usual_plaintext(1));
    let writer = std::fs::File::options().append(true).open(place.path("disk")).unwrap();
    assert_refused(&place, &EncryptGrowing.command(), "has it open for writing");
    drop(writer);
    let _reader = std::fs::File::open(place.path("disk")).unwrap();
    place.run(&EncryptGrowing.command()).ok();
}

#[test]
fn looking_never_changes_a_file_that_merely_has_the_size_of_a_grown_image() {
    let place = new_place();
    place.run("printf data >disk; truncate -s 4719073 disk; truncate -s 2621761 grown").ok();
    let before = snapshot(&place);
    assert!(place.run(&format!("{RESUME} disk; {RESUME} grown")).stderr.contains("nothing to do"));
    place.run("printf data >disk; truncate -s 4718913 disk").ok();
    let refusal = place.run(&EncryptGrowing.command()).fails(1, "only zeros");
    assert!(place.read("grown") == before["grown"] && place.read("disk").len() == 4_718_913);
    place.run(stated_command(&refusal.stderr)).ok();
    assert_eq!(place.read("disk").len(), 2 * MIB);
}

#[test]
fn a_decryption_whose_payload_has_a_luks_partition_resumes() {
    let (mut plain, _) = partitioned("gpt", 512);
    plain[MIB..2 * MIB]
        .copy_from_slice(&Image::LUKS2.build(&random(3, MIB - Image::LUKS2.data_offset())));
    let place = new_place();
    Decrypt.prepare(&place, &plain);
    (0..6).for_each(|_| Decrypt.take_a_step(&place));
    assert_bytes(&decrypted(&place), &plain, "half decrypted");
    assert_refused(
        &place,
        &format!("{RESUME} disk --header h --partition 9"),
        "leave out --partition",
    );
    let refusal = place.run(&Reencrypt.command()).fails(1, "To finish it first");
    place.run(stated_command(&refusal.stderr)).ok();
    assert!(place.run(&format!("{RESUME} disk --header h")).stderr.contains("nothing to do"));
    assert_bytes(&place.read("disk"), &plain, "resumed");
}

#[test]
fn unix_the_stated_command_works_for_any_name_and_for_a_volume_key() {
    let (place, plain) = (new_place(), usual_plaintext(1));
    Export.prepare(&place, &plain);
    Export.take_a_step(&place);
    place.write("volume key", SPACIOUS.volume_key());
    place.run("mv -- disk \"-it's\" && mv h \"$(printf 'a\\tb\\377')\"").ok();
    let names = "--volume-key-file 'volume key' --header \"$(printf 'a\\tb\\377')\" -- \"-it's\"";
    let refusal = place.run(&format!("rondel luks encrypt --in-place --like pw {names}"));
    place.run(stated_command(&refusal.fails(1, "To finish it first").stderr)).ok();
    assert_bytes(&place.read("-it's"), &plain, "resumed");
}

#[test]
fn a_job_without_key_slots_resumes_by_volume_key_or_is_refused_by_name() {
    for (job, words) in [(Export, "needs its volume key"), (Reencrypt, "re-key without key slots")]
    {
        let (place, plain) = (new_place(), usual_plaintext(1));
        job.prepare(&place, &plain);
        job.take_a_step(&place);
        let mut header = place.read("h");
        edit_json(&mut header, |json| {
            json["keyslots"].as_object_mut().unwrap().retain(|_, slot| slot["type"] != "luks2");
            let digests = json["digests"].as_object_mut().unwrap().values_mut();
            digests
                .filter(|digest| digest["segments"] != json!([]))
                .for_each(|digest| digest["keyslots"] = json!([]));
        });
        place.write("h", header);
        assert_refused(&place, &format!("{RESUME} disk --header h"), words);
        if job == Export {
            place.write("volume", SPACIOUS.volume_key());
            place.run("rondel luks resume disk --header h --volume-key-file volume").ok();
            assert_bytes(&place.read("disk"), &plain, "by volume key");
        }
    }
}

#[test]
fn inspect_measures_progress_against_the_disk_and_describes_each_partition() {
    let place = new_place();
    EncryptDetached.prepare(&place, &usual_plaintext(1));
    EncryptDetached.take_a_step(&place);
    let expected = json!({"mode": "encrypt", "done_bytes": 256 << 10, "total_bytes": LEN});
    assert_eq!(place.run("rondel luks inspect h --json").json()["unfinished"], expected);

    let (mut disk, _) = partitioned("gpt", 512);
    for (start, kind) in [(MIB, Image::LUKS2), (2 * MIB, Image::LUKS1)] {
        disk[start..][..kind.data_offset()].copy_from_slice(&kind.build(&[]));
    }
    place.write("disk", disk);
    let found = place.run("rondel luks inspect disk --json").json()["partitions"].clone();
    assert!(found[0]["partition"] == 1 && found[0]["version"] == 1 && found[1]["partition"] == 9);
    assert_eq!(place.run("rondel luks inspect disk").text().matches("aes-xts-plain64").count(), 2);
}

#[test]
fn unix_a_job_stops_and_saves_its_header_when_the_file_is_deleted() {
    let (place, plain) = (new_place(), ext4(64 * MIB, 64 * MIB, 4096, 1));
    place.write("disk", &plain);
    let mut child =
        place.start(&format!("{} --hotzone-size 4K 2>errors", EncryptDetached.command()));
    let done =
        || place.run("rondel luks inspect h --json").json()["unfinished"]["done_bytes"].as_u64();
    crate::place::eventually(|| place.path("h").exists() && done() > Some(0));
    std::fs::remove_file(place.path("h")).unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(1));
    let message = String::from_utf8(place.read("errors")).unwrap();
    assert!(message.contains("deleted or moved"), "{message}");
    place.run(stated_command(&message)).ok();
    assert_bytes(&decrypted(&place), &plain, "resumed");
}

#[cfg(target_os = "linux")]
#[test]
fn unix_a_job_takes_smaller_zones_when_memory_is_limited() {
    let place = new_place();
    place.run("truncate -s 100M disk").ok();
    for job in [EncryptDetached, Decrypt, EncryptGrowing] {
        place.run(&format!("ulimit -v 150000; {} --threads 2", job.command())).ok();
        _ = (job == Decrypt).then(|| std::fs::remove_file(place.path("h")));
    }
    place.run(&format!("{DECRYPT} disk | cmp -n 100M - /dev/zero")).ok();
}
