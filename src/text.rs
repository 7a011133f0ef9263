//! Text in the encodings that editors and shells write.

use std::fmt;
use std::string::String;

use zeroize::Zeroizing;

/// Why a key file, a passphrase file or an S-box could not be read. The message is one line. For a
/// secret, it gives a position in the file, but never the content.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ParseError {
    message: String,
    is_format_in_doubt: bool,
}

impl ParseError {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), is_format_in_doubt: false }
    }

    /// For a file whose format had to be guessed, and may have been guessed wrongly.
    pub(crate) fn of_format(message: impl Into<String>) -> Self {
        Self { is_format_in_doubt: true, ..Self::new(message) }
    }

    /// Whether the file might be read if its format were given instead of detected.
    pub fn is_format_in_doubt(&self) -> bool {
        self.is_format_in_doubt
    }
}

impl fmt::Display for ParseError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for ParseError {}

impl From<ParseError> for std::io::Error {
    fn from(error: ParseError) -> Self {
        Self::new(std::io::ErrorKind::InvalidInput, error)
    }
}

/// Decodes UTF-8, UTF-16 or UTF-32, and drops a byte-order mark. Without a mark, zero bytes show
/// UTF-16 and its byte order. `None` if the bytes are none of these, or hold a NUL.
pub fn decode(bytes: &[u8]) -> Option<Zeroizing<String>> {
    let zeros_from =
        |start: usize| bytes.iter().skip(start).step_by(2).filter(|&&b| b == 0).count();
    // The string must never grow, or it would leave copies behind.
    let mut text = Zeroizing::new(String::with_capacity(2 * bytes.len()));
    match bytes {
        [0xff, 0xfe, 0, 0, rest @ ..] => utf32(rest, u32::from_le_bytes, &mut text)?,
        [0, 0, 0xfe, 0xff, rest @ ..] => utf32(rest, u32::from_be_bytes, &mut text)?,
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes, &mut text)?,
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes, &mut text)?,
        _ if zeros_from(1) > zeros_from(0) => utf16(bytes, u16::from_le_bytes, &mut text)?,
        _ if zeros_from(0) > 0 => utf16(bytes, u16::from_be_bytes, &mut text)?,
        _ => text.push_str(str::from_utf8(bytes).ok()?.trim_start_matches('\u{feff}')),
    }
    (!text.contains('\0')).then_some(text)
}

/// Whether text is printable ASCII, tabs and line ends.
pub fn is_plain(text: &str) -> bool {
    text.bytes().all(|byte| matches!(byte, b' '..=b'~' | b'\t' | b'\r' | b'\n'))
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16, text: &mut String) -> Option<()> {
    let (units, []) = bytes.as_chunks() else { return None };
    char::decode_utf16(units.iter().copied().map(unit))
        .try_for_each(|c| c.ok().map(|c| text.push(c)))
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32, text: &mut String) -> Option<()> {
    let (units, []) = bytes.as_chunks() else { return None };
    units.iter().try_for_each(|&bytes| char::from_u32(unit(bytes)).map(|c| text.push(c)))
}
