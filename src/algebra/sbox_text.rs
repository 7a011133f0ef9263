//! An S-box as 256 raw bytes, or as text pasted from a paper or a program.

use std::format;
use std::string::String;
use std::vec::Vec;

use super::sbox::Sbox;
use crate::text::{self, ParseError};

/// How a file holds an S-box.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SboxFormat {
    /// 256 bytes.
    Raw,
    /// Text in which a number without `0x` is hex.
    Hex,
    /// Text in which a number without `0x` is decimal.
    Decimal,
}

impl Sbox {
    /// Reads 256 raw bytes, or 256 values as text: hex, decimal, or an array from C, Python or Rust.
    /// Without a `format`, a file that has two readings is an error.
    ///
    /// ```
    /// use rondel::algebra::Sbox;
    ///
    /// let text = format!("S = {:?}  # from Python", Sbox::aes().0);
    /// assert_eq!(Sbox::parse(text.as_bytes(), None), Ok(Sbox::aes()));
    /// ```
    ///
    /// # Errors
    ///
    /// If the file does not hold exactly 256 byte values in the format.
    pub fn parse(file: &[u8], format: Option<SboxFormat>) -> Result<Self, ParseError> {
        table(file, format).map(Self)
    }
}

fn table(file: &[u8], format: Option<SboxFormat>) -> Result<[u8; 256], ParseError> {
    // No text of 256 bytes has room for 256 values.
    let is_text = |text: &str| file.len() != 256 || text.bytes().all(text::is_plain);
    let values = match (format, text::decode(file)) {
        (Some(SboxFormat::Raw), _) => file.to_vec(),
        (_, Some(text)) if format.is_some() || is_text(&text) => values(&text, format)?,
        (None, _) if file.len() == 256 => file.to_vec(),
        _ => {
            return Err(ParseError::new(format!(
                "{} bytes that are not UTF-8 or UTF-16 text; a raw S-box has 256; if it is text, {}",
                file.len(),
                text::HOW_TO_CONVERT
            )));
        }
    };
    values.try_into().map_err(|values: Vec<u8>| {
        ParseError::new(format!("{} values, where an S-box has 256", values.len()))
    })
}

fn values(text: &str, format: Option<SboxFormat>) -> Result<Vec<u8>, ParseError> {
    let text = without_comments(text);
    let array = longest_group(&text, "{[", "}]").or_else(|| longest_group(&text, "(", ")"));
    let separator = |c: char| c.is_whitespace() || ",;:|&{}[]()\"'".contains(c);
    let words: Vec<&str> =
        array.unwrap_or(&text).split(separator).filter(|w| !w.is_empty()).collect();
    let bare = || words.iter().filter(|word| hex_prefixed(word).is_none());

    let is_hex = |word: &str| word.bytes().all(|byte| byte.is_ascii_hexdigit());
    let letters = bare().any(|word| is_hex(word) && word.contains(char::is_alphabetic));
    let whole_bytes = bare().all(|word| is_hex(word) && word.len() % 2 == 0);
    let runs = whole_bytes && bare().any(|word| word.len() > 2);
    let hex = format.map_or(letters || runs, |format| format == SboxFormat::Hex);
    let two_readings =
        whole_bytes && words.len() == 256 && bare().any(|word| !word.starts_with('0'));
    if format.is_none() && !hex && array.is_none() && two_readings {
        return Err(ParseError::of_format("the values could be hex or decimal"));
    }

    let mut values = Vec::new();
    for word in &words {
        if hex && runs && hex_prefixed(word).is_none() {
            let pairs = (0..word.len()).step_by(2).map(|at| &word[at..at + 2]);
            values.extend(pairs.flat_map(|pair| u8::from_str_radix(pair, 16)));
            continue;
        }
        let number =
            ["_u8", "u8", "u", "U"].iter().find_map(|&end| word.strip_suffix(end)).unwrap_or(word);
        let (digits, radix) =
            hex_prefixed(number).map_or((number, if hex { 16 } else { 10 }), |digits| (digits, 16));
        values.push(u8::from_str_radix(digits, radix).map_err(|_| {
            let magnitude = digits.strip_prefix('-').unwrap_or(digits);
            let is_number = !magnitude.is_empty() && magnitude.chars().all(|c| c.is_digit(radix));
            let base = if radix == 16 { "hex" } else { "decimal" };
            let fault = if is_number {
                format!("is outside 0 to 255, read as {base}")
            } else {
                "is not a number".into()
            };
            let shown: String = word.chars().take(24).collect();
            ParseError::new(format!("{shown:?}, at index {}, {fault}", values.len()))
        })?);
    }
    Ok(values)
}

fn hex_prefixed(word: &str) -> Option<&str> {
    word.strip_prefix("0x").or(word.strip_prefix("0X"))
}

/// Drops the comments of C and Python.
fn without_comments(mut text: &str) -> String {
    let mut kept = String::new();
    while let Some(c) = text.chars().next() {
        text = if let Some(comment) = text.strip_prefix("/*") {
            kept.push(' ');
            comment.split_once("*/").map_or("", |(_, rest)| rest)
        } else if c == '#' || text.starts_with("//") {
            text.trim_start_matches(|c| c != '\n' && c != '\r')
        } else {
            kept.push(c);
            &text[c.len_utf8()..]
        };
    }
    kept
}

/// The inside of the longest outermost pair of brackets: the values, and not a size like `[256]`.
fn longest_group<'a>(text: &'a str, opening: &str, closing: &str) -> Option<&'a str> {
    let (mut depth, mut start, mut groups) = (0usize, 0, Vec::new());
    for (at, c) in text.char_indices() {
        if opening.contains(c) {
            start = if depth == 0 { at + 1 } else { start };
            depth += 1;
        } else if closing.contains(c) && depth > 0 {
            depth -= 1;
            groups.extend((depth == 0).then(|| &text[start..at]));
        }
    }
    groups.extend((depth > 0).then(|| &text[start..]));
    groups.into_iter().max_by_key(|group| group.len())
}
