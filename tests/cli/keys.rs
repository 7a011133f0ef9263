use crate::place::{Place, iv, key};
use rondel_fuzz::{oracle, random};

const CTR: &str = "head -c 16 /dev/zero | rondel ctr --iv $IV --key-file";

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

#[track_caller]
fn assert_key(place: &Place, file: &[u8], options: &str, key: &[u8]) {
    place.write("k", file);
    assert_eq!(
        place.run(&format!("{CTR} k {options}")).ok(),
        oracle::ctr(key, &iv(), 0, &[0; 16]),
        "{file:02x?}"
    );
}

#[test]
fn keygen_writes_fresh_hex_and_does_not_overwrite() {
    let place = Place::new();
    for (option, digits) in [("", 64), ("--bits 128", 32), ("--bits 192", 48), ("--bits 512", 128)]
    {
        let before = place.read("key");
        place.run(&format!("rondel keygen -o key {option}")).fails(1, "--force");
        assert_eq!(place.read("key"), before);
        place.run(&format!("rondel keygen -o key --force {option}")).ok();
        let text = place.read("key");
        assert!(
            text.len() == digits + 1
                && hex::decode(text.trim_ascii_end()).is_ok()
                && text[..32] != before[..32]
        );
    }
}

#[test]
fn unix_a_key_is_private_even_over_an_old_file_and_a_missing_one_is_named() {
    let place = Place::new();
    place.run("rondel keygen -o new && chmod 644 key && rondel keygen -o key --force").ok();
    assert_eq!([place.mode("new"), place.mode("key")], [0o600; 2]);
    place.run(&format!("{CTR} missing")).fails(1, "missing: No such file");
}

#[test]
fn hex_is_read_as_people_save_it() {
    let (place, digits) = (Place::new(), hex::encode(key()));
    let pairs: Vec<_> = key().iter().map(|byte| format!("{byte:02x}")).collect();
    let texts = [
        digits.to_uppercase(),
        format!("0x{digits}\r\n"),
        format!("\u{feff}{digits}\r\n\r\n"),
        format!("  {}\n\t{}  \n", &digits[..31], &digits[31..]),
        pairs.join(":"),
        format!("0x{}", pairs.join(" 0x")),
    ];
    for text in &texts {
        assert_key(&place, text.as_bytes(), "", &key());
        let marked = format!("\u{feff}{}", text.trim_start_matches('\u{feff}'));
        assert_key(&place, &utf16(&marked, u16::to_le_bytes), "", &key());
        assert_key(&place, &utf16(&marked, u16::to_be_bytes), "", &key());
    }
}

#[test]
fn unix_wide_text_is_refused_and_gives_the_same_secret_after_the_advised_conversion() {
    let place = Place::new();
    place.write("in", "plain");
    // In UTF-16, these 32 digits have as many bytes as a raw key for XTS.
    place.write("text", hex::encode(&key()[..16]));
    for option in ["--key-file", "--passphrase-file"] {
        place.run(&format!("rondel encrypt in -f -o in.enc {option} text")).ok();
        for encoding in ["UTF-16LE", "UTF-16BE", "UTF-32", "UTF-32LE", "UTF-32BE"] {
            place.run(&format!("iconv -f UTF-8 -t {encoding} text >wide")).ok();
            place.run(&format!("rondel decrypt in.enc {option} wide")).fails(1, "iconv");
            place.run("rondel xts encrypt in --key-file wide").fails(1, "iconv");
            place.run(&format!("iconv -f {encoding} -t UTF-8 wide >converted")).ok();
            let opened = place.run(&format!("rondel decrypt in.enc {option} converted")).ok();
            assert_eq!(opened, b"plain");
        }
    }
}

#[test]
fn raw_keys_stay_raw_even_if_they_begin_like_a_bom() {
    let place = Place::new();
    for start in [&b""[..], b"\xff\xfe", b"\xfe\xff", b"\xef\xbb\xbf", b"\0"] {
        let key = [start, &random(1, 32 - start.len())].concat();
        assert_key(&place, &key, "", &key);
    }
    assert_key(&place, &[0; 16], "", &[0; 16]);
    assert_key(&place, &[b'a'; 32], "--key-format raw", &[b'a'; 32]);
    assert_key(&place, &[b'a'; 32], "", &[0xaa; 16]);
}

#[test]
fn bad_key_files_are_named_and_never_echoed() {
    let place = Place::new();
    let cases = [
        ("c0ffee".repeat(5) + "a\n", "31 hex digits"),
        ("c0ffee".repeat(5), "15 bytes"),
        ("c0ffee".repeat(11), "33 bytes"),
        ("c0ffee is my pass phrase, really".into(), "line 1, column 8"),
        ("c0ffee 1 2".into(), "two for each byte"),
        (String::new(), "empty"),
        ("c0ffee".repeat(11_000), "64 KiB"),
    ];
    for (text, words) in cases {
        place.write("k", text);
        let outcome = place.run(&format!("{CTR} k")).fails(1, words);
        assert!(
            outcome.stderr.starts_with("rondel: k: ")
                && !outcome.stderr.contains("c0ffee")
                && outcome.stdout.is_empty()
        );
    }
    place.write("k", random(1, 33));
    place.run(&format!("{CTR} k")).fails(1, "raw bytes");
    place.run(&format!("{CTR} k --key-format hex")).fails(1, "not text");
    place.run(&format!("{CTR} /dev/zero")).fails(1, "64 KiB");
}

#[test]
fn unix_a_key_may_come_from_a_pipe_but_not_from_that_of_the_data() {
    let place = Place::new();
    place.write("in", [0; 16]);
    assert_eq!(
        place.run("cat key | rondel ctr in --iv $IV --key-file /dev/stdin").ok(),
        oracle::ctr(&key(), &iv(), 0, &[0; 16])
    );
    place.run("cat key | rondel encrypt --key-file /dev/stdin").fails(1, "one stream");
}

#[test]
fn a_passphrase_is_the_first_line_in_any_encoding_and_normal_form() {
    let place = Place::new();
    place.write("file", include_bytes!("../fixtures/v1-passphrase.enc"));
    let verify = "rondel verify file --context fixture";
    let files = [
        "correct horse cafe\u{301}".into(),
        "\u{feff}correct horse caf\u{e9}\r\nsecond line".into(),
        utf16("\u{feff}correct horse caf\u{e9}\r\n", u16::to_le_bytes),
    ];
    for file in files {
        place.write("pass", file);
        place.run(&format!("{verify} --passphrase-file pass")).ok();
    }
    place.run(&format!("P='correct horse caf\u{e9}' {verify} --passphrase-env P")).ok();
    place
        .run(&format!("P='correct horse caf\u{e9} ' {verify} --passphrase-env P"))
        .fails(3, "wrong key, passphrase");
    place.write("pass", "correct horse caf\u{e9} \n");
    let padded = place.run(&format!("{verify} --passphrase-file pass"));
    assert!(padded.code == Some(3) && padded.stderr.contains("spaces around the passphrase"));
    place.run(&format!("P= {verify} --passphrase-env P")).fails(1, "empty");
    place.run(&format!("{verify} --passphrase-env RONDEL_UNSET")).fails(1, "not set");
    for (file, words) in [(&b"\nsecond line"[..], "empty"), (b"caf\xe9\n", "UTF-8")] {
        place.write("pass", file);
        place.run(&format!("{verify} --passphrase-file pass")).fails(1, words);
    }
}

#[test]
fn unix_a_dash_is_standard_input_unless_the_data_is() {
    let place = Place::new();
    place
        .run("cat key | rondel encrypt --key-file - key -o a && rondel verify --key-file - a < key")
        .ok();
    place.run("rondel encrypt --key-file - a -o key --force < key").fails(1, "is the key file");
    place.run("echo pw | rondel encrypt --passphrase-file - --argon2-memory 32K key -o b").ok();
    place.run("P=pw rondel verify --passphrase-env P b").ok();
    for options in
        ["encrypt --key-file -", "decrypt - --passphrase-file -", "encrypt /dev/stdin --key-file -"]
    {
        place.run(&format!("cat key | rondel {options}")).fails(1, "one stream");
    }
}

#[test]
fn another_tools_key_file_is_no_passphrase() {
    let place = Place::new();
    let encrypt = "rondel encrypt key --passphrase-file pass --argon2-memory 32K";
    let files = [
        ("-----BEGIN PRIVATE KEY-----\nMC4CAQAw\n-----END PRIVATE KEY-----\n", "PEM"),
        ("\u{feff}-----BEGIN OPENSSH PRIVATE KEY-----\r\nb3BlbnNz\r\n", "PEM"),
        (
            "# created: 2026-01-01T00:00:00Z\n# public key: age1x\nAGE-SECRET-KEY-1Q\n",
            "age identity",
        ),
        ("#\n# 2048 bit OpenVPN static key\n#\n-----BEGIN OpenVPN Static key V1-----\n", "PEM"),
        ("PuTTY-User-Key-File-3: ssh-ed25519\nEncryption: none\n", "PuTTY"),
        ("untrusted comment: minisign encrypted secret key\nRWRTY0Iy\n", "minisign"),
        ("{\n  \"type\": \"service_account\"\n}\n", "JSON"),
        ("[Interface]\nPrivateKey = abc=\n", "WireGuard"),
        ("ssh-ed25519 AAAAC3NzaC1lZDI1NTE5 me@host\n", "public key"),
    ];
    for (file, words) in files {
        place.write("pass", file);
        assert!(place.run(encrypt).fails(1, words).stdout.is_empty());
    }
    for (file, stops) in [("#secret\nnotes\n", true), ("a\rb", true), ("secret\r\n\r\n", false)] {
        place.write("pass", file);
        let outcome = place.run(encrypt);
        assert_eq!(
            (outcome.code, outcome.stderr.contains("further lines")),
            (Some(i32::from(stops)), stops),
            "{file}"
        );
    }
    // What was encrypted that way still opens.
    place.write("pass", files[0].0);
    place.run("P='-----BEGIN PRIVATE KEY-----' rondel encrypt key --passphrase-env P -o old").ok();
    assert_eq!(place.run("rondel decrypt old --passphrase-file pass").ok(), place.read("key"));
}

#[test]
fn argon2_costs_go_into_the_header_within_their_limits() {
    let (place, encrypt) = (Place::new(), "P=pw rondel encrypt key --passphrase-env P");
    let file = place.run(&format!("{encrypt} --argon2-memory 1MiB --argon2-passes 16")).ok();
    assert_eq!(file[9..17], [0, 0, 4, 0, 0, 0, 0, 16]);
    for bad in ["memory 31K", "memory 1025M", "memory 4T", "memory 40000", "passes 0", "passes 17"]
    {
        place.run(&format!("{encrypt} --argon2-{bad}")).fails(2, "--argon2-");
    }
    place
        .run("rondel encrypt key --key-file key --argon2-passes 2")
        .fails(2, "cannot be used with");
}

#[test]
fn a_secret_that_stands_in_the_place_of_its_name_is_not_shown() {
    let place = Place::new();
    place.write("plain", "data");
    let digits = hex::encode(key());
    let lines = [
        "rondel encrypt plain --passphrase-env hunter2",
        "rondel encrypt --passphrase-env hunter2 hunter3",
        "rondel encrypt plain --passphrase-env hunter2 hunter3 hunter4",
        "rondel verify plain --passphrase-file hunter2",
        "rondel luks decrypt plain --key-file hunter2",
        "rondel luks decrypt plain --volume-key-file $(cat key)",
        "rondel encrypt plain --key-file $(cat key)",
        "rondel ctr --iv $IV plain --key-file 0x$(cat key)",
    ];
    for line in lines {
        let outcome = place.run(line);
        assert!(
            outcome.stderr.contains("not shown") && outcome.code != Some(0),
            "{line}: {}",
            outcome.stderr
        );
        assert!(
            !outcome.stderr.contains("hunter") && !outcome.stderr.contains(&digits[..8]),
            "{line}"
        );
    }
}

#[test]
fn keygen_says_what_an_old_key_would_take_with_it() {
    Place::new().run("rondel keygen -o key").fails(1, "would lose everything encrypted under it");
}
