//! The errors that all disk formats share.

use std::io::{self, ErrorKind};
use std::string::String;
use std::vec::Vec;
use std::{fmt, format};

use super::probe::Encryption;

/// Why a disk cannot be opened or read. It travels inside an `io::Error`. Any
/// text from a header is quoted and escaped.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// There is no header of this format. The kind is `InvalidData`.
    NoHeader(Encryption),
    /// The header breaks a rule of the format. The kind is `InvalidData`.
    Damaged(String),
    /// The passphrase or the key does not open the disk. The kind is `InvalidData`.
    WrongSecret,
    /// The disk uses something that is not implemented. The kind is `Unsupported`.
    Unsupported(String),
    /// A key derivation is over the limit on time. The kind is `Unsupported`.
    TooSlow(String),
    /// The data has a header of its own, which differs from the header that was given. The text
    /// names the difference. The kind is `InvalidData`.
    OtherHeader(String),
    /// The image ends before its payload starts. The kind is `InvalidData`.
    EndsBeforeData,
    /// The image is shorter than its header states, and has only this many bytes of whole sectors. The kind is
    /// `InvalidData`.
    CutShort(u64),
    /// The payload ends in a partial sector, after this many bytes of whole ones. The kind is `InvalidData`.
    PartialSector(u64),
    /// A range starts after the end of the payload. The kind is `InvalidInput`, as for all that follow.
    PastTheEnd {
        /// Where the range starts.
        offset: u64,
        /// The length of the payload.
        len: u64,
    },
    /// A partition was named, but the disk has no partition table.
    NoPartitionTable,
    /// The partition that was named is not in the table.
    NoSuchPartition {
        /// Its number.
        number: u32,
        /// The numbers that the table has.
        existing: Vec<u32>,
    },
    /// The MBR of an image file makes as much sense with either sector size.
    AmbiguousSectorSize,
    /// A partition must be named. These are the ones that hold the format.
    WhichPartition(Encryption, Vec<u32>),
}

impl Error {
    /// The value inside `error`, if it has one.
    pub fn of(error: &io::Error) -> Option<&Self> {
        error.get_ref()?.downcast_ref()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoHeader(encryption) => write!(f, "no {encryption} header"),
            Self::Damaged(how) => write!(f, "damaged: {how}"),
            Self::WrongSecret => f.write_str("wrong passphrase or key"),
            Self::Unsupported(what) => write!(f, "not supported: {what}"),
            Self::TooSlow(what) => write!(f, "{what} is over the limit on derivation time"),
            Self::OtherHeader(what) => write!(
                f,
                "its own header has {what}, so the given one is from another disk, or from before a re-key"
            ),
            Self::EndsBeforeData => {
                f.write_str("damaged: the image ends before its payload starts")
            }
            Self::CutShort(whole) => {
                write!(f, "damaged: the image is cut short after {whole} bytes of payload")
            }
            Self::PartialSector(whole) => write!(
                f,
                "damaged: the payload ends in a partial sector, after {whole} whole bytes"
            ),
            Self::PastTheEnd { offset, len } => {
                write!(f, "offset {offset} is past the end of the {len} bytes of payload")
            }
            Self::NoPartitionTable => f.write_str("has no partition table"),
            Self::NoSuchPartition { number, existing } => {
                write!(f, "there is no partition {number}; the disk has {}", listed(existing))
            }
            Self::AmbiguousSectorSize => {
                f.write_str("the partition table could count sectors of 512 or of 4096 bytes")
            }
            Self::WhichPartition(encryption, numbers) => {
                write!(f, "is a whole disk, with {encryption} in {}", listed(numbers))
            }
        }
    }
}

fn listed(numbers: &[u32]) -> String {
    let numbers: Vec<String> = numbers.iter().map(|number| format!("{number}")).collect();
    match &numbers[..] {
        [] => "no partition".into(),
        [only] => format!("partition {only}"),
        [others @ .., last] => format!("partitions {} and {last}", others.join(", ")),
    }
}

impl std::error::Error for Error {}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        use Error::*;
        let kind = match error {
            NoHeader(_) | Damaged(_) | WrongSecret | OtherHeader(_) => ErrorKind::InvalidData,
            EndsBeforeData | CutShort(_) | PartialSector(_) => ErrorKind::InvalidData,
            Unsupported(_) | TooSlow(_) => ErrorKind::Unsupported,
            PastTheEnd { .. } | AmbiguousSectorSize => ErrorKind::InvalidInput,
            NoPartitionTable | NoSuchPartition { .. } | WhichPartition(..) => {
                ErrorKind::InvalidInput
            }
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
