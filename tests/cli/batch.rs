//! Several inputs, `tar -I`, and manual pages.

use rondel_fuzz::random;

use crate::place::Place;

fn with_files() -> Place {
    let place = Place::new();
    place.run("mkdir in sealed back").ok();
    for (seed, name) in (0..).zip(["a", "b.txt", "c.enc"]) {
        place.write(&format!("in/{name}"), random(seed, 20_000 * seed as usize));
    }
    place
}

#[test]
fn each_file_is_all_or_nothing_and_the_exit_code_is_the_worst() {
    for (secret, costs) in [("-k -", ""), ("--passphrase-file -", "--argon2-memory 32K")] {
        let place = with_files();
        place
            .run(&format!("cat key | rondel encrypt {secret} {costs} in/* --output-dir sealed"))
            .ok();
        place
            .run(&format!(
                "cat key | rondel verify {secret} sealed/a.enc sealed/b.txt.enc sealed/c.enc.enc"
            ))
            .ok();
        place.run("printf x >> sealed/b.txt.enc").ok();
        for verb in ["verify", "decrypt --output-dir back"] {
            let outcome = place.run(&format!("cat key | rondel {verb} {secret} sealed/* gone.enc"));
            let named = ["sealed/b.txt.enc: ", "gone.enc: ", "2 of 4"]
                .map(|words| outcome.stderr.contains(words));
            assert_eq!((outcome.code, named), (Some(3), [true; 3]), "{}", outcome.stderr);
        }
        place.run("cmp in/a back/a && cmp in/c.enc back/c.enc && [ ! -e back/b.txt ]").ok();
    }
}

#[test]
fn outputs_that_would_collide_are_refused_before_any_work() {
    let place = with_files();
    place.run("cp in/a a; cp in/a in/c").ok();
    place
        .run("rondel encrypt -k key in/b.txt in/a a --output-dir sealed")
        .fails(1, "would be written to it");
    place
        .run("rondel encrypt -k key in/b.txt in/c in/c.enc --output-dir in -f")
        .fails(1, "is an input");
    place
        .run("rondel decrypt -k key in/c.enc in/a --output-dir back")
        .fails(1, "does not end in .enc");
    place.run("rondel encrypt -k key in/a in/c --output-dir nowhere").fails(1, "nowhere");
    place.run("rondel encrypt -k in/a in/b.txt in/c --output-dir sealed").fails(1, "empty");
    for usage in ["in/a in/c", "in/a in/c -o out", "- --output-dir sealed", "--output-dir sealed"] {
        place.run(&format!("rondel encrypt -k key {usage}")).fails(2, "");
    }
    assert_eq!(place.run("find sealed back in -type f | wc -l").text().trim(), "4");
}

#[cfg(target_os = "linux")]
#[test]
fn unix_a_passphrase_is_asked_for_once() {
    use crate::terminal::{ENCRYPT, Session};
    let place = with_files();
    let session = Session::start(
        &place,
        &format!(
            "{ENCRYPT} in/* --output-dir sealed && P=pw {ENCRYPT} key -o sealed/key.enc --passphrase-env P"
        ),
    );
    assert!(session.answer(b"pw\r").answer(b"pw\r").end("").0.success());
    assert!(
        Session::start(&place, "rondel decrypt sealed/* --output-dir back")
            .answer(b"pw\r")
            .end("")
            .0
            .success()
    );
    place.run("cmp back/key key && cmp back/b.txt in/b.txt").ok();
}

#[test]
fn unix_tar_uses_one_command_both_ways() {
    let tar = "tar -I 'rondel encrypt -k key'";
    with_files().run(&format!("{tar} -cf all in && rondel verify -k key all && {tar} -xf all -C back && diff -r in back/in")).ok();
}

#[test]
fn each_command_gets_a_manual_page() {
    let place = Place::new();
    place.run("rondel man pages").ok();
    for (page, words) in
        [("rondel", "verify"), ("rondel-encrypt", "wrap"), ("rondel-luks-add-key", "keyfile")]
    {
        let text = String::from_utf8(place.read(&format!("pages/{page}.1"))).unwrap();
        assert!(
            text.contains(".TH ") && text.contains(words) && text.contains("Example"),
            "{page}"
        );
    }
}
