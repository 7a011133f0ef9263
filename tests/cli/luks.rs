use rondel_fuzz::luks::{Image, edit_json, reseal};
use rondel_fuzz::{assert_bytes, random};
use serde_json::json;

use crate::place::Place;

pub const DECRYPT: &str = "rondel luks decrypt --key-file pw";
pub const ENCRYPT: &str = "rondel luks encrypt --key-file pw";
pub const CHEAP: &str = "--pbkdf pbkdf2 --pbkdf-force-iterations 1000";
const LARGE_SECTORS: Image = Image { sector_size: 4096, ..Image::LUKS2 };

/// A place with `image`, its passphrase in `pw`, and its plaintext in `plain`.
pub fn with_image(kind: Image, len: usize) -> (Place, Vec<u8>) {
    let (place, plain) = (Place::new(), random(1, len));
    place.write("image", kind.build(&plain));
    place.write("plain", &plain);
    place.write("pw", kind.slots[0].1);
    (place, plain)
}

#[test]
fn any_range_comes_from_a_file_or_a_pipe() {
    let (place, plain) = with_image(LARGE_SECTORS, 600 << 10);
    let len = plain.len();
    for (offset, length) in
        [(0, 1 << 30), (1, 0), (4095, 2), (4096, 4096), (300_001, 290_000), (len - 1, 9), (len, 1)]
    {
        for line in [format!("{DECRYPT} image"), format!("cat image | {DECRYPT} -")] {
            let found = place.run(&format!("{line} --offset {offset} --length {length}")).ok();
            assert_bytes(
                &found,
                &plain[offset..len.min(offset + length)],
                format_args!("{line}, {offset}"),
            );
        }
    }
    for offset in [len as u64 + 1, 1 << 40, u64::MAX] {
        place.run(&format!("{DECRYPT} image --offset {offset}")).fails(1, "past the end");
        place.run(&format!("cat image | {DECRYPT} - --offset {offset}")).fails(1, "past the end");
    }
}

#[test]
fn each_kind_of_secret_opens_it_and_a_newline_is_pointed_out() {
    let kind = Image {
        slots: &[(0, b"pw"), (3, b"line\n"), (4, b"cafe\xcc\x81"), (5, b"\xe9\r")],
        ..Image::LUKS1
    };
    let (place, plain) = with_image(kind, 512);
    let (decrypt, hex) = ("rondel luks decrypt image", hex::encode(kind.volume_key()));
    let files: [(&str, &[u8]); 8] = [
        ("passphrase", b"pw\r\nmore"),
        ("passphrase", b"\xff\xfep\0w\0\r\0\n\0"),
        ("passphrase", b"cafe\xcc\x81\n"),
        ("passphrase", b"\xe9\r\n"),
        ("key", b"line\n"),
        ("key", b"\xe9\r"),
        ("volume-key", &kind.volume_key()),
        ("volume-key", hex.as_bytes()),
    ];
    for (option, file) in files {
        place.write("secret", file);
        assert_eq!(
            place.run(&format!("{decrypt} --{option}-file - < secret")).ok(),
            plain,
            "{file:?}"
        );
    }
    assert_eq!(place.run(&format!("P=pw {decrypt} --passphrase-env P --key-slot 0")).ok(), plain);
    let listing = place.listing();
    place
        .run(&format!("P=pw {decrypt} --passphrase-env P --key-slot 3 -o out"))
        .fails(3, "wrong passphrase");
    place
        .run(&format!("P=caf\u{e9} {decrypt} --passphrase-env P -o out"))
        .fails(3, "wrong passphrase");
    place.run(&format!("echo pw | {decrypt} --key-file - -o out")).fails(3, "trailing newline");
    place
        .run(&format!("echo line | {decrypt} --passphrase-file - -o out"))
        .fails(3, "trailing newline");
    place.run(&format!("{decrypt} --volume-key-file key -o out")).fails(3, "volume key");
    assert_eq!(place.listing(), listing);
}

#[test]
fn inspect_needs_no_secret_and_keeps_control_characters_off_the_terminal() {
    let (place, _) = with_image(Image { kdf: "argon2i", ..LARGE_SECTORS }, 0);
    let found = place.run("cat image | rondel luks inspect - --json").json();
    let expected = json!({
        "version": 2, "uuid": Image::UUID, "label": "a label", "cipher": "aes-xts-plain64", "key_bits": 256,
        "sector_size": 4096, "data_offset": LARGE_SECTORS.data_offset(), "unsupported": null,
    });
    expected
        .as_object()
        .unwrap()
        .iter()
        .for_each(|(name, value)| assert_eq!(&found[name], value, "{name}"));
    assert!(found["keyslots"][0]["index"] == 0 && found["keyslots"][0]["kdf"] == "argon2i");

    let (mut image, nasty) = (place.read("image"), "\x1b[2J\u{9b}\x7f\u{202e}\n");
    image[24..24 + nasty.len()].copy_from_slice(nasty.as_bytes());
    edit_json(&mut image, |json| json["segments"]["0"]["encryption"] = json!(nasty));
    place.write("image", image);
    assert_eq!(place.run("rondel luks inspect image --json").json()["label"], nasty);
    let shown = [
        place.run("rondel luks inspect image").text(),
        place.run("rondel luks inspect image --json").text(),
        place.run(&format!("{DECRYPT} image")).fails(1, "not supported: the cipher").stderr,
    ];
    assert!(!shown.concat().contains(['\x1b', '\u{9b}', '\x7f', '\u{202e}']));
}

#[test]
fn refusals_have_their_exit_codes_and_leave_nothing() {
    let (place, plain) = with_image(Image::LUKS2, 1024);
    let (whole, listing) = (place.read("image"), place.listing());
    let decrypt = format!("{DECRYPT} image -o out");
    place.run(&format!("{DECRYPT} plain -o out")).fails(3, "no LUKS header");
    place.run(&format!("{DECRYPT} image -o image --force")).fails(1, "is the input");
    place.write("image", &whole[..whole.len() - 1]);
    place.run(&decrypt).fails(3, "partial sector");
    let mut image = whole.clone();
    edit_json(&mut image, |json| json["keyslots"]["0"]["kdf"]["iterations"] = json!(u32::MAX));
    place.write("image", &image);
    place.run(&decrypt).fails(1, "--no-time-limit");
    image[8] = 1;
    reseal(&mut image);
    place.write("image", &image);
    place.run(&decrypt).fails(3, "damaged");
    for usage in [
        "--type luks1 --label x",
        "--type luks1 --sector-size 4096",
        "--type luks1 --pbkdf argon2id",
        "--uuid x",
        "--sector-size 520",
        "--pbkdf-force-iterations 3",
        "--like image --label x",
    ] {
        place.run(&format!("{ENCRYPT} plain -o out {usage}")).fails(2, "");
    }
    place.run("rondel luks encrypt plain -o out --volume-key-file key").fails(2, "existing header");
    place
        .run(&format!("{ENCRYPT} {CHEAP} plain -o out --sector-size 4096"))
        .fails(1, "partial sector");
    place.run(&format!("cat key | {ENCRYPT} {CHEAP} -o out --header h")).fails(1, "partial sector");
    place.run(&format!("{ENCRYPT} {CHEAP} plain -o out --header ./out")).fails(1, "one file");
    assert_eq!(place.listing(), listing);

    place.write("image", [&[0; 4096], &whole[4096..]].concat());
    let outcome = place.run(&format!("cat image | {DECRYPT} -"));
    assert!(outcome.stderr.contains("two copies is damaged") && outcome.ok() == plain);
}

#[test]
fn a_new_image_has_what_was_asked_for_from_pipe_to_pipe_and_detached() {
    let (place, plain) = with_image(Image::LUKS2, 300 << 10);
    let options = format!(
        "--sector-size 4096 --label r\u{e9}cup --uuid {} --pbkdf-memory 64 --pbkdf-force-iterations 5",
        Image::UUID.to_uppercase()
    );
    place.run(&format!("cat plain | {ENCRYPT} {options} | cat > new")).ok();
    let header = place.run("rondel luks inspect new --json").json();
    assert!(
        header["label"] == "r\u{e9}cup"
            && header["uuid"] == Image::UUID
            && header["sector_size"] == 4096
    );
    assert!(header["keyslots"][0]["kdf"] == "argon2id" && header["keyslots"][0]["time"] == 5);
    assert_bytes(&place.run(&format!("{DECRYPT} new")).ok(), &plain, "attached");
    for version in ["luks1", "luks2"] {
        place
            .run(&format!("{ENCRYPT} {CHEAP} --type {version} plain -o data --header h --force"))
            .ok();
        assert_eq!(place.read("data").len(), plain.len());
        assert_bytes(
            &place.run(&format!("cat data | {DECRYPT} - --header h --trust-header")).ok(),
            &plain,
            version,
        );
        place.run(&format!("{DECRYPT} h")).fails(1, "detached header");
        place.run(&format!("{DECRYPT} data --header h -o h --force")).fails(1, "is the header");
    }
}

#[test]
fn like_keeps_the_header_and_so_every_passphrase() {
    for kind in [LARGE_SECTORS, Image { cipher: "aes-cbc-essiv:sha256", ..Image::LUKS1 }] {
        let ((place, _), other) = (with_image(kind, 4096), random(2, 300 << 10));
        place.write("other", &other);
        let outcome = place.run(&format!("cat other | {ENCRYPT} --like image"));
        assert!(outcome.stderr.contains("where they are equal"));
        assert_bytes(&outcome.ok(), &kind.build(&other), kind.cipher);
        place
            .run("rondel luks encrypt --key-file key other --like image -o new")
            .fails(3, "wrong passphrase");
        place
            .run(&format!("{ENCRYPT} other --like image -o image --force"))
            .fails(1, "is the old image");
    }
}

#[test]
fn xts_refuses_what_a_luks_header_contradicts() {
    let (place, plain) = with_image(LARGE_SECTORS, 8192);
    place.write("volume", LARGE_SECTORS.volume_key());
    place.write("cbc", Image { cipher: "aes-cbc-plain64", ..LARGE_SECTORS }.build(&plain));
    let (xts, offset) = ("rondel xts decrypt --sector-size", LARGE_SECTORS.data_offset());
    assert_eq!(
        place.run(&format!("cat image | {xts} 4096 --key-file volume --data-offset {offset}")).ok(),
        plain
    );
    let later = format!("{xts} 4096 image --key-file volume --data-offset {}", offset + 4096);
    assert_eq!(place.run(&format!("{later} --iv-offset 8")).ok(), plain[4096..]);
    let cases = [
        (
            format!("{xts} 512 image --key-file volume --data-offset {offset}"),
            1,
            "--sector-size 4096",
        ),
        (later, 1, "--data-offset"),
        (
            format!("{xts} 4096 image --key-file volume --data-offset {offset} --iv-large-sectors"),
            1,
            "512-byte units",
        ),
        (format!("{xts} 4096 cbc --key-file volume --data-offset {offset}"), 1, "aes-cbc-plain64"),
        (format!("{xts} 4096 image --key-file key --data-offset {offset}"), 3, "wrong key"),
    ];
    for (line, code, words) in cases {
        assert!(place.run(&line).fails(code, words).stderr.contains("rondel luks"));
    }
}
