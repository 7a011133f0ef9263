//! Printing messages. The standard macros panic when a pipe closes, and these functions do not.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;
use std::sync::OnceLock;

use crate::failure::{About, Result};

/// Writes a line, or several, to standard output.
pub fn print(text: impl Display) -> Result {
    let mut stdout = io::stdout().lock();
    writeln!(stdout, "{text}").and_then(|()| stdout.flush()).about("standard output")
}

/// Writes a labelled line to standard output. The value may come from a disk, so it is escaped.
pub fn print_row(label: &str, value: impl Display) -> Result {
    print(format_args!(
        "{label:13}{}",
        escaped(&value.to_string(), |c| c.escape_default().collect())
    ))
}

/// `text`, with `escape` applied to each character that [`is_unsafe`].
pub fn escaped(text: &str, escape: fn(char) -> String) -> String {
    text.chars().map(|c| if is_unsafe(c) { escape(c) } else { c.into() }).collect()
}

/// A file's name as one word of a shell command, which no program can take for an option.
pub fn shell_word(path: &Path) -> String {
    let bytes = path.as_os_str().as_encoded_bytes();
    let prefix = if bytes.starts_with(b"-") && bytes.len() > 1 { "./" } else { "" };
    let printable = path.to_str().filter(|name| !name.contains(is_unsafe));
    match printable.and_then(|name| shlex::try_quote(name).ok()) {
        Some(word) => format!("{prefix}{word}"),
        None => {
            let octal: String = bytes.iter().map(|byte| format!("\\{byte:03o}")).collect();
            format!("{prefix}\"$(printf '{octal}')\"")
        }
    }
}

static LOG: OnceLock<fn(&str)> = OnceLock::new();

/// Gives all later notes to `log`, in the place of standard error.
#[cfg(target_os = "linux")]
pub fn send_notes_to(log: fn(&str)) {
    LOG.get_or_init(|| log);
}

/// Writes a line to standard error. If that fails, there is nowhere left to say so.
pub fn note(text: impl Display) {
    if let Some(log) = LOG.get() {
        return log(&text.to_string());
    }
    // One write, so that the line is not mixed with the output of another program.
    _ = io::stderr().write_all(format!("rondel: {text}\n").as_bytes());
}

/// Whether a character could steer a terminal, or reorder or hide the text around it.
pub fn is_unsafe(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{61c}' | '\u{200b}'..='\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2060}'..='\u{2069}')
}

pub fn hex(bytes: &[u8]) -> String {
    base16ct::lower::encode_string(bytes)
}

/// Prints JSON that is safe on a terminal.
pub fn print_json(value: &serde_json::Value) -> Result {
    // JSON escapes only the first 32 control characters, so the others are escaped here.
    let escape = |c: char| if c == '\n' { c.into() } else { format!("\\u{:04x}", c as u32) };
    print(escaped(&format!("{value:#}"), escape))
}
