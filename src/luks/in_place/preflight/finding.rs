//! What a preflight can find.

use std::{fmt, io};

use crate::caution::{Caution, CautionKind};
use crate::disk::probe::Contents;
use crate::luks::unfinished::unlocked_job::damaged_block;

/// A reason not to start a job. [`is_refusal`](Self::is_refusal) says which of two kinds it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Finding {
    /// Refusal: something on the disk uses bytes that the job would give up.
    #[non_exhaustive]
    InUse {
        /// What uses them.
        contents: Contents,
        /// How many bytes the job would give up, at the disk's end.
        given_up: u64,
        /// The size to which the contents must shrink.
        limit: u64,
    },
    /// Refusal: bytes are to be given up, but this file system's journal has not been replayed, so its
    /// size may be out of date.
    JournalNotReplayed(Contents),
    /// Refusal: the image is not whole sectors, and looks as if a power cut had stopped an encryption while
    /// the image was growing from this size. Only zeros were added, so that cannot be proven.
    MayHaveGrownFrom(u64),
    /// Refusal: a detached header was given, but the disk has a header of its own.
    OwnHeader,
    /// Refusal: a detached header was given, but the disk is plaintext. It holds this, if that is known.
    Plaintext(Option<Contents>),
    /// Refusal: the unfinished job belongs to another disk.
    OtherDisk,
    /// Refusal: the unfinished job began on a disk of this size, and this disk has another.
    OtherSize(u64),
    /// Refusal: the job has gone further on the disk than the header says.
    StaleHeader,
    /// Refusal, unless the keys are [salvaging](crate::luks::Unlocked::salvaging): the sector at this
    /// position of the payload was being converted, and matches its checksum in neither form.
    DamagedSector(u64),
    /// Caution: under the detached header's key, all that was sampled decrypts to noise. Either the header
    /// is another disk's, or the data is itself random, compressed or encrypted.
    DecryptsToNoise,
    /// Caution: the part that the job will convert next has changed since the job stopped. Either the disk
    /// has been used meanwhile, or the header is an old copy.
    ChangedSinceStop,
    /// Caution: a whole disk would be encrypted, with its partition table.
    WholeDisk,
    /// Caution: this file of a virtual machine would be encrypted as raw bytes.
    VmImage(Contents),
    /// Caution: the disk starts with noise, so it may be encrypted already, wholly or in part.
    StartsWithNoise,
    /// Caution: this many bytes are to be given up. They are not all zeros, so something that is not
    /// recognised may use them, as a dm-verity tree behind a file system does.
    DataAtEnd(u64),
    /// Caution: the detached header is on a file system that a power cut empties, and the disk is not.
    HeaderInMemory,
    /// Caution: the job's sectors are too large for what the disk holds.
    #[non_exhaustive]
    SectorTooLarge {
        /// What the disk holds.
        contents: Contents,
        /// The sector size that was asked for.
        sector_size: usize,
    },
}

impl Finding {
    /// Whether the job would lose data, and so will not start. Any other finding is a
    /// [`caution`](Self::caution).
    pub fn is_refusal(&self) -> bool {
        self.caution().is_none()
    }

    /// The finding as a caution, unless it is a refusal.
    pub fn caution(&self) -> Option<Caution> {
        let kind = match self {
            Self::DecryptsToNoise => CautionKind::WrongHeader,
            Self::ChangedSinceStop => CautionKind::ChangedDisk,
            Self::WholeDisk => CautionKind::WholeDisk,
            Self::VmImage(_) => CautionKind::VmImage,
            Self::StartsWithNoise => CautionKind::AlreadyEncrypted,
            Self::DataAtEnd(_) => CautionKind::DataAtEnd,
            Self::HeaderInMemory => CautionKind::HeaderInMemory,
            Self::SectorTooLarge { .. } => CautionKind::SectorSize,
            _ => return None,
        };
        Some(Caution::new(kind, self))
    }

    /// Whether it is a refusal that [`trusting_the_header`](crate::luks::InPlace::trusting_the_header)
    /// overrides.
    pub fn can_be_overridden(&self) -> bool {
        matches!(
            self,
            Self::OwnHeader
                | Self::Plaintext(_)
                | Self::OtherDisk
                | Self::OtherSize(_)
                | Self::StaleHeader
        )
    }

    /// The caution for putting `contents` on sectors of this size, if they would not work there.
    pub fn for_sector_size(contents: &[Contents], sector_size: usize) -> Option<Self> {
        let too_small = contents.iter().find(|found| found.largest_sector < sector_size as u64);
        too_small.map(|&contents| Self::SectorTooLarge { contents, sector_size })
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::InUse { contents: Contents { name, len, .. }, given_up, limit } => write!(
                f,
                "it holds {name}, which reaches into the last {given_up} bytes: it uses {len} bytes, and only {limit} would be kept"
            ),
            Self::JournalNotReplayed(Contents { name, .. }) => write!(
                f,
                "it holds {name} whose journal has not been replayed, so its size cannot be trusted"
            ),
            Self::MayHaveGrownFrom(size) => write!(
                f,
                "it ends in a partial sector, and has only zeros after its first {size} bytes"
            ),
            Self::OwnHeader => f.write_str(
                "the disk has a header of its own, so the given header is a backup or belongs to another disk",
            ),
            Self::Plaintext(Some(Contents { name, .. })) => {
                write!(f, "the disk is not encrypted: it holds {name} in plaintext")
            }
            Self::Plaintext(None) => {
                f.write_str("the disk holds plaintext, and nothing that this header decrypts")
            }
            Self::OtherDisk => f.write_str(
                "this is not the disk on which the job stopped, or it has been changed since",
            ),
            Self::OtherSize(size) => write!(
                f,
                "this is not the disk on which the job stopped, which had {size} bytes"
            ),
            Self::StaleHeader => f.write_str(
                "the job has gone further than this header says, so the header is an old copy",
            ),
            Self::DamagedSector(position) => damaged_block(position).fmt(f),
            Self::DecryptsToNoise => f.write_str(
                "under this header the disk decrypts to noise, so the header may belong to another disk",
            ),
            Self::ChangedSinceStop => f.write_str(
                "the disk has changed since this header was written: either the disk has been used, or the header is an old copy",
            ),
            Self::WholeDisk => f.write_str(
                "it is a whole disk, and its partition table would be encrypted with everything else",
            ),
            Self::VmImage(Contents { name, .. }) => write!(
                f,
                "it is {name}, and would be encrypted as raw bytes, which a virtual machine cannot open"
            ),
            Self::StartsWithNoise => f.write_str(
                "it starts with noise, so it may be wholly or partly encrypted already",
            ),
            Self::DataAtEnd(len) => write!(
                f,
                "its last {len} bytes, which would be lost, are not all zeros, so they may be in use"
            ),
            Self::HeaderInMemory => f.write_str(
                "its header's file is only in memory, so a power cut would lose the header, and the disk with it",
            ),
            Self::SectorTooLarge { contents, sector_size } => write!(
                f,
                "it holds {}, which mounts only on sectors of up to {} bytes, and not on {sector_size}",
                contents.name, contents.largest_sector
            ),
        }
    }
}

impl std::error::Error for Finding {}

/// The error with which a job refuses to start. It holds the finding, and its kind is `InvalidInput`. A damaged
/// sector gives [`Error::Damaged`](crate::disk::Error::Damaged) instead.
impl From<Finding> for io::Error {
    fn from(finding: Finding) -> Self {
        match finding {
            Finding::DamagedSector(position) => damaged_block(position).into(),
            _ => Self::new(io::ErrorKind::InvalidInput, finding),
        }
    }
}
