//! Key files and passphrase files. An error gives a place in the file, never its content.

use zeroize::Zeroizing;

use super::text;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    Raw,
    Hex,
}

/// The key in a file, and the format that it was read in. A file that reads as text is hex or an
/// error: 31 digits and a newline must not become a 32-byte key.
pub fn key(file: &[u8], format: Option<Format>) -> Result<(Zeroizing<Vec<u8>>, Format), String> {
    if file.is_empty() {
        return Err("the key file is empty".into());
    }
    match (format, text::decode(file)) {
        (Some(Format::Hex), None) => Err("the key file is not text".into()),
        (Some(Format::Hex), Some(text)) => Ok((hex(&text)?, Format::Hex)),
        (None, Some(text)) if text::is_plain(&text) => match hex(&text) {
            Ok(key) => Ok((key, Format::Hex)),
            Err(cause) => Err(format!(
                "{cause}; a key in text must be hex (see `rondel keygen`, and --key-format)"
            )),
        },
        _ => Ok((file.to_vec().into(), Format::Raw)),
    }
}

/// Hex digits in groups, each perhaps with `0x`, between spaces, colons and line ends.
pub fn hex(text: &str) -> Result<Zeroizing<Vec<u8>>, String> {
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

/// By way of the constant-time decoder, since a comparison would branch on digit or letter.
fn is_hex_digit(byte: u8) -> bool {
    base16ct::mixed::decode([b'0', byte], &mut [0]).is_ok()
}

/// The first line of a file, with its spaces, without its line end.
pub fn passphrase(file: &[u8]) -> Result<Zeroizing<String>, String> {
    let mut text =
        text::decode(file).ok_or("the passphrase is not UTF-8 or UTF-16 text; save it as UTF-8")?;
    let end = text.find(['\r', '\n']).unwrap_or(text.len());
    text.truncate(end);
    if text.is_empty() {
        Err("the passphrase, the file's first line, is empty".into())
    } else {
        Ok(text)
    }
}
