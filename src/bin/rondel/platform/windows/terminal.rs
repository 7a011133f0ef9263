//! The console, at a prompt.

use std::fs::File;
use std::io::{self, IsTerminal, Read, Write};

use crossterm_winapi::{Console, Handle, InputRecord};
use zeroize::Zeroizing;

/// The key whose release brings a character that was typed, or pasted, by its number.
const ALT: u16 = 0x12;

/// The console at a prompt. It reads key events, which are never echoed, so there is no mode to
/// change or restore. While this value exists, this user's other `rondel` commands wait before they
/// prompt.
pub struct Terminal {
    console: Console,
    /// The UTF-8 of the last character, and the part of it that has not been read.
    pending: Zeroizing<[u8; 4]>,
    unread: std::ops::Range<usize>,
    _turn: Option<File>,
}

impl Terminal {
    /// `None` if the process has no console.
    pub fn open() -> Option<io::Result<Self>> {
        let console = Console::from(Handle::current_in_handle().ok()?);
        console.number_of_console_input_events().ok()?;
        let path = std::env::temp_dir().join("rondel-prompt.lock");
        let turn = File::options().write(true).create(true).truncate(false).open(path).ok();
        _ = turn.as_ref().map(File::lock);
        Some(Ok(Self { console, pending: Zeroizing::default(), unread: 0..0, _turn: turn }))
    }

    /// The console, which `file` is.
    pub fn of(_: File) -> io::Result<Self> {
        Self::open().unwrap_or_else(|| Err(io::Error::other("there is no console")))
    }

    pub fn show(&mut self, text: &str) -> io::Result<()> {
        // Only the standard streams are written as Unicode.
        if io::stderr().is_terminal() {
            return io::stderr().write_all(text.as_bytes());
        }
        let ascii: String = text.chars().map(|c| if c.is_ascii() { c } else { '?' }).collect();
        File::options().write(true).open("CONOUT$")?.write_all(ascii.as_bytes())
    }

    fn next_unit(&self) -> io::Result<u16> {
        loop {
            if let InputRecord::KeyEvent(key) = self.console.read_single_input_event()?
                && key.u_char != 0
                && (key.key_down || key.virtual_key_code == ALT)
            {
                return Ok(key.u_char);
            }
        }
    }
}

impl Read for Terminal {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.unread.is_empty() {
            let first = self.next_unit()?;
            let second =
                if (0xd800..0xdc00).contains(&first) { Some(self.next_unit()?) } else { None };
            let decoded = char::decode_utf16([first].into_iter().chain(second)).next();
            let character = decoded
                .and_then(Result::ok)
                .ok_or(io::Error::other("what was typed is not Unicode"))?;
            self.unread = 0..character.encode_utf8(&mut *self.pending).len();
        }
        let count = (&self.pending[self.unread.clone()]).read(buffer)?;
        self.unread.start += count;
        Ok(count)
    }
}

impl Drop for Terminal {
    /// Discards whatever was pasted after the last answer, since the shell would run it.
    fn drop(&mut self) {
        std::thread::sleep(std::time::Duration::from_millis(50));
        for _ in 0..self.console.number_of_console_input_events().unwrap_or(0) {
            _ = self.console.read_single_input_event();
        }
    }
}

/// There is no job control.
pub fn is_in_background() -> bool {
    false
}
