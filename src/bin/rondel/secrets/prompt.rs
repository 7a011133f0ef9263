//! Asking for a passphrase.

use std::io::{ErrorKind, Read};

use zeroize::Zeroizing;

use super::keystrokes::{Keystrokes, Pressed};
use crate::failure::{About, Failure, Result};
use crate::platform::Terminal;

pub const TERMINAL: &str = "terminal";

/// What a secret is asked for, in the words that follow "Passphrase".
#[derive(Clone, Copy)]
pub enum Purpose<'a> {
    /// An existing passphrase. The fields are a verb and a file name, as in "to decrypt notes.enc".
    Existing(&'a str, &'a str),
    /// A new passphrase. The fields are a verb and a file name, as in "to encrypt notes".
    New(&'a str, &'a str),
}

pub struct Prompt(pub Terminal);

impl Prompt {
    /// Opens the controlling terminal. If there is none, the error suggests `options`.
    pub fn open(options: &str) -> Result<Self> {
        let missing = || {
            Failure::usage("no key given, and no terminal on which to ask for a passphrase")
                .hint(format!("use {options}"))
        };
        Terminal::open().ok_or_else(missing)?.about(TERMINAL).map(Self)
    }

    /// The keystrokes of a passphrase. A new one must pass `check`, and be typed again.
    pub fn passphrase(
        mut self,
        purpose: Purpose<'_>,
        check: impl FnOnce(&[u8]) -> Result,
    ) -> Result<Keystrokes> {
        let mut ask = |question: String| {
            self.ask(&question)?.ok_or_else(|| Failure::file(TERMINAL, "no passphrase was typed"))
        };
        let (Purpose::Existing(verb, label) | Purpose::New(verb, label)) = purpose;
        let keystrokes = ask(format!("Passphrase to {verb} {label}: "))?;
        if let (Purpose::New(..), typed) = (purpose, keystrokes.line()) {
            check(&typed)?;
            if !typed.is_empty() && ask(format!("Passphrase again, for {label}: "))?.line() != typed
            {
                return Err(Failure::file(TERMINAL, "the two passphrases differ"));
            }
        }
        Ok(keystrokes)
    }

    /// Appends the lines of a key file to `bytes`, for as long as they fit its capacity.
    pub fn lines(mut self, bytes: &mut Vec<u8>) -> Result {
        while let Some(keystrokes) = self.ask("Key (Ctrl-D on an empty line ends it): ")? {
            let line = keystrokes.line();
            if line.len() >= bytes.capacity() - bytes.len() {
                return Err(Failure::file(TERMINAL, "that is too long for a key"));
            }
            bytes.extend(line.iter().chain(b"\n"));
        }
        Ok(())
    }

    /// Reads a byte at a time, since the next line may answer the next question. `None` at the end
    /// of the input.
    fn ask(&mut self, question: &str) -> Result<Option<Keystrokes>> {
        self.0.show(question).about(TERMINAL)?;
        let (mut keystrokes, mut byte) = (Keystrokes::new(), Zeroizing::new([0]));
        let outcome = loop {
            let pressed = self.0.read(&mut *byte).map(|count| match count {
                0 => Pressed::EndOfInput,
                _ => keystrokes.press(byte[0]),
            });
            match pressed {
                Ok(Pressed::Other) => {}
                Ok(Pressed::Enter) if keystrokes.overflowed() => {
                    break Err(Failure::file(TERMINAL, "the passphrase is over 64 KiB"));
                }
                Ok(Pressed::Enter) => break Ok(Some(keystrokes)),
                Ok(Pressed::EndOfInput) => break Ok(None),
                Err(error) if error.kind() == ErrorKind::Interrupted => {
                    keystrokes = Keystrokes::new();
                    self.0.show(&format!("\n{question}")).about(TERMINAL)?;
                }
                Err(error) => return Err(error).about(TERMINAL),
            }
        };
        _ = self.0.show("\n");
        outcome
    }
}
