//! Passwords, recovery passwords and key files, as people give them.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::string::String;
use std::vec::Vec;
use std::{fmt, format, io};

use zeroize::Zeroizing;

use super::entries::{self, entries};
use super::protector::{ProtectorKind, listed};
use crate::text::{self, ParseError};

/// What opens a BitLocker volume. The default is no secret, for a volume with a clear key. It is wiped on drop.
#[derive(Default)]
pub struct Secret {
    pub(super) password: Option<Zeroizing<String>>,
    /// Set if the text has the form of a recovery password.
    pub(super) recovery: Option<Result<Zeroizing<Vec<u8>>, SecretError>>,
    /// The entries of a `.BEK` file.
    pub(super) key_file: Option<Zeroizing<Vec<u8>>>,
}

impl Secret {
    /// A password or a recovery password, which is recognised by its form. Its groups may be separated by dashes, by
    /// spaces or by nothing.
    pub fn text(text: &str) -> Self {
        Self {
            password: Some(String::from(text).into()),
            recovery: recovery_key(text),
            key_file: None,
        }
    }

    /// The password on the first line of a text file, or the recovery password on any of its lines, as in the file
    /// that Windows saves. The file is UTF-8, or UTF-16 with a byte-order mark.
    ///
    /// # Errors
    ///
    /// If the bytes are not such text.
    pub fn from_text_file(file: &[u8]) -> Result<Self, ParseError> {
        let text = text::decode(file).ok_or_else(|| {
            ParseError::new(format!(
                "the password is not UTF-8 text, or UTF-16 with a byte-order mark; {}",
                text::HOW_TO_CONVERT
            ))
        })?;
        let mut lines = text.split(['\r', '\n']);
        Ok(Self {
            recovery: lines.clone().find_map(recovery_key),
            ..Self::text(lines.next().unwrap_or_default())
        })
    }

    /// The `.BEK` file at `path`.
    ///
    /// # Errors
    ///
    /// Any error from reading, or that of [`from_key_file`](Self::from_key_file) inside an `io::Error`.
    pub fn open_key_file(path: impl AsRef<Path>) -> io::Result<Self> {
        const MAX_LEN: usize = 64 << 10;
        let mut file = Zeroizing::new(Vec::with_capacity(MAX_LEN + 1));
        File::open(path)?.take(MAX_LEN as u64).read_to_end(&mut file)?;
        Ok(Self::from_key_file(&file)?)
    }

    /// The contents of a `.BEK` file.
    ///
    /// # Errors
    ///
    /// If the bytes hold no key of that kind.
    pub fn from_key_file(file: &[u8]) -> Result<Self, ParseError> {
        let body = file
            .get(48..)
            .filter(|body| entries(body).any(|entry| entry.kind == entries::EXTERNAL_KEY));
        let body =
            body.ok_or_else(|| ParseError::new("this is not a BitLocker key file (.BEK)"))?;
        Ok(Self { key_file: Some(body.to_vec().into()), ..Self::default() })
    }
}

/// The 16 bytes that a recovery password stands for. `None` if the text does not look like one.
fn recovery_key(text: &str) -> Option<Result<Zeroizing<Vec<u8>>, SecretError>> {
    // A word processor may have replaced the dashes, and Windows adds marks for the direction of text.
    let is_separator = |c: char| c.is_whitespace() || matches!(c, '-' | '\u{200e}'..='\u{2015}');
    let mut groups: Vec<&[u8]> =
        text.split(is_separator).filter(|group| !group.is_empty()).map(str::as_bytes).collect();
    let symbols = Zeroizing::new(groups.concat());
    // A few wrong characters, such as the letter O, still leave it recognisable.
    if symbols.len() > 56 || symbols.iter().filter(|symbol| symbol.is_ascii_digit()).count() < 40 {
        return None;
    }
    match (groups.len(), symbols.len()) {
        (8, _) => {}
        (_, 48) => groups = symbols.chunks(6).collect(),
        (_, len) => return Some(Err(SecretError::RecoveryLength(len))),
    }
    let mut key = Zeroizing::new(Vec::with_capacity(16));
    for (number, group) in (1..).zip(groups) {
        let is_digits = group.len() == 6 && group.iter().all(u8::is_ascii_digit);
        let value = group.iter().take(6).fold(0, |value, digit| 10 * value + u32::from(digit & 15));
        // Each group is 11 times a number of 16 bits.
        if !is_digits || value % 11 != 0 || value >= 11 << 16 {
            return Some(Err(SecretError::MistypedGroup(number)));
        }
        key.extend(((value / 11) as u16).to_le_bytes());
    }
    Some(Ok(key))
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Secret").finish_non_exhaustive()
    }
}

/// A secret that cannot be the right one, for a reason that helps to find that. Inside an `io::Error`, its kind is
/// `InvalidData`. Any other wrong secret gives [`WrongSecret`](crate::disk::Error::WrongSecret).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SecretError {
    /// This group of a recovery password, counted from 1, is the first that is mistyped.
    MistypedGroup(usize),
    /// A recovery password has this many characters instead of 48 digits, and is not in eight groups.
    RecoveryLength(usize),
    /// The volume has no protector for this kind of secret.
    NoProtector {
        /// The kind that the secret would open.
        wanted: ProtectorKind,
        /// The kinds that the volume has.
        present: Vec<ProtectorKind>,
    },
}

impl fmt::Display for SecretError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::MistypedGroup(number) => {
                write!(f, "group {number} of the recovery password is mistyped")
            }
            Self::RecoveryLength(len) => {
                write!(f, "a recovery password has 48 digits, and this one has {len}")
            }
            Self::NoProtector { wanted, present } => {
                write!(
                    f,
                    "no {wanted} opens this volume, whose protectors are: {}",
                    listed(present)
                )?;
                if present.iter().any(|kind| !kind.is_supported()) {
                    f.write_str("; a TPM, its PIN and a smart card work only in Windows, so use the recovery password")?;
                }
                Ok(())
            }
        }
    }
}

impl std::error::Error for SecretError {}

impl From<SecretError> for io::Error {
    fn from(error: SecretError) -> Self {
        Self::new(io::ErrorKind::InvalidData, error)
    }
}
