//! A terminal of its own to run the command on.

use std::fs::File;
use std::io::{Read, Write};
use std::process::{Child, ExitStatus};
use std::sync::{Arc, Mutex};

use nix::sys::termios::{LocalFlags, tcgetattr};
use rondel::stream::{Secret, par_encrypt};

use crate::place::{Place, eventually};

pub const ENCRYPT: &str = "rondel encrypt --argon2-memory 32K";

pub struct Session {
    pub child: Child,
    pub keyboard: File,
    screen: Arc<Mutex<String>>,
    answered: usize,
}

impl Session {
    pub fn start(place: &Place, script: &str) -> Self {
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

    pub fn screen(&self) -> String {
        self.screen.lock().unwrap().clone()
    }

    /// Waits for the next question, and returns it.
    pub fn question(&mut self) -> String {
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

    pub fn press(&mut self, keys: &str) {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
    }

    pub fn answer(mut self, keys: &[u8]) -> Self {
        self.question();
        self.keyboard.write_all(keys).unwrap();
        self
    }

    /// Waits for the end and for these words, and checks that the terminal is as it was.
    pub fn end(mut self, words: &str) -> (ExitStatus, String) {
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

pub fn write_under(place: &Place, name: &str, passphrase: &str) {
    let secret = Secret::passphrase(passphrase).unwrap().with_cost(32, 1).unwrap();
    par_encrypt(&b"contents"[..], File::create(place.path(name)).unwrap(), &secret).unwrap();
}
