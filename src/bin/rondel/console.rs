//! Text for people. The standard macros panic when a pipe closes; these do not.

use std::fmt::Display;
use std::io::{self, Write};

use crate::failure::{About, Result};

/// Writes a line, or several, to standard output.
pub fn print(text: impl Display) -> Result {
    let mut stdout = io::stdout().lock();
    writeln!(stdout, "{text}").and_then(|()| stdout.flush()).about("standard output")
}

/// Writes a line to standard error. If that fails, there is nowhere left to say so.
pub fn note(text: impl Display) {
    let _ = writeln!(io::stderr(), "rondel: {text}");
}

/// Whether a character could steer a terminal, or reorder or hide the text around it.
pub fn is_unsafe(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{61c}' | '\u{200b}'..='\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2060}'..='\u{2069}')
}

pub fn hex(bytes: &[u8]) -> String {
    base16ct::lower::encode_string(bytes)
}
