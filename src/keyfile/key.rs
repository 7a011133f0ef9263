//! Key files. An error gives a position in the file, but never the file's content.

use std::fs::File;
use std::io::{self, Read};
use std::ops::Deref;
use std::path::Path;
use std::string::String;
use std::vec::Vec;
use std::{fmt, format};

use zeroize::Zeroizing;

use crate::text::{self, ParseError};

/// The longest key file or passphrase file.
const MAX_FILE_LEN: usize = 64 << 10;

/// How a file holds a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// The key's bytes, and nothing else.
    Raw,
    /// Hex digits in either case, with any `0x`, spaces, colons and line ends, in UTF-8, or in
    /// UTF-16 with a byte-order mark.
    Hex,
}

/// The bytes of a key, which are wiped on drop. Their length is not checked here, but by the mode
/// that uses the key.
pub struct Key {
    bytes: Zeroizing<Vec<u8>>,
    format: Format,
}

impl Key {
    /// The key in the file at `path`, in whichever format it has.
    ///
    /// # Errors
    ///
    /// As [`read`](Self::read), and if the file cannot be opened.
    pub fn open(path: impl AsRef<Path>) -> io::Result<Self> {
        Self::read(File::open(path)?, None)
    }

    /// [`parse`](Self::parse)s all of `reader`, which has at most 64 KiB.
    ///
    /// # Errors
    ///
    /// Any error of the reader, or a [`ParseError`] inside an `io::Error`.
    pub fn read(reader: impl Read, format: Option<Format>) -> io::Result<Self> {
        Ok(Self::parse(&read_small(reader)?, format)?)
    }

    /// Parses the contents of a key file. Without a `format`, a file that looks like text must be
    /// valid hex. Otherwise 31 hex digits and a newline would be taken as a raw 32-byte key.
    ///
    /// # Errors
    ///
    /// If the file is too long, or looks like text but is not valid hex.
    pub fn parse(file: &[u8], format: Option<Format>) -> Result<Self, ParseError> {
        let (bytes, format) = match (format, text::decode(file)) {
            _ if file.is_empty() => return Err(ParseError::new("the key file is empty")),
            (None | Some(Format::Hex), None) if has_nuls_between_letters(file) => {
                let cause = "the key file is text, but not UTF-8, or UTF-16 with a byte-order mark";
                return Err(ParseError::of_format(format!("{cause}; {}", text::HOW_TO_CONVERT)));
            }
            (Some(Format::Hex), None) => return Err(ParseError::new("the key file is not text")),
            (Some(Format::Hex), Some(text)) => (hex(&text).map_err(ParseError::new)?, Format::Hex),
            (None, Some(text)) if text.bytes().all(text::is_plain) => {
                let not_hex =
                    |cause| ParseError::of_format(format!("{cause}; a key in text must be hex"));
                (hex(&text).map_err(not_hex)?, Format::Hex)
            }
            _ => (file.to_vec().into(), Format::Raw),
        };
        Ok(Self { bytes, format })
    }

    /// A key from hex text, such as an argument's.
    ///
    /// # Errors
    ///
    /// If the text is not a whole number of bytes in hex.
    pub fn from_hex(text: &str) -> Result<Self, ParseError> {
        Ok(Self { bytes: hex(text).map_err(ParseError::new)?, format: Format::Hex })
    }

    /// The format that the key was read in.
    pub fn format(&self) -> Format {
        self.format
    }
}

impl Deref for Key {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.bytes
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Key").field("format", &self.format).finish_non_exhaustive()
    }
}

/// Hex text with two or four bytes for each letter must not pass as a raw key: 32 digits in UTF-16
/// have the length of an XTS key. The first four bytes may be a byte-order mark.
fn has_nuls_between_letters(file: &[u8]) -> bool {
    let rest = file.get(4..).unwrap_or_default();
    rest.len() >= 4
        && rest.iter().all(|&byte| byte == 0 || text::is_plain(byte))
        && rest.windows(2).all(|pair| pair.contains(&0))
        && rest.windows(4).all(|four| four != [0; 4])
}

pub(super) fn read_small(reader: impl Read) -> io::Result<Zeroizing<Vec<u8>>> {
    let mut bytes = Zeroizing::new(Vec::with_capacity(MAX_FILE_LEN + 1));
    if reader.take(MAX_FILE_LEN as u64 + 1).read_to_end(&mut bytes)? > MAX_FILE_LEN {
        let cause = "over 64 KiB, which is too large for a key or passphrase file";
        return Err(ParseError::new(cause).into());
    }
    Ok(bytes)
}

/// Hex digits in groups, each perhaps with `0x`, between spaces, colons and line ends.
fn hex(text: &str) -> Result<Zeroizing<Vec<u8>>, String> {
    let mut digits = Zeroizing::new(Vec::with_capacity(text.len()));
    for (number, line) in (1..).zip(text.lines()) {
        let groups =
            || line.split(|c: char| c.is_whitespace() || c == ':').filter(|g| !g.is_empty());
        let several = groups().nth(1).is_some();
        for whole in groups() {
            let group = whole.strip_prefix("0x").or(whole.strip_prefix("0X")).unwrap_or(whole);
            let place = |at: usize| {
                let before = &line[..group.as_ptr().addr() - line.as_ptr().addr() + at];
                format!("line {number}, column {}", before.chars().count() + 1)
            };
            if let Some(at) = group.bytes().position(|digit| !is_hex_digit(digit)) {
                return Err(format!("{} is not a hex digit", place(at)));
            }
            // A line may wrap anywhere, but `1:2` is not the byte 0x12.
            if (several || group.len() < whole.len()) && (group.is_empty() || group.len() % 2 == 1)
            {
                return Err(format!(
                    "the group at {} has {} hex digits, not two for each byte",
                    place(0),
                    group.len()
                ));
            }
            digits.extend_from_slice(group.as_bytes());
        }
    }
    let bytes = base16ct::mixed::decode_vec(&*digits);
    bytes
        .map(Zeroizing::new)
        .map_err(|_| format!("there are {} hex digits, an odd number", digits.len()))
}

/// Uses the constant-time decoder, because a comparison would branch on whether a key's character
/// is a digit or a letter.
fn is_hex_digit(byte: u8) -> bool {
    base16ct::mixed::decode([b'0', byte], &mut [0]).is_ok()
}
