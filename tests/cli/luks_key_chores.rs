//! `change-key`, `kill-slot`, tokens, the slots that a re-encryption keeps, and passphrase files.

use rondel_fuzz::luks::edit_json;
use rondel_fuzz::random;
use serde_json::json;

use crate::luks::{CHEAP, ENCRYPT};
use crate::place::{Outcome, Place};

/// A disk whose slots 0, 1 and 2 open with the key files `pw`, `one` and `two`.
fn with_three_slots(version: &str) -> Place {
    let place = Place::new();
    place.write("plain", random(1, 4096));
    ["pw", "one", "two", "new"].iter().for_each(|name| place.write(name, name));
    place.run(&format!("{ENCRYPT} {CHEAP} --type {version} plain -o disk")).ok();
    for name in ["one", "two"] {
        luks(&place, "add-key", &format!("{CHEAP} -k pw --new-key-file {name}")).ok();
    }
    place
}

fn luks(place: &Place, verb: &str, rest: &str) -> Outcome {
    place.run(&format!("rondel luks {verb} disk {rest}"))
}

/// The key files that open the disk.
fn openers(place: &Place) -> Vec<&'static str> {
    let opens =
        |name: &&str| luks(place, "decrypt", &format!("-k {name}")).stdout == place.read("plain");
    ["pw", "one", "two", "new"].into_iter().filter(opens).collect()
}

#[test]
fn a_key_is_changed_and_a_slot_is_killed_only_with_another_slots_secret() {
    for version in ["luks1", "luks2"] {
        let place = with_three_slots(version);
        let before = place.read("disk");
        luks(&place, "change-key", &format!("{CHEAP} -k new --new-key-file new"))
            .fails(3, "wrong passphrase");
        luks(&place, "kill-slot", "1 -k new").fails(3, "wrong passphrase");
        luks(&place, "kill-slot", "1 -k one").fails(3, "only key slot 1 itself");
        luks(&place, "kill-slot", "5 -k pw").fails(1, "no key slot 5");
        luks(&place, "kill-slot", "1 --volume-key-file key").fails(2, "opens no slot");
        assert!(place.read("disk") == before);
        luks(&place, "change-key", &format!("{CHEAP} -k one --new-key-file new")).ok();
        luks(&place, "kill-slot", "2 -k pw").ok();
        assert_eq!(openers(&place), ["pw", "new"]);
        // The secret of slot 0 is also that of another slot now.
        luks(&place, "add-key", &format!("{CHEAP} -k pw --new-key-file pw")).ok();
        luks(&place, "kill-slot", "0 -k pw").ok();
        assert_eq!(openers(&place), ["pw", "new"]);
    }
}

#[test]
fn losing_a_tokens_slot_or_the_last_ordinary_one_is_explained() {
    let place = with_three_slots("luks2");
    let mut disk = place.read("disk");
    edit_json(&mut disk, |json| {
        json["tokens"] = json!({"0": {"type": "systemd-tpm2", "keyslots": ["1"]}, "1": {"type": "systemd-recovery", "keyslots": ["2"]}});
    });
    let cases = [
        ("kill-slot", "1 -k pw".into(), "key slot 1 is used by a TPM"),
        ("remove-key", "-k two".into(), "key slot 2 is used by a recovery key"),
        ("remove-key", "-k pw".into(), "no ordinary passphrase would be left"),
        ("change-key", format!("{CHEAP} -k one --new-key-file new"), "used by a TPM"),
        ("reencrypt", "-k pw --keep-slot 0".into(), "used by a recovery key"),
        ("change-key", format!("{CHEAP} -k pw --new-key-file new"), ""),
    ];
    for (verb, rest, words) in cases {
        place.write("disk", &disk);
        let outcome = luks(&place, verb, &format!("{rest} -q"));
        assert!(
            outcome.stderr.contains(words) && outcome.stderr.is_empty() == words.is_empty(),
            "{verb}: {}",
            outcome.stderr
        );
        assert_eq!(outcome.code, Some(i32::from(!words.is_empty())), "{verb}");
    }
}

#[test]
fn a_changed_or_removed_secret_opens_no_slot_afterwards() {
    for version in ["luks1", "luks2"] {
        let place = with_three_slots(version);
        for name in ["one", "two"] {
            luks(&place, "add-key", &format!("{CHEAP} -k pw --new-key-file {name}")).ok();
        }
        if version == "luks2" {
            let mut disk = place.read("disk");
            edit_json(&mut disk, |json| {
                ["3", "4"].iter().for_each(|slot| json["keyslots"][slot]["priority"] = json!(0))
            });
            place.write("disk", disk);
        }
        luks(&place, "change-key", &format!("{CHEAP} -k one --new-key-file new")).ok();
        luks(&place, "remove-key", "-k two").ok();
        for name in ["one", "two"] {
            luks(&place, "kill-slot", &format!("0 -k {name}")).fails(3, "wrong passphrase");
        }
        luks(&place, "remove-key", "-k pw").ok();
        luks(&place, "remove-key", "-k new").fails(1, "all of its key slots");
        assert_eq!(openers(&place), ["new"]);
    }
}

#[test]
fn a_changed_slot_keeps_its_priority_its_tokens_and_its_kind_of_derivation() {
    let place = with_three_slots("luks2");
    let mut disk = place.read("disk");
    edit_json(&mut disk, |json| {
        json["keyslots"]["1"]["priority"] = json!(2);
        json["tokens"] = json!({"0": {"type": "luks2-keyring", "keyslots": ["1"]}});
    });
    place.write("disk", disk);
    luks(&place, "change-key", "-k one --new-key-file new --pbkdf-force-iterations 1234").ok();
    let header = luks(&place, "inspect", "--json").json();
    let expected = json!({"index": 3, "kdf": "pbkdf2", "hash": "sha256", "iterations": 1234, "priority": 2, "bound": true});
    assert_eq!(
        (&header["keyslots"][2], &header["tokens"][0]["keyslots"]),
        (&expected, &json!([3]))
    );
    luks(
        &place,
        "change-key",
        "-k new --new-key-file one --pbkdf-force-iterations 4 --pbkdf-memory 32",
    )
    .ok();
    assert_eq!(luks(&place, "inspect", "--json").json()["keyslots"][1]["kdf"], "argon2id");
    luks(&place, "reencrypt", "-k pw --keep-slot 0 --pbkdf-force-iterations 1000").ok();
    assert_eq!(luks(&place, "inspect", "--json").json()["keyslots"][0]["kdf"], "pbkdf2");
}

#[test]
fn a_reencryption_keeps_the_named_slots_and_reports_a_useless_secret() {
    let place = with_three_slots("luks2");
    place.write("line", "two\r\n");
    luks(&place, "reencrypt", "-k pw --keep-slot 7").fails(1, "no key slot 7");
    let outcome = luks(
        &place,
        "reencrypt",
        "-k pw --keep-slot 0,2 --other-passphrase-file line --other-key-file new",
    );
    assert!(
        outcome.stderr.contains("new: its secret opened none") && !outcome.stderr.contains("line:")
    );
    assert!(outcome.stderr.contains("key slot 1 will be removed"), "{}", outcome.stderr);
    assert_eq!(openers(&place), ["pw", "two"]);
}

#[test]
fn a_binary_passphrase_file_is_refused_and_doubtful_text_is_explained() {
    let place = with_three_slots("luks2");
    let add = |file: &[u8]| {
        place.write("file", file);
        luks(&place, "add-key", &format!("{CHEAP} -k pw --new-passphrase-file file"))
    };
    for binary in
        [&b"\x9c\nrest of the key"[..], b"\x01\x02\n\x03", &random(1, 64), &random(2, 4096)]
    {
        add(binary).fails(1, "use --new-key-file");
        place
            .run(&format!("rondel luks encrypt {CHEAP} --passphrase-file file plain -o other"))
            .fails(1, "use --key-file");
    }
    add(b"first\nsecond\n").fails(1, "further lines");
    add(b"spaced \n").fails(1, "spaces or line ends around");
    add(b"caf\xe9 \n").fails(1, "spaces or line ends around");
    add(b"caf\xe9\n").ok();
    for (line, words) in [
        ("pw \n", "with a space"),
        ("cafe\u{301}\n", "Unicode form"),
        ("other\n", "trailing newline"),
    ] {
        place.write("file", line);
        luks(&place, "decrypt", "--passphrase-file file").fails(3, words);
    }
}
