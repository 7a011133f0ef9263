//! `rondel rekey`.

use rondel_fuzz::streams::cobblestone;
use rondel_fuzz::{assert_bytes, random};

use crate::place::{IV, Place};

const REKEY: &str = "rondel rekey -k key --new-key-file new";
const NEW_KEY: [u8; 32] = [0xab; 32];

/// A place with the key `new`, and the files `a`, `b` and `c`, which `key` encrypts.
fn with_files() -> (Place, Vec<u8>) {
    let (place, plain) = (Place::new(), random(1, 600_000));
    place.write("new", hex::encode(NEW_KEY));
    place.write("plain", &plain);
    place.run("rondel encrypt -k key --context c plain -o a && cp a b && cp a c && rm plain").ok();
    (place, plain)
}

#[test]
fn a_file_that_fails_is_left_as_it_was_and_a_second_run_changes_nothing() {
    let (place, plain) = with_files();
    let mut damaged = place.read("b");
    damaged[500_000] ^= 1;
    place.write("b", &damaged);
    let outcome = place.run(&format!("{REKEY} --context c a b missing c"));
    assert!(outcome.code == Some(3) && outcome.stderr.contains("b: damaged"), "{}", outcome.stderr);
    assert!(outcome.stderr.contains("2 of 4 inputs") && place.read("b") == damaged);
    let [a, c] = ["a", "c"].map(|name| place.read(name));
    for file in [&a, &c] {
        assert_bytes(file, &cobblestone(&NEW_KEY, b"c", &file[..24], &plain), "the format");
    }
    let again = place.run(&format!("{REKEY} --context c a c"));
    assert!(again.code == Some(0) && again.stderr.contains("c: already has the new secret"));
    assert!(place.read("a") == a && place.listing() == "a b c key new");
}

#[test]
fn a_wrong_secret_or_context_changes_nothing() {
    let (place, _) = with_files();
    let before = place.read("a");
    place.run(&format!("{REKEY} a")).fails(3, "wrong key");
    place.run("rondel rekey -k new --new-key-file new --context c a").fails(3, "wrong key");
    place.run("rondel rekey -k key --new-key-file missing --context c a").fails(1, "missing");
    place.run(&format!("{REKEY} key")).fails(3, "");
    place.run(&format!("{REKEY} . ")).fails(1, "use -r");
    place.run(&format!("{REKEY} - <a")).fails(2, "standard input");
    assert!(place.read("a") == before && place.listing() == "a b c key new");
}

#[test]
fn unix_every_kind_of_secret_leads_to_every_other_and_can_be_repeated() {
    let (place, plain) = with_files();
    let wrapper = format!("'rondel ctr -k key --iv {IV}'");
    let steps = [
        (
            "-k key --context c".into(),
            "--new-passphrase-file new --new-context d".into(),
            "--passphrase-file new --context d".into(),
        ),
        (
            "--passphrase-file new --context d".into(),
            "--new-passphrase-env IV --new-context ''".into(),
            "--passphrase-env IV".into(),
        ),
        (
            "--passphrase-env IV".into(),
            format!("--wrap-with {wrapper}"),
            format!("--unwrap-with {wrapper}"),
        ),
        (
            format!("--unwrap-with {wrapper}"),
            format!("--wrap-with {wrapper} --new-unwrap-with {wrapper} --new-context e"),
            format!("--unwrap-with {wrapper} --context e"),
        ),
        (
            format!("--unwrap-with {wrapper} --context e"),
            "--new-key-file new".into(),
            "-k new --context e".to_owned(),
        ),
    ];
    for (old, new, opener) in steps {
        let rekey = format!("rondel rekey {old} {new} --argon2-memory 64K");
        let done = place.run(&format!("{rekey} a && cat a")).ok();
        place.run(&format!("{rekey} a b")).ok();
        assert!(place.read("a") == done, "{new}");
        for name in ["a", "b"] {
            assert_bytes(&place.run(&format!("rondel decrypt {opener} {name}")).ok(), &plain, &new);
        }
    }
}

#[test]
fn unix_the_mode_and_the_time_stay_and_links_are_followed_or_reported() {
    let (place, _) = with_files();
    place.run("chmod 751 a && touch -t 200102030405 a && ln -s a link && ln b second").ok();
    let modified = || place.path("a").metadata().unwrap().modified().unwrap();
    let before = modified();
    let outcome = place.run(&format!("{REKEY} --context c link b"));
    assert!(outcome.stderr.contains("b: its other hard links"), "{}", outcome.stderr);
    assert!(modified() == before && place.mode("a") == 0o751 && place.path("link").is_symlink());
    place.run("rondel verify -k new --context c a b").ok();
}

#[test]
fn unix_a_file_that_changes_meanwhile_or_cannot_be_written_is_not_replaced() {
    let (place, _) = with_files();
    let before = place.read("a");
    place.run(&format!("ulimit -f 100; {REKEY} --context c a")).fails(1, "too large");
    let meddler = format!("--wrap-with 'sh -c \"mv c a; rondel ctr -k key --iv {IV}\"'");
    place
        .run(&format!("rondel rekey -k key --context c {meddler} a"))
        .fails(1, "changed it meanwhile");
    assert!(place.read("a") == before && place.listing() == "a b key new");
}
