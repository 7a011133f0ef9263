//! From keystrokes to a passphrase.

use zeroize::Zeroizing;

const MAX_LINE_LEN: usize = 64 << 10;

const CTRL_D: u8 = 0x04;
const BACKSPACE: u8 = 0x08;
const CTRL_U: u8 = 0x15;
const CTRL_W: u8 = 0x17;
const ESCAPE: char = '\x1b';
const DELETE: u8 = 0x7f;

/// The bytes that the terminal sent before Enter.
pub struct Keystrokes(Zeroizing<Vec<u8>>);

pub enum Pressed {
    Enter,
    EndOfInput,
    Other,
}

impl Keystrokes {
    pub fn new() -> Self {
        // The buffer must never be reallocated, because that would leave a copy behind.
        Self(Zeroizing::new(Vec::with_capacity(MAX_LINE_LEN + 1)))
    }

    pub fn press(&mut self, byte: u8) -> Pressed {
        match byte {
            b'\r' | b'\n' => return Pressed::Enter,
            CTRL_D if self.line().is_empty() => return Pressed::EndOfInput,
            _ if self.overflowed() => {}
            _ => self.0.push(byte),
        }
        Pressed::Other
    }

    pub fn overflowed(&self) -> bool {
        self.0.len() > MAX_LINE_LEN
    }

    /// What was typed: every byte, but for the editing keys and what they erased.
    pub fn line(&self) -> Zeroizing<Vec<u8>> {
        let mut line = Zeroizing::new(Vec::with_capacity(self.0.len()));
        for &byte in self.0.iter() {
            if !edit(&mut line, byte) {
                line.push(byte);
            }
        }
        line
    }

    /// The line as the prompt of early releases read it from the same keys. Files that those
    /// releases encrypted need it. That prompt took as many bytes as a UTF-8 lead byte asks for,
    /// replaced invalid sequences with U+FFFD, and dropped control characters and escape sequences.
    /// **This is part of the file format.**
    pub fn garbled_line(&self) -> Zeroizing<String> {
        // If the old prompt consumed Enter as part of a character, the user pressed Enter again.
        let mut bytes = self.0.iter().copied().chain([b'\n'; 4]);
        let mut characters = std::iter::from_fn(|| {
            let mut encoded = Zeroizing::new([bytes.next()?; 4]);
            let len = match encoded[0] {
                0xc2..=0xdf => 2,
                0xe0..=0xef => 3,
                0xf0..=0xf4 => 4,
                _ => 1,
            };
            encoded[1..len].fill_with(|| bytes.next().unwrap_or(b'\n'));
            str::from_utf8(&encoded[..len]).map_or(Some('\u{fffd}'), |text| text.chars().next())
        });
        let mut line = Zeroizing::new(Vec::with_capacity(3 * self.0.len()));
        while let Some(character) = characters.next() {
            match character {
                ESCAPE => {
                    if matches!(characters.next(), Some('[' | 'O')) {
                        characters.find(|last| ('@'..='~').contains(last));
                    }
                }
                _ if character.is_control() => _ = edit(&mut line, character as u8),
                _ => line.extend(character.encode_utf8(&mut [0; 4]).as_bytes()),
            }
        }
        Zeroizing::new(String::from_utf8_lossy(&line).into_owned())
    }
}

/// Applies `key` to `line`, if it is an editing key.
fn edit(line: &mut Vec<u8>, key: u8) -> bool {
    if ![BACKSPACE, DELETE, CTRL_U, CTRL_W, CTRL_D].contains(&key) {
        return false;
    }
    let text = str::from_utf8(line).ok();
    let kept = match key {
        CTRL_D => line.len(),
        CTRL_U => 0,
        CTRL_W => {
            let words = text.map_or(line.trim_ascii_end(), |text| text.trim_end().as_bytes());
            words.iter().rposition(|&byte| byte == b' ').map_or(0, |space| space + 1)
        }
        _ => {
            let last = text.and_then(|text| text.chars().next_back());
            line.len().saturating_sub(last.map_or(1, char::len_utf8))
        }
    };
    line.truncate(kept);
    true
}

#[cfg(test)]
mod tests {
    use super::*;

    fn typed(keys: &[u8]) -> Keystrokes {
        Keystrokes(keys.to_vec().into())
    }

    #[test]
    fn only_the_editing_keys_are_not_taken_as_they_come() {
        let cases: [(&[u8], &[u8]); 6] = [
            (b"a\tb\x1b[A\x01", b"a\tb\x1b[A\x01"),
            (b"\xc7\xd2\xcf\xda\xc1", b"\xc7\xd2\xcf\xda\xc1"),
            (b"\xc7\xd2\xcf\x7f", b"\xc7\xd2"),
            ("caf\u{e9}\x7fe!\x08".as_bytes(), b"cafe"),
            (b"wrong\x15right", b"right"),
            (b"one two  \x17three\x04", b"one three"),
        ];
        for (keys, line) in cases {
            assert_eq!(*typed(keys).line(), line);
        }
    }

    /// The expected values are what rpassword 7.5.5, the prompt of early releases, returns for these keys.
    #[test]
    fn the_garbled_line_is_what_the_early_prompt_read() {
        use rand_chacha::rand_core::{Rng, SeedableRng};
        use sha2::{Digest, Sha256};

        let cases: [(&[u8], &str); 7] = [
            (b"a\tb\x01", "ab"),
            (b"a\x1b[Ab", "ab"),
            (b"a\x1bOPb", "ab"),
            (b"caf\xe9s", "caf\u{fffd}"),
            (b"\xc3\xa9\x7fe", "e"),
            (b"a\x80b", "a\u{fffd}b"),
            (b"one two\x17x", "one x"),
        ];
        for (keys, line) in cases {
            assert_eq!(*typed(keys).garbled_line(), line, "{keys:02x?}");
        }
        let keys = b"ab [O~\t\x01\x08\x7f\x15\x17\x1b\x80\x85\xa0\xa9\xc2\xc3\xd0\xe2\xf0\xf5";
        let (mut random, mut lines) = (rand_chacha::ChaCha8Rng::seed_from_u64(1), Sha256::new());
        for case in 0..20_000 {
            let pressed: Vec<u8> =
                (0..case % 12).map(|_| keys[random.next_u32() as usize % keys.len()]).collect();
            lines.update(format!("{}\n", *typed(&pressed).garbled_line()));
        }
        assert_eq!(
            hex::encode(lines.finalize()),
            "2b36503a151570085dea8976d99194a97fd4e041628fcad52ace63e192577291"
        );
    }
}
