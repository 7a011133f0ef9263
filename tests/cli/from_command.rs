//! `encrypt --from-command`, and `--zero-padding` for tar.

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use rondel_fuzz::{assert_bytes, random};

use crate::place::{Place, eventually};

const ENCRYPT: &str = "rondel encrypt -k key --from-command";

#[test]
fn the_output_of_a_command_that_succeeds_is_encrypted() {
    let place = Place::new();
    place.run(&format!("{ENCRYPT} 'rondel --version' -o out")).ok();
    assert_eq!(place.run("rondel decrypt -k key out").ok(), place.run("rondel --version").ok());
    place
        .run(&format!("{ENCRYPT} no-such-program -o other"))
        .fails(1, "cannot run no-such-program");
    place.run(&format!("{ENCRYPT} true key")).fails(2, "");
    assert_eq!(place.listing(), "key out");
}

#[test]
fn unix_a_command_that_fails_replaces_nothing_and_completes_no_stream() {
    let (place, plain) = (Place::new(), random(1, 1_000_000));
    place.write("plain", &plain);
    let good = place.run(&format!("{ENCRYPT} 'cat plain' -o night && cat night")).ok();
    for script in ["exit 1", "cat plain; exit 2", "head -c 16384 plain; kill -9 $$"] {
        place.write("producer", script);
        place.run(&format!("{ENCRYPT} 'sh producer' -o night -f")).fails(1, "sh: failed");
        assert!(place.read("night") == good, "{script}");
        place.run(&format!("{ENCRYPT} 'sh producer' >partial")).fails(1, "sh: failed");
        place.run("rondel verify -k key partial").fails(3, "truncated");
    }
    assert_bytes(&place.run("rondel decrypt -k key night").ok(), &plain, "night");
    // A command is not even started if its output would be refused.
    place.run(&format!("{ENCRYPT} 'touch ran' -o night")).fails(1, "already exists");
    assert_eq!(place.listing(), "key night partial plain producer");
}

#[test]
fn unix_a_signal_is_passed_on_and_a_failing_output_ends_the_command() {
    let place = Place::new();
    let is_gone = || {
        let pid = String::from_utf8(place.read("pid")).unwrap().trim().parse().unwrap();
        kill(Pid::from_raw(pid), None).is_err()
    };
    // It exits with 0 after the signal, which must not complete the stream.
    place.write("producer", "trap 'touch told; exit 0' TERM; echo $$ >new; mv new pid; while :; do sleep 0.05; done 2>/dev/null");
    let mut rondel = place.start(&format!("{ENCRYPT} 'sh producer' >partial"));
    eventually(|| place.path("pid").exists());
    kill(Pid::from_raw(rondel.id() as i32), Signal::SIGTERM).unwrap();
    assert!(!rondel.wait().unwrap().success() && place.path("told").exists() && is_gone());
    place.run("rondel verify -k key partial").fails(3, "truncated");

    place.write("producer", "echo $$ >pid; head -c 100000 /dev/zero; exec sleep 1000");
    place.run(&format!("ulimit -f 20; {ENCRYPT} 'sh producer' -o out")).fails(1, "too large");
    assert!(is_gone() && !place.path("out").exists());
}

#[test]
fn zeros_after_the_end_need_the_option_that_the_error_names() {
    let place = Place::new();
    place.run("rondel encrypt -k key --zero-padding key -o out && truncate -s 40960 out").ok();
    place.run("rondel encrypt -k key -d <out").fails(3, "use --zero-padding");
    assert_eq!(
        place.run("cat out | rondel encrypt -k key --zero-padding -d").ok(),
        place.read("key")
    );
    place.run("rondel verify -k key --zero-padding out").ok();
    place.run("rondel decrypt -k key --zero-padding out --offset 1").fails(2, "");
    place.run("echo >>out; rondel decrypt -k key --zero-padding out").fails(3, "damaged");
}
