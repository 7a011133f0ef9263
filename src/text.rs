//! Text in the encodings that editors and shells write.

use std::fmt;
use std::string::String;

use encoding_rs::{DecoderResult, UTF_8};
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

/// What to do about text that [`decode`] refuses.
pub const HOW_TO_CONVERT: &str =
    "convert it with `iconv -f ENCODING -t UTF-8`, such as `-f UTF-32` or `-f UTF-16LE`";

/// Decodes UTF-16 that has a byte-order mark, or else UTF-8, and drops the mark. Returns `None` if
/// the bytes are malformed or hold a NUL.
pub fn decode(bytes: &[u8]) -> Option<Zeroizing<String>> {
    let mut decoder = UTF_8.new_decoder();
    // The string must never grow, or it would leave copies behind.
    let room = decoder.max_utf8_buffer_length_without_replacement(bytes.len())?;
    let mut text = Zeroizing::new(String::with_capacity(room));
    let (outcome, _) = decoder.decode_to_string_without_replacement(bytes, &mut text, true);
    (outcome == DecoderResult::InputEmpty && !text.contains('\0')).then_some(text)
}

/// Whether a byte is printable ASCII, a tab or a line end.
pub fn is_plain(byte: u8) -> bool {
    matches!(byte, b' '..=b'~' | b'\t' | b'\r' | b'\n')
}
