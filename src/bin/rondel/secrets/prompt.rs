//! Asking for a passphrase.

use std::io::{ErrorKind, Read};

use zeroize::Zeroizing;

use super::keystrokes::{Keystrokes, Pressed};
use crate::failure::{About, Failure, Result};
use crate::platform::Terminal;

pub const TERMINAL: &str = "terminal";

/// The keystrokes for opening the file `label`. Without a terminal, the user is told of `options`.
pub fn once(label: &str, options: &str) -> Result<Keystrokes> {
    ask(&mut open(options)?, &format!("Passphrase to decrypt {label}: "))
}

/// A passphrase for the new file `label`, which must pass `check` and be typed again.
pub fn twice(
    label: &str,
    options: &str,
    check: impl FnOnce(&[u8]) -> Result,
) -> Result<Zeroizing<Vec<u8>>> {
    let mut terminal = open(options)?;
    let typed = ask(&mut terminal, &format!("Passphrase to encrypt {label}: "))?.line();
    check(&typed)?;
    if !typed.is_empty()
        && ask(&mut terminal, &format!("Passphrase again, for {label}: "))?.line() != typed
    {
        return Err(Failure::file(TERMINAL, "the two passphrases differ"));
    }
    Ok(typed)
}

fn open(options: &str) -> Result<Terminal> {
    let missing = || {
        Failure::usage("no key given, and no terminal on which to ask for a passphrase")
            .hint(format!("use {options}"))
    };
    Terminal::open().ok_or_else(missing)?.about(TERMINAL)
}

/// Reads a byte at a time, since the next line may be for another command.
fn ask(terminal: &mut Terminal, question: &str) -> Result<Keystrokes> {
    terminal.show(question).about(TERMINAL)?;
    let (mut keystrokes, mut byte) = (Keystrokes::new(), Zeroizing::new([0]));
    let outcome = loop {
        match terminal.read_exact(&mut *byte).map(|()| keystrokes.press(byte[0])) {
            Ok(Pressed::Other) => {}
            Ok(Pressed::Enter) if keystrokes.overflowed() => {
                break Err("the passphrase is over 64 KiB");
            }
            Ok(Pressed::Enter) => break Ok(keystrokes),
            Err(error) if error.kind() != ErrorKind::UnexpectedEof => {
                return Err(error).about(TERMINAL);
            }
            Ok(Pressed::EndOfInput) | Err(_) => break Err("no passphrase was typed"),
        }
    };
    _ = terminal.show("\n");
    outcome.map_err(|cause| Failure::file(TERMINAL, cause))
}
