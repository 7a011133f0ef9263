//! Keys that another program wraps, and looking at a file without its key.

use rondel_fuzz::streams::cobblestone;
use rondel_fuzz::{assert_bytes, oracle, random};

use crate::place::{IV, Place, iv, key};

/// It wraps and unwraps.
fn wrapper() -> String {
    format!("'rondel ctr -k \"key\" --iv {IV}'")
}

#[test]
fn unix_a_wrapped_key_serves_as_a_key_file_does() {
    let (place, plain, command) = (Place::new(), random(1, 100_000), wrapper());
    place.write("plain", &plain);
    let mut file =
        place.run(&format!("cat plain | rondel encrypt --wrap-with {command} --context c")).ok();
    assert_eq!(file[..13], *b"RONDELWK\x01\0\0\0\x20");
    let (header, stream) = file.split_at(45);
    let file_key = oracle::ctr(&key(), &iv(), 0, &header[13..]);
    assert_bytes(
        stream,
        &cobblestone(&file_key, &[header, b"c"].concat(), &stream[..24], &plain),
        "the format",
    );

    place.write("sealed", &file);
    let decrypt = format!("rondel decrypt --unwrap-with {command} --context c");
    assert_bytes(&place.run(&format!("cat sealed | {decrypt}")).ok(), &plain, "a pipe");
    assert_bytes(
        &place.run(&format!("{decrypt} sealed --offset 40000 --length 9")).ok(),
        &plain[40_000..40_009],
        "a range",
    );
    place.run(&format!("rondel verify sealed --unwrap-with {command}")).fails(3, "wrong key");
    file[200] ^= 1;
    place.write("sealed", &file);
    assert_bytes(
        &place.run(&format!("{decrypt} sealed --salvage")).stdout[16_384..],
        &plain[16_384..],
        "salvage",
    );
    file[9] = 0xff;
    place.write("sealed", &file);
    place.run("rondel decrypt sealed --unwrap-with 'touch ran'").fails(3, "damaged");
    assert_eq!(place.listing(), "key plain sealed");
}

#[test]
fn unix_a_command_that_does_not_wrap_is_refused_before_any_output() {
    let place = Place::new();
    let cases = [
        ("false", "false: failed"),
        ("true", "is empty"),
        ("yes", "over 64 KiB"),
        ("no-such-program", "cannot run"),
        ("cat", "in the clear"),
        ("base64 -w 7", "in the clear"),
        ("od -t x1", "in the clear"),
        ("sh -c \"od -An -t x1 | tr a-f A-F | sed s/\\ /,0x/g\"", "in the clear"),
        ("sh -c \"(printf x; cat) | base64 | tr +/ -_\"", "in the clear"),
    ];
    for (command, words) in cases {
        assert!(
            place
                .run(&format!("rondel encrypt key --wrap-with '{command}'"))
                .fails(1, words)
                .stdout
                .is_empty()
        );
    }
    for usage in
        ["--wrap-with ''", "--wrap-with 'a \"b'", "--wrap-with cat -k key", "--unwrap-with cat"]
    {
        place.run(&format!("rondel encrypt key {usage}")).fails(2, "");
    }
    // No shell runs it, and the longest header passes.
    place.run("rondel encrypt key -o out --allow shell-word --wrap-with 'sed -n -e \"$ i a > b $HOME\"'").ok();
    assert!(place.read("out")[13..].starts_with(b"a > b $HOME"));
    place.run(&format!("rondel encrypt key -o long --wrap-with 'sh -c \"rondel ctr -k key --iv {IV}; head -c 65504 /dev/zero\"'")).ok();
    place
        .run(&format!(
            "rondel verify long --unwrap-with 'sh -c \"head -c 32 | rondel ctr -k key --iv {IV}\"'"
        ))
        .ok();
    place.run("rondel verify long --unwrap-with cat").fails(3, "unwrapping gave 65536 bytes");
}

#[test]
fn unix_each_kind_of_secret_is_named_with_the_wrong_one_and_with_none() {
    let (place, command) = (Place::new(), wrapper());
    let secrets =
        ["-k key", "--passphrase-file key --argon2-memory 64K", &format!("--wrap-with {command}")];
    for (name, secret) in ["key_file", "passphrase", "wrapped_key"].into_iter().zip(secrets) {
        place.run(&format!("head -c 20000 /dev/zero | rondel encrypt {secret} -o {name}")).ok();
        let facts = place.run(&format!("cat {name} | rondel inspect --json")).json();
        assert!(
            facts["secret"] == name
                && facts["plaintext_bytes"] == 20_000
                && facts["verified"] == false,
            "{facts}"
        );
    }
    assert!(place.run("rondel inspect key_file").text().contains("looks like random data"));
    assert!(place.run("rondel inspect passphrase").text().contains("64 KiB, 3 passes"));
    assert!(place.run("head -c 100 passphrase | rondel inspect").text().contains("cut short"));
    place.run("printf 'age-encryption.org/v1' | rondel inspect").fails(3, "an age file");
    for secret in ["-k key", "--passphrase-file key", ""] {
        place.run(&format!("rondel verify wrapped_key {secret}")).fails(3, "use --unwrap-with");
    }
    place.run("rondel verify passphrase --unwrap-with cat").fails(3, "with a passphrase");
    place.run("rondel verify key_file --unwrap-with cat").fails(3, "no wrapped key");
    place.run("rondel verify wrapped_key --unwrap-with false").fails(3, "false: failed");
}

#[test]
fn a_file_of_version_1_opens() {
    let file = std::fs::read(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/v1-wrapped.enc"))
        .unwrap();
    let unwrapped = rondel::stream::FileKey::unwrap(&file, |wrapped| {
        Ok(oracle::ctr(&[7; 32], &[0; 16], 0, wrapped))
    })
    .unwrap();
    let decryptor =
        rondel::stream::Decryptor::new(&file[..], &unwrapped.secret().with_context(b"fixture"))
            .unwrap();
    assert_eq!(std::io::read_to_string(decryptor).unwrap(), "attack at dawn");
}

#[test]
fn unix_a_wrapper_that_would_lose_the_key_is_refused() {
    let (place, command) = (Place::new(), wrapper());
    let encrypt = |options: &str| place.run(&format!("rondel encrypt key -o out {options}"));
    encrypt("--wrap-with 'echo something else'").fails(1, "did not read the key");
    encrypt("--wrap-with 'sh -c \"dd bs=31 count=1 status=none | cksum\"'")
        .fails(1, "did not read the key");
    encrypt(&format!("--wrap-with {command} --unwrap-with cat"))
        .fails(1, "did not give back the key");
    encrypt("--wrap-with 'false ~/recipients'").fails(1, "no shell runs the command");
    assert_eq!(place.listing(), "key");
    encrypt(&format!("--wrap-with {command} --unwrap-with {command}")).ok();
    place.run("rondel verify out --unwrap-with base64").fails(3, "printed base64 text");
    place
        .run("rondel verify out --unwrap-with 'sh -c \"sha256sum | cut -c -64\"'")
        .fails(3, "printed hex text");
}

#[test]
fn unix_a_wrapper_works_with_sigchld_ignored_and_may_leave_an_agent_running() {
    let place = Place::new();
    place.write(
        "wrap",
        format!("sleep 1000 2>/dev/null & echo $! >agent; rondel ctr -k key --iv {IV}"),
    );
    place
        .run("bash -c \"trap '' CHLD; exec rondel encrypt key -o out --wrap-with 'sh wrap'\"")
        .ok();
    place.run("kill $(cat agent)").ok();
    place.run(&format!("rondel verify out --unwrap-with {}", wrapper())).ok();
}
