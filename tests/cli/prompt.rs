//! The prompt.

use std::io::Write;
use std::os::unix::process::ExitStatusExt;

use nix::sys::signal::{Signal, kill};
use nix::sys::termios::{LocalFlags, tcgetattr};
use nix::unistd::Pid;

use crate::place::{Place, eventually};
use crate::terminal::{ENCRYPT, Session, write_under};

#[test]
fn unix_what_is_typed_is_taken_exactly() {
    let (place, keys) = (Place::new(), "гроза\tx\x7fy\r".as_bytes());
    let session = Session::start(&place, &format!("{ENCRYPT} key -o out"));
    assert!(session.answer(keys).answer(keys).end("").0.success());
    place.run("P='гроза\ty' rondel verify out --passphrase-env P").ok();
    let (status, screen) = Session::start(&place, "rondel verify out").answer(keys).end("verified");
    assert!(status.success() && !screen.contains("encrypted again"));
    let other = Session::start(&place, "rondel verify out").answer("грозаy\r".as_bytes());
    assert_eq!(other.end("wrong key").0.code(), Some(3));
}

#[test]
fn unix_another_encoding_does_not_encrypt_but_opens_what_it_once_did() {
    let (place, koi8) = (Place::new(), b"\xc7\xd2\xcf\xda\xc1\r");
    let refused = Session::start(&place, &format!("{ENCRYPT} key -o out")).answer(koi8);
    assert_eq!(
        (refused.end("terminal's encoding").0.code(), place.listing()),
        (Some(1), "key".into())
    );
    for (keys, garbled) in
        [(&koi8[..], "\u{fffd}\u{fffd}\u{fffd}"), (b"a\tb\r", "ab"), (b"caf\xe9\r", "caf\u{fffd}")]
    {
        write_under(&place, "old", garbled);
        let (status, screen) =
            Session::start(&place, "rondel decrypt old").answer(keys).end("contents");
        assert!(status.success() && screen.contains("should be encrypted again"), "{screen}");
    }
    let wrong = Session::start(&place, "rondel decrypt old").answer(koi8);
    assert_eq!(wrong.end("terminal's encoding").0.code(), Some(3));
}

#[test]
fn unix_control_c_stops_the_calling_script() {
    let place = Place::new();
    let session =
        Session::start(&place, &format!("trap 'exit 77' INT; {ENCRYPT} key -o out; touch after"));
    assert_eq!(
        (session.answer(b"abc\x03").end("").0.code(), place.listing()),
        (Some(77), "key".into())
    );
}

#[test]
fn unix_any_signal_restores_the_terminal() {
    use Signal::*;
    for signal in [SIGHUP, SIGTERM, SIGQUIT, SIGUSR1, SIGALRM, SIGABRT, SIGFPE] {
        let place = Place::new();
        let mut session =
            Session::start(&place, &format!("ulimit -c 0; exec {ENCRYPT} key -o out"));
        session.question();
        assert!(!tcgetattr(&session.keyboard).unwrap().local_flags.contains(LocalFlags::ECHO));
        kill(Pid::from_raw(session.child.id() as i32), signal).unwrap();
        assert_eq!(session.end("").0.signal(), Some(signal as i32));
    }
}

#[test]
fn unix_two_prompts_in_a_pipeline_take_turns_from_the_left_and_echo_nothing() {
    let place = Place::new();
    write_under(&place, "old", "former");
    let mut session = Session::start(&place, &format!("rondel decrypt old | {ENCRYPT} -o new"));
    for (name, keys) in [("old", "former\r"), ("new", "latter\r"), ("new", "latter\r")] {
        assert!(session.question().ends_with(&format!(" {name}: ")));
        session.keyboard.write_all(keys.as_bytes()).unwrap();
    }
    let (status, screen) = session.end("");
    assert!(
        status.success()
            && screen.contains("new: ")
            && !screen.contains("former")
            && !screen.contains("latter")
    );
    assert_eq!(place.run("P=latter rondel decrypt new --passphrase-env P").text(), "contents");
}

#[test]
fn unix_a_prompt_does_not_hold_up_another_terminal() {
    let place = Place::new();
    write_under(&place, "old", "pw");
    let mut first = Session::start(&place, "rondel verify old");
    first.question();
    assert!(
        Session::start(&place, "rondel verify old").answer(b"pw\r").end("verified").0.success()
    );
    first.keyboard.write_all(b"\x04").unwrap();
    assert_eq!(first.end("no passphrase was typed").0.code(), Some(1));
}

#[test]
fn unix_a_secret_file_that_is_the_terminal_is_not_echoed() {
    let place = Place::new();
    let session = Session::start(&place, &format!("{ENCRYPT} key -o out --passphrase-file -"));
    let (status, screen) = session.answer(b"hunter2\r").answer(b"hunter2\r").end("");
    assert!(status.success() && !screen.contains("hunter2"), "{screen}");
    let session = Session::start(&place, "rondel verify out --passphrase-file /dev/tty");
    assert!(!session.answer(b"hunter2\r").end("verified").1.contains("hunter2"));

    let mut session = Session::start(&place, "rondel encrypt key -o keyed --key-file -");
    eventually(|| session.screen().contains("Key"));
    let digits = String::from_utf8(place.read("key")).unwrap();
    session.press(&format!("{}\r{}\x04", &digits[..32], &digits[32..]));
    assert!(!session.end("").1.contains(&digits[..32]));
    place.run("rondel verify keyed --key-file key").ok();
}

/// Wine's console redraws the screen with escape sequences, so this looks only for words.
#[test]
#[ignore = "needs the Windows build, from .ci/steps/windows"]
fn the_windows_prompt_reads_unicode_without_echo() {
    let place = Place::new();
    let mut session = Session::start(&place, &format!("{ENCRYPT} key -o out"));
    for word in ["encrypt", "again"] {
        // Wine leaves the Unix terminal's own echo on until the console is first read.
        let echoes =
            || tcgetattr(&session.keyboard).unwrap().local_flags.contains(LocalFlags::ECHO);
        eventually(|| session.screen().contains(word) && !echoes());
        session.keyboard.write_all("гроза😀zq\x7f\r".as_bytes()).unwrap();
    }
    let (status, screen) = session.end("");
    assert!(status.success() && !screen.contains(['г', 'z']), "{screen}");
    place.run(&format!("P='гроза😀z' {} verify out --passphrase-env P", crate::place::RONDEL)).ok();
}
