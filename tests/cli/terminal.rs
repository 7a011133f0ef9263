//! The prompt, on a terminal of its own.

use std::fs::File;
use std::io::{Read, Write};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, ExitStatus};
use std::sync::{Arc, Mutex};

use nix::sys::signal::{Signal, kill};
use nix::sys::termios::{LocalFlags, tcgetattr};
use nix::unistd::Pid;
use rondel::stream::{Secret, par_encrypt};

use crate::place::{Place, eventually};

const ENCRYPT: &str = "rondel encrypt --argon2-memory 32K";

struct Session {
    child: Child,
    keyboard: File,
    screen: Arc<Mutex<String>>,
    answered: usize,
}

impl Session {
    fn start(place: &Place, script: &str) -> Self {
        let pty = nix::pty::openpty(None, None).unwrap();
        let [input, output, errors] = [(); 3].map(|()| pty.slave.try_clone().unwrap());
        let mut shell = place.shell("exec setsid --ctty sh -c \"$SCRIPT\"");
        let child =
            shell.env("SCRIPT", script).stdin(input).stdout(output).stderr(errors).spawn().unwrap();
        let (keyboard, screen) = (File::from(pty.master), Arc::new(Mutex::new(String::new())));
        let (mut reader, shown) = (keyboard.try_clone().unwrap(), Arc::clone(&screen));
        std::thread::spawn(move || {
            let mut bytes = [0; 256];
            while let Ok(count @ 1..) = reader.read(&mut bytes) {
                shown.lock().unwrap().push_str(&String::from_utf8_lossy(&bytes[..count]));
            }
        });
        Self { child, keyboard, screen, answered: 0 }
    }

    fn screen(&self) -> String {
        self.screen.lock().unwrap().clone()
    }

    /// Waits for the next question, and returns it.
    fn question(&mut self) -> String {
        self.answered += 1;
        eventually(|| {
            self.screen().matches("Passphrase").count() >= self.answered
                && self.screen().ends_with(": ")
        });
        assert_eq!(
            self.screen().matches("Passphrase").count(),
            self.answered,
            "two prompts at once"
        );
        self.screen().lines().last().unwrap().to_owned()
    }

    fn answer(mut self, keys: &[u8]) -> Self {
        self.question();
        self.keyboard.write_all(keys).unwrap();
        self
    }

    /// Waits for the end and for these words, and checks that the terminal is as it was.
    fn end(mut self, words: &str) -> (ExitStatus, String) {
        eventually(|| self.child.try_wait().unwrap().is_some() && self.screen().contains(words));
        eventually(|| {
            tcgetattr(&self.keyboard)
                .unwrap()
                .local_flags
                .contains(LocalFlags::ECHO | LocalFlags::ICANON)
        });
        (self.child.wait().unwrap(), self.screen())
    }
}

fn write_under(place: &Place, name: &str, passphrase: &str) {
    let secret = Secret::passphrase(passphrase).unwrap().with_cost(32, 1).unwrap();
    par_encrypt(&b"contents"[..], File::create(place.path(name)).unwrap(), &secret).unwrap();
}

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
fn unix_two_prompts_in_a_pipeline_take_turns_and_echo_nothing() {
    let place = Place::new();
    write_under(&place, "old", "former");
    let mut session = Session::start(&place, &format!("rondel decrypt old | {ENCRYPT} -o new"));
    for _ in 0..3 {
        let keys = if session.question().ends_with(" old: ") { "former\r" } else { "latter\r" };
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

/// Wine's console redraws the screen with escape sequences, so this looks only for words.
#[test]
#[ignore = "needs the Windows build, from .ci/windows"]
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
