//! All of the input, or a word about it.

use std::io::{Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;

use rondel_fuzz::{assert_bytes, oracle, random};

use crate::authenticated::{DECRYPT, sealed};
use crate::place::{Place, eventually, iv, key};

const CTR: &str = "rondel ctr --key-file key --iv $IV";

#[test]
fn a_file_that_shrinks_while_it_is_read_is_an_error() {
    let place = Place::new();
    place.write("in", vec![1; 8 << 20]);
    let mut child = place.start("rondel encrypt --key-file key in --threads 2 2>errors");
    child.stdout.as_mut().unwrap().read_exact(&mut [0; 100]).unwrap();
    place.write("in", "short");
    assert_eq!(child.wait_with_output().unwrap().status.code(), Some(1));
    assert!(place.read("errors").starts_with(b"rondel: in: the file shrank"));
}

#[test]
fn a_file_that_is_emptied_and_grows_again_is_a_caution() {
    let place = Place::new();
    place.write("in", vec![1; 8 << 20]);
    let file = std::fs::File::options().write(true).open(place.path("in")).unwrap();
    file.set_modified(std::time::UNIX_EPOCH).unwrap();
    let mut child = place.start("rondel encrypt --key-file key in --threads 1 2>errors");
    // The one thread cannot read on until this pipe has been drained.
    child.stdout.as_mut().unwrap().read_exact(&mut [0; 100]).unwrap();
    std::thread::sleep(std::time::Duration::from_millis(200));
    file.set_len(0).and_then(|()| file.set_len(8 << 20)).unwrap();
    assert_eq!(child.wait_with_output().unwrap().status.code(), Some(1));
    assert!(place.read("errors").starts_with(b"rondel: in: it changed while"));
    assert_eq!(place.run("rondel encrypt --key-file key in -o out").stderr, "");
}

#[cfg(target_os = "linux")]
#[test]
fn unix_a_pipe_of_packets_loses_nothing() {
    let (place, _, plain) = sealed(300_001);
    place.write("plain", &plain);
    for size in [100, 4096, 65_536] {
        let dd = |name: &str| format!("dd if={name} bs={size} oflag=direct status=none");
        let found = place.run(&format!("{} | {CTR}", dd("plain"))).ok();
        assert_bytes(&found, &oracle::ctr(&key(), &iv(), 0, &plain), size);
        assert_bytes(&place.run(&format!("{} | {DECRYPT}", dd("sealed"))).ok(), &plain, size);
        let found = place.run(&format!("{} | {DECRYPT} --salvage", dd("sealed"))).ok();
        assert_bytes(&found, &plain, size);
        place.run(&format!("{} | rondel verify sealed --key-file -", dd("key"))).ok();
    }
}

#[test]
fn unix_an_empty_input_that_is_no_file_and_replaces_nothing_draws_a_warning() {
    let place = Place::new();
    place.write("empty", "");
    let luks = "rondel luks encrypt --key-file key --type luks1 --pbkdf-force-iterations 1000";
    for command in ["rondel encrypt --key-file key", CTR, "rondel xts encrypt --key-file key", luks]
    {
        let warns = |line: String| {
            let outcome = place.run(&format!("rm -f out; {line} -o out"));
            assert_eq!(outcome.code, Some(0), "{line}");
            outcome.stderr.contains("was empty")
        };
        assert!(warns(format!("{command} </dev/null")) && warns(format!("{command} /dev/null")));
        assert!(warns(format!(": | {command}")) && warns(format!("{command} <&-")));
        assert!(
            !warns(format!("{command} empty"))
                && !warns(format!("head -c 512 /dev/zero | {command}"))
        );
    }
}

#[test]
fn unix_a_key_can_come_late_through_a_socket_that_does_not_block() {
    let (place, ..) = sealed(5);
    let (mut ours, theirs) = UnixStream::pair().unwrap();
    theirs.set_nonblocking(true).unwrap();
    let mut shell = place.shell("exec rondel verify -q sealed --key-file -");
    let mut child = shell.stdin(OwnedFd::from(theirs)).spawn().unwrap();
    for half in place.read("key").chunks(33) {
        std::thread::sleep(std::time::Duration::from_millis(150));
        ours.write_all(half).unwrap();
    }
    drop(ours);
    assert!(child.wait().unwrap().success());
}

#[test]
fn a_pipe_that_has_given_its_passphrase_need_not_end() {
    let place = Place::new();
    place.write("plain", random(1, 100));
    let encrypt = "rondel encrypt --argon2-memory 32K plain --passphrase-file - -f -o out";
    let mut child = place.start(encrypt);
    child.stdin.as_ref().unwrap().write_all(b"hunter2\r\n").unwrap();
    eventually(|| child.try_wait().unwrap().is_some());
    assert!(child.wait().unwrap().success());
    place.run("yes hunter2 | rondel verify out --passphrase-file -").ok();
    // Whether a comment is the secret depends on what follows it, however late.
    let identity = "(echo '# created: today'; sleep 0.4; echo AGE-SECRET-KEY-1)";
    place.run(&format!("{identity} | {encrypt}")).fails(1, "an age identity");
}
