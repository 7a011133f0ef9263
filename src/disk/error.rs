//! The errors of the `luks` module.

use std::io::{self, ErrorKind};
use std::path::PathBuf;
use std::string::String;
use std::{fmt, format};

/// The error inside an `io::Error` from this module, unless the reader or the writer failed. Any
/// text from a header is quoted and escaped.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// There is no LUKS header. The kind is `InvalidData`.
    NotLuks,
    /// The header breaks a rule of the format, or the image is cut short. The kind is `InvalidData`.
    Damaged(String),
    /// The passphrase opens no slot, or the volume key does not match the digest. The kind is
    /// `InvalidData`.
    WrongSecret,
    /// The disk uses something that is not implemented. The kind is `Unsupported`.
    Unsupported(String),
    /// A key derivation is over the limit on time. The kind is `Unsupported`.
    TooSlow(String),
    /// The request does not fit the disk or the format. The kind is `InvalidInput`.
    Invalid(String),
    /// The data has a header of its own, which differs from the header that was given. The text
    /// names the difference. The kind is `InvalidData`.
    OtherHeader(String),
    /// The file with a job's detached header was deleted, or moved to another file system, while the
    /// job ran. The job has stopped, and has saved the current header under this name, unless no folder
    /// could take it. The kind is `NotFound`.
    HeaderFileDeleted(Option<PathBuf>),
}

impl Error {
    pub(crate) fn past_the_end(offset: u64, len: u64) -> Self {
        Self::Invalid(format!("offset {offset} is past the end of the {len} bytes of payload"))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotLuks => f.write_str("no LUKS header"),
            Self::Damaged(how) => write!(f, "damaged: {how}"),
            Self::WrongSecret => f.write_str("wrong passphrase or key"),
            Self::Unsupported(what) => write!(f, "not supported: {what}"),
            Self::TooSlow(what) => write!(f, "{what} is over the limit on derivation time"),
            Self::OtherHeader(what) => write!(
                f,
                "its own header has {what}, so the given one is from another disk, or from before a re-key"
            ),
            Self::Invalid(why) => f.write_str(why),
            Self::HeaderFileDeleted(saved) => {
                f.write_str("the header file was deleted or moved during the job, and ")?;
                match saved {
                    Some(path) => write!(f, "the header has been saved again as {path:?}"),
                    None => f.write_str("the header could not be saved again"),
                }
            }
        }
    }
}

impl std::error::Error for Error {}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        let kind = match error {
            Error::NotLuks | Error::Damaged(_) | Error::WrongSecret | Error::OtherHeader(_) => {
                ErrorKind::InvalidData
            }
            Error::Unsupported(_) | Error::TooSlow(_) => ErrorKind::Unsupported,
            Error::Invalid(_) => ErrorKind::InvalidInput,
            Error::HeaderFileDeleted(_) => ErrorKind::NotFound,
        };
        Self::new(kind, error)
    }
}

/// Returns [`Error::Damaged`] with the given message unless a rule of the format `holds`.
pub(crate) fn require(holds: bool, otherwise: impl fmt::Display) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Error::Damaged(format!("{otherwise}"))) }
}

/// Shortens, quotes and escapes text from a header, for use in a message.
pub(crate) fn quoted(text: &str) -> String {
    format!("{:?}", text.chars().take(64).collect::<String>())
}
