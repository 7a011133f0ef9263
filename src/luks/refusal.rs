//! The errors that only LUKS has.

use std::fmt;
use std::io::{self, ErrorKind};
use std::path::PathBuf;

/// A request that does not fit the disk or the format. Nothing has been written. Inside an `io::Error`, its kind is
/// `InvalidInput`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Refusal {
    /// A setting of a new header or key slot, or of a job, breaks this rule.
    Setting(&'static str),

    /// A detached header was given in the place of its disk.
    OnlyAHeader,
    /// The disk has a header of its own, which must be exported for the disk to be decrypted in place.
    HeaderNotDetached,
    /// A header that is detached already was to be exported.
    HeaderDetachedAlready,
    /// A detached header lies on the disk that it describes.
    HeaderOnItsDisk,
    /// A new detached header was dropped before it had been read, which would lose the only copy of the key.
    HeaderNotSaved,
    /// The header has no room or no free number for this.
    HeaderFull(&'static str),
    /// The key slots were to be read from a source that is past them.
    PastKeySlots,
    /// The header has no key slot with this number.
    NoSuchSlot(u32),
    /// The key slot that was chosen does not hold the payload's key. `None` if none was chosen, and none does.
    NoSlotToTry(Option<u32>),
    /// No key slot would be left. This is the last one, unless several were to be removed.
    LastSlot(Option<u32>),
    /// A re-key would lose this key slot, whose passphrase was not given.
    SlotWouldBeLost(u32),
    /// The input's length is not the one that the header fixes.
    PayloadLength {
        /// The length in the header.
        fixed: u64,
        /// The length of the input.
        given: u64,
    },
    /// The disk has a LUKS header already.
    AlreadyEncrypted,
    /// The payload is empty.
    NoData,
    /// The disk is no larger than its header would be, which has this many bytes.
    NoRoomForPayload(u64),
    /// A header was to be restored over an encryption that is still installing its own.
    EncryptionUnderWay,
    /// The disk cannot grow to make room for a header.
    CannotGrow,
    /// The disk is too small to give up the room for a header.
    TooSmall {
        /// The size of the disk.
        size: u64,
        /// The number of bytes that it was to give up.
        given_up: u64,
    },
    /// The payload's offset is not whole sectors.
    UnalignedPayload,
    /// There is no job to resume.
    NoUnfinishedJob,
    /// The keys were unlocked from another state of the job.
    KeysOfAnotherState,
    /// A disk with an unfinished job was to be opened for writing.
    WriteWhileUnfinished,
}

impl Refusal {
    /// The value inside `error`, if it has one.
    pub fn of(error: &io::Error) -> Option<Self> {
        error.get_ref()?.downcast_ref().copied()
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = match *self {
            Self::Setting(rule) => rule,

            Self::OnlyAHeader => "this is a detached header, and not the disk that it describes",
            Self::HeaderNotDetached => {
                "a disk with a header of its own must export it to be decrypted"
            }
            Self::HeaderDetachedAlready => "the header is detached already",
            Self::HeaderOnItsDisk => "the header is on the disk that it describes",
            Self::HeaderNotSaved => {
                "a detached header is not written with its payload: copy it to its own file first"
            }
            Self::HeaderFull(what) => return write!(f, "the header has no room for {what}"),
            Self::PastKeySlots => "the source has been read past the key slots",
            Self::NoSuchSlot(index) => return write!(f, "there is no key slot {index}"),
            Self::NoSlotToTry(None) => "no key slot is there to try",
            Self::NoSlotToTry(Some(index)) => {
                return write!(f, "key slot {index} does not hold the payload's key");
            }
            Self::LastSlot(None) => {
                "these are all of its key slots, and without them nothing would open the disk"
            }
            Self::LastSlot(Some(index)) => {
                return write!(
                    f,
                    "key slot {index} is the last, and without it nothing would open the disk"
                );
            }
            Self::SlotWouldBeLost(index) => {
                return write!(
                    f,
                    "key slot {index} would be lost, since its passphrase was not given"
                );
            }
            Self::PayloadLength { fixed, given } => {
                return write!(
                    f,
                    "the header fixes the payload at {fixed} bytes, and this has {given}"
                );
            }
            Self::AlreadyEncrypted => "it has a LUKS header already, and is not encrypted twice",
            Self::NoData => "there is no data to convert",
            Self::NoRoomForPayload(len) => {
                return write!(f, "it has no room for data after a header of {len} bytes");
            }
            Self::EncryptionUnderWay => {
                "its encryption in place was interrupted, and must be resumed"
            }
            Self::CannotGrow => {
                "it cannot grow, so it must give up its last bytes, or have a detached header"
            }
            Self::TooSmall { size, given_up } => {
                return write!(f, "it has only {size} bytes, and cannot give up {given_up}");
            }
            Self::UnalignedPayload => {
                "the payload's offset is not whole sectors, so it cannot be shifted"
            }
            Self::NoUnfinishedJob => "there is no unfinished job",
            Self::KeysOfAnotherState => "the keys are not those of this job as it now stands",
            Self::WriteWhileUnfinished => {
                "has an unfinished conversion, so it can only be opened read-only"
            }
        };
        f.write_str(text)
    }
}

impl std::error::Error for Refusal {}

impl From<Refusal> for io::Error {
    fn from(refusal: Refusal) -> Self {
        Self::new(ErrorKind::InvalidInput, refusal)
    }
}

/// The file with a job's detached header was deleted, or moved to another file system, while the job ran. The job has
/// stopped. Inside an `io::Error`, the kind is `NotFound`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct HeaderFileDeleted {
    /// The name under which the current header has been saved again, unless no folder could take it.
    pub saved: Option<PathBuf>,
}

impl fmt::Display for HeaderFileDeleted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the header file was deleted or moved during the job, and ")?;
        match &self.saved {
            Some(path) => write!(f, "the header has been saved again as {path:?}"),
            None => f.write_str("the header could not be saved again"),
        }
    }
}

impl std::error::Error for HeaderFileDeleted {}
