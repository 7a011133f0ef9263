//! `rondel bitlocker`.

use rondel_fuzz::bitlocker::{FIRST_IDENTIFIER, OWN_LEN, Protector, Volume, key_file, utf16};
use rondel_fuzz::luks::Image;
use rondel_fuzz::{assert_bytes, random};

use crate::luks_disks::partitioned;
use crate::place::Place;

const DECRYPT: &str = "rondel bitlocker decrypt image";
const RECOVERY: Protector = Protector::Recovery([1, 20, 300, 4000, 50_000, 65_535, 0, 12_345]);
const GROUPS: &str = "000011-000220-003300-044000-550000-720885-000000-135795";
const MIB: usize = 1 << 20;

/// The plaintext has 1 MiB.
fn with_volume(protectors: &'static [Protector]) -> (Place, Vec<u8>) {
    let (place, data) = (Place::new(), random(1, MIB - OWN_LEN));
    place.write("image", Volume { protectors, ..Volume::USUAL }.build(&data));
    (place, [data, vec![0; OWN_LEN]].concat())
}

#[test]
fn a_secret_opens_in_every_form_that_people_have_it() {
    let (place, plain) =
        with_volume(&[RECOVERY, Protector::Password("pässwörd 🔑"), Protector::KeyFile]);
    let saved = format!(
        "\u{feff}BitLocker Drive Encryption recovery key \r\n\r\nIdentifier:\r\n\r\n\t{FIRST_IDENTIFIER}\r\n\r\nRecovery Key:\r\n\r\n\t{GROUPS}\r\n\r\nTry another.\r\n"
    );
    let files = [
        GROUPS.into(),
        GROUPS.replace('-', " ").into(),
        format!("{}\r\n", GROUPS.replace('-', "")).into(),
        utf16(&saved),
        "pässwörd 🔑\n".into(),
        utf16("\u{feff}pässwörd 🔑\r\n"),
    ];
    for (index, file) in files.iter().enumerate() {
        place.write("secret", file);
        assert_bytes(
            &place.run(&format!("{DECRYPT} --passphrase-file secret")).ok(),
            &plain,
            index,
        );
    }
    place.write("start.BEK", key_file(3));
    assert_bytes(&place.run(&format!("{DECRYPT} --key-file start.BEK")).ok(), &plain, "a key file");
    let range = place
        .run(&format!("P={GROUPS} {DECRYPT} --passphrase-env P --offset 999 --length 70000"))
        .ok();
    assert_bytes(&range, &plain[999..70_999], "a range");
}

#[test]
fn a_wrong_secret_is_explained_and_never_shown() {
    let (place, _) = with_volume(&[RECOVERY, Protector::Other(0x500), Protector::KeyFile]);
    let cases = [
        (GROUPS.replace("044000", "044001"), "group 4 of the recovery password"),
        (GROUPS.replace("720885", "720896"), "group 6 "),
        (GROUPS.replace("003300", "03300"), "group 3 "),
        (GROUPS.replace("550000", "55O000"), "group 5 "),
        (GROUPS.replace("-135795", ""), "has 42"),
        (GROUPS.replace("000011", "000022"), "wrong passphrase or key"),
        ("135795".into(), "protectors are: recovery password, TPM and PIN, key file; a TPM"),
    ];
    for (secret, words) in cases {
        let outcome =
            place.run(&format!("P={secret} {DECRYPT} --passphrase-env P -o out")).fails(3, words);
        assert!(!outcome.stderr.contains("135795") && !outcome.stderr.contains("000220"));
    }
    place.write("other.BEK", key_file(9));
    place
        .run(&format!("{DECRYPT} --key-file other.BEK -o out"))
        .fails(3, "wrong passphrase or key");
    place.run(&format!("{DECRYPT} --key-file key -o out")).fails(1, "not a BitLocker key file");
    place.run(&format!("{DECRYPT} --passphrase-file other.BEK -o out")).fails(1, "use --key-file");
    assert_eq!(place.listing(), "image key other.BEK");
}

#[test]
fn inspect_lists_the_protectors_and_a_tpm_is_refused_by_name() {
    let (place, _) = with_volume(&[Protector::Other(0x100), Protector::Other(0x1000)]);
    let text = place.run("rondel bitlocker inspect image").text();
    assert!(
        text.contains(&format!("{FIRST_IDENTIFIER}  TPM"))
            && text.contains("LAPTOP C: \\u{1b}[2J\n"),
        "{text}"
    );
    let json = place.run("rondel bitlocker inspect image --json").json();
    assert_eq!(
        (&json["cipher"], &json["protectors"][1]["type"]),
        (&"aes-128-xts".into(), &"smart card".into())
    );
    place.run(DECRYPT).fails(1, "not supported: its protectors (TPM, smart card)");
}

#[test]
fn an_image_that_is_cut_short_gives_exit_code_3() {
    let (place, plain) = with_volume(&[Protector::Clear]);
    place.write("image", &place.read("image")[..MIB - 4096]);
    place.run(&format!("{DECRYPT} -o out")).fails(3, "--salvage");
    assert_eq!(place.listing(), "image key");
    let salvaged = place.run(&format!("{DECRYPT} -o out --salvage"));
    assert!(
        salvaged.code == Some(3) && salvaged.stderr.contains("1044480..1048576 are left out"),
        "{}",
        salvaged.stderr
    );
    assert_bytes(&place.read("out"), &plain[..MIB - 4096], "salvaged");
    assert_bytes(&place.run(&format!("{DECRYPT} --length 1000")).ok(), &plain[..1000], "the start");
}

#[test]
fn the_partition_is_found_and_other_commands_name_the_right_one() {
    let (place, plain) = with_volume(&[Protector::Clear]);
    let (mut disk, number) = partitioned("gpt", 512);
    disk[MIB..2 * MIB].copy_from_slice(&place.read("image"));
    place.write("disk", disk);
    let outcome = place.run("rondel bitlocker decrypt disk");
    assert!(
        outcome.stderr.contains(&format!("using partition {number}, the only one with BitLocker"))
    );
    assert_bytes(&outcome.ok(), &plain, "a clear key asks for nothing");

    place.write("luks", Image::LUKS2.build(&plain));
    for line in [
        "luks inspect image",
        "luks decrypt disk -k key",
        "veracrypt decrypt image -k key",
        "decrypt image -k key",
    ] {
        place.run(&format!("rondel {line}")).fails(3, "`rondel bitlocker");
    }
    for line in ["bitlocker inspect luks", "veracrypt decrypt luks -k key"] {
        place.run(&format!("rondel {line}")).fails(3, "use `rondel luks`");
    }
    place.run("cat image | rondel bitlocker decrypt -").fails(1, "from a pipe");
}
