//! Input that is not ours is named.

use rondel_fuzz::random;

use crate::place::Place;

#[test]
fn other_formats_and_mangled_files_are_named_whatever_the_secret() {
    let place = Place::new();
    let utf16 = |text: String| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>();
    let with_noise = |start: &[u8]| [start, &random(1, 200)].concat();
    let base64 = "q83vEjRWeJCrze8SNFZ4kKvN7xI0VniQq83vEjRWeJCrze8SNFZ4kKvN7xI0VniQq83v\nEjRW";
    let files = [
        (with_noise(b"age-encryption.org/v1\n"), "age -d"),
        (b"-----BEGIN AGE ENCRYPTED FILE-----\nYWdl\n".to_vec(), "age -d"),
        (with_noise(b"Salted__"), "openssl enc -d"),
        (b"U2FsdGVkX19c8QwHn0Q=\n".to_vec(), "openssl enc -d -a"),
        (with_noise(b"LUKS\xba\xbe\0\x02"), "LUKS"),
        (with_noise(b"\x8c\x0d\x04\x09\x03"), "gpg -d"),
        (with_noise(b"\x85\x01\x8c\x03"), "gpg -d"),
        (b"-----BEGIN PGP MESSAGE-----\n\njA0E".to_vec(), "gpg -d"),
        (base64.into(), "base64 -d"),
        (hex::encode(random(1, 100)).into(), "xxd -r"),
        (utf16(format!("\u{feff}{base64}")), "iconv"),
        (
            utf16(
                std::iter::once('\u{feff}')
                    .chain(random(1, 99).into_iter().map(char::from))
                    .collect(),
            ),
            "PowerShell",
        ),
        (String::from_utf8_lossy(&random(1, 200)).into_owned().into(), "saved as UTF-8"),
        (b"Dear diary, today I forgot to encrypt you.".to_vec(), "plain text"),
    ];
    for (file, words) in files {
        place.write("in", file);
        for line in [
            "rondel decrypt in --key-file key",
            "cat in | P=a rondel verify --passphrase-env P",
            "rondel decrypt in",
        ] {
            place.run(line).fails(3, words);
        }
    }
    place.write("in", with_noise(b"\xff\xfe"));
    place.run("rondel decrypt in --key-file key").fails(3, "wrong key");
}

#[test]
fn ctr_stops_at_an_openssl_password_file() {
    let place = Place::new();
    for (text, stops) in [("Salted__12345678data", true), ("Salted", false)] {
        place.write("in", text);
        let outcome = place.run("cat in | rondel ctr --key-file key --iv $IV");
        assert_eq!(outcome.stderr.contains("openssl enc"), stops);
        assert_eq!(outcome.stdout.len(), if stops { 0 } else { text.len() });
    }
}
