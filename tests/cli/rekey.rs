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
            format!("--wrap-with {wrapper} --new-unwrap-with {wrapper}"),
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
fn unix_the_mode_stays_the_time_moves_on_and_a_link_is_followed() {
    let (place, _) = with_files();
    place.run("chmod 751 a && touch -t 200102030405 a && ln -s a link").ok();
    let modified = || place.path("a").metadata().unwrap().modified().unwrap();
    let before = modified();
    place.run(&format!("{REKEY} --context c link b")).ok();
    assert_eq!(modified(), before + std::time::Duration::from_secs(2));
    assert!(place.mode("a") == 0o751 && place.path("link").is_symlink());
    place.run("rondel verify -k new --context c a b").ok();
}

#[test]
fn unix_a_file_that_changes_meanwhile_or_cannot_be_written_is_not_replaced() {
    let (place, _) = with_files();
    let before = place.read("a");
    place.run(&format!("ulimit -f 100; {REKEY} --context c a")).fails(1, "too large");
    let meddler = format!("--wrap-with 'sh -c \"mv c a; rondel ctr -k key --iv {IV}\"'");
    place
        .run(&format!("rondel rekey -k key --context c {meddler} --allow unchecked-wrap -q a"))
        .fails(1, "changed it meanwhile");
    assert!(place.read("a") == before && place.listing() == "a b key new");
}

#[test]
fn unix_a_file_that_both_secrets_open_is_rekeyed_and_one_that_neither_opens_fails() {
    let (place, _) = with_files();
    // As with age, when a recipient is removed and the identity stays.
    let wrapper = format!("'rondel ctr -k key --iv {IV}'");
    let new = format!("--context c --wrap-with {wrapper} --new-unwrap-with {wrapper} a && cat a");
    let before = place.run(&format!("rondel rekey -k key {new}")).ok();
    assert!(place.run(&format!("rondel rekey --unwrap-with {wrapper} {new}")).ok() != before);
    place
        .run(&format!(
            "rondel rekey -k key --context c --wrap-with {wrapper} --allow unchecked-wrap -q a"
        ))
        .fails(3, "add --new-unwrap-with");
}

#[test]
fn costs_that_are_given_apply_and_the_others_never_fall() {
    let (place, _) = with_files();
    let costs_after = |options: &str| {
        place.run(&format!("rondel rekey --context c --new-passphrase-file new {options} a")).ok();
        let costs = place.run("rondel inspect --json a").json()["argon2"].clone();
        [&costs["memory_kib"], &costs["passes"]].map(|cost| cost.as_u64().unwrap())
    };
    assert_eq!(costs_after("-k key --argon2-memory 32K --argon2-passes 9"), [32, 9]);
    assert_eq!(costs_after("-k key --argon2-memory 64K"), [64, 9]);
    assert_eq!(
        costs_after("--passphrase-file new --argon2-memory 65M --argon2-passes 1"),
        [65 << 10, 1]
    );
    assert_eq!(costs_after("--passphrase-file new"), [65 << 10, 3]);
}

#[test]
fn unix_a_rival_is_never_undone() {
    let (place, _) = with_files();
    place.write("fresh", "tonight's backup");
    place.run("rondel keygen -o third").ok();
    for round in 0..20 {
        place.run(&format!("cp b a; {REKEY} --context c a & rondel encrypt -k key fresh -o a -f && {{ wait; true; }}")).ok();
        assert_eq!(place.run("rondel decrypt -k key a").ok(), place.read("fresh"), "round {round}");
        let rival = "rondel rekey -k key --new-key-file third --context c a && echo third";
        let winner =
            place.run(&format!("cp b a; {REKEY} --context c a && echo new & {rival}; wait")).text();
        assert_eq!(winner.lines().count(), 1, "round {round}: {winner}");
        place.run(&format!("rondel verify --context c a -k {winner}")).ok();
    }
}

#[cfg(target_os = "linux")]
#[test]
fn unix_the_check_before_the_rename_is_made_under_the_lock() {
    let (place, _) = with_files();
    // The test plays a rival that is just about to rename its own file.
    let old = std::fs::File::open(place.path("a")).unwrap();
    old.lock().unwrap();
    let mut child = place.start(&format!("{REKEY} --context c --allow locked-output a 2>errors"));
    crate::place::eventually(|| {
        std::fs::read(place.path("errors")).is_ok_and(|text| !text.is_empty())
    });
    std::thread::sleep(std::time::Duration::from_millis(300));
    place.run("echo newer >b; mv b a").ok();
    drop(old);
    assert_eq!((child.wait().unwrap().code(), place.read("a")), (Some(1), b"newer\n".into()));
}

#[test]
#[cfg(target_os = "linux")]
fn unix_extended_attributes_are_kept() {
    use rustix::fs::{XattrFlags, getxattr, setxattr};
    let (place, _) = with_files();
    setxattr(place.path("a"), "user.origin", b"nightly", XattrFlags::empty())
        .expect("the temporary folder must support extended attributes");
    place.run(&format!("{REKEY} --context c a")).ok();
    let mut value = [0; 16];
    let len = getxattr(place.path("a"), "user.origin", &mut value).unwrap();
    assert_eq!(&value[..len], b"nightly");
}
