//! Reasons to stop that a caller can overrule.
//!
//! A [`Caution`] says that a job is probably a mistake that would lose, garble or expose data, but that it
//! may be meant. The library stops on a caution with the error [`Unaccepted`], unless its caller has
//! [`Accepted`] that kind.
//!
//! ```
//! use rondel::caution::{Accepted, Caution, CautionKind};
//!
//! let caution = Caution::new(CautionKind::EmptyInput, "the dump is empty");
//! assert!(Accepted::NONE.check([caution.clone()]).is_err());
//! assert!(Accepted::from(CautionKind::EmptyInput).check([caution]).is_ok());
//! ```

use std::string::{String, ToString};
use std::vec::Vec;
use std::{fmt, io};

/// What a [`Caution`] is about. Each kind has a short name, by which the command's `--allow` accepts it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CautionKind {
    /// Under a detached header the disk decrypts to noise, so the header may be another disk's.
    WrongHeader,
    /// The disk has changed since its conversion stopped, or the header is an old copy.
    ChangedDisk,
    /// A partition table would be encrypted with the rest of its disk.
    WholeDisk,
    /// A virtual machine's image would be encrypted as raw bytes.
    VmImage,
    /// A disk that is to be encrypted starts with noise.
    AlreadyEncrypted,
    /// The bytes that a disk would give up are not all zeros.
    DataAtEnd,
    /// The sectors would be too large for the file system on them.
    SectorSize,
    /// A power cut would lose a detached header, and with it a disk.
    HeaderInMemory,
    /// The key slots of a header that was kept apart would be copied into an image.
    HeaderCopy,
    /// Raw XTS settings cannot be compared with the input's LUKS header.
    UncheckedHeader,
    /// Existing data would be replaced with nothing.
    EmptyInput,
    /// A file changed while it was being read.
    ChangedInput,
    /// The header of an `openssl enc` file would be taken for data.
    OpensslHeader,
    /// A file would be replaced while another program uses it.
    LockedOutput,
    /// A file would keep its old secret under its other names.
    HardLinks,
    /// Symbolic links or special files in a tree are left out.
    SkippedFiles,
    /// A new passphrase is probably not the one that its owner has in mind.
    OddPassphrase,
    /// A TPM or another token would no longer open a disk.
    TokenSlot,
    /// No key slot would be left that cryptsetup tries with a typed passphrase.
    LastPassphrase,
    /// Key slots would be removed that nobody has named.
    DroppedSlots,
    /// A key slot cannot be tried, so a secret that is being removed may still open it.
    UntriedSlot,
    /// The only copy of a file would depend on a wrapped key that has never been unwrapped.
    UncheckedWrap,
    /// A command has a word that a shell would expand, but no shell runs the command.
    ShellWord,
    /// A BitLocker or VeraCrypt volume is in a state for which the plaintext has never been checked, and may be wrong in places.
    UnverifiedState,
    /// A header would be written over a disk that holds something else.
    ExistingData,
}

impl CautionKind {
    /// Every kind, with its name.
    pub const NAMES: &[(&str, Self)] = &[
        ("wrong-header", Self::WrongHeader),
        ("changed-disk", Self::ChangedDisk),
        ("whole-disk", Self::WholeDisk),
        ("vm-image", Self::VmImage),
        ("already-encrypted", Self::AlreadyEncrypted),
        ("data-at-end", Self::DataAtEnd),
        ("sector-size", Self::SectorSize),
        ("header-in-memory", Self::HeaderInMemory),
        ("header-copy", Self::HeaderCopy),
        ("unchecked-header", Self::UncheckedHeader),
        ("empty-input", Self::EmptyInput),
        ("changed-input", Self::ChangedInput),
        ("openssl-header", Self::OpensslHeader),
        ("locked-output", Self::LockedOutput),
        ("hard-links", Self::HardLinks),
        ("skipped-files", Self::SkippedFiles),
        ("odd-passphrase", Self::OddPassphrase),
        ("token-slot", Self::TokenSlot),
        ("last-passphrase", Self::LastPassphrase),
        ("dropped-slots", Self::DroppedSlots),
        ("untried-slot", Self::UntriedSlot),
        ("unchecked-wrap", Self::UncheckedWrap),
        ("shell-word", Self::ShellWord),
        ("unverified-state", Self::UnverifiedState),
        ("existing-data", Self::ExistingData),
    ];

    /// The short name, such as `empty-input`.
    pub fn name(self) -> &'static str {
        Self::NAMES.iter().find(|(_, kind)| *kind == self).expect("every kind is listed").0
    }
}

/// One doubt about a job. It displays as a sentence for the user.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Caution {
    kind: CautionKind,
    reason: String,
}

impl Caution {
    /// A caution of this kind, which displays as `reason`.
    pub fn new(kind: CautionKind, reason: impl fmt::Display) -> Self {
        Self { kind, reason: reason.to_string() }
    }

    /// The kind to accept in order to go on.
    pub fn kind(&self) -> CautionKind {
        self.kind
    }
}

impl fmt::Display for Caution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.reason)
    }
}

/// The kinds of caution after which a job goes on. The default is none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Accepted(u64);

impl Accepted {
    /// Every caution stops the job.
    pub const NONE: Self = Self(0);
    /// No caution stops the job, including the kinds that later releases add.
    pub const ALL: Self = Self(u64::MAX);

    /// These kinds, and one more.
    #[must_use]
    pub fn with(self, kind: CautionKind) -> Self {
        Self(self.0 | 1 << kind as u32)
    }

    /// Whether a caution of this kind is accepted.
    pub fn contains(self, kind: CautionKind) -> bool {
        self.with(kind) == self
    }

    /// Succeeds if all of the `cautions` are accepted.
    ///
    /// # Errors
    ///
    /// The cautions that are not.
    pub fn check(self, cautions: impl IntoIterator<Item = Caution>) -> Result<(), Unaccepted> {
        let open = Vec::from_iter(cautions.into_iter().filter(|one| !self.contains(one.kind)));
        if open.is_empty() { Ok(()) } else { Err(Unaccepted(open)) }
    }
}

impl From<CautionKind> for Accepted {
    fn from(kind: CautionKind) -> Self {
        Self::NONE.with(kind)
    }
}

impl FromIterator<CautionKind> for Accepted {
    fn from_iter<I: IntoIterator<Item = CautionKind>>(kinds: I) -> Self {
        kinds.into_iter().fold(Self::NONE, Self::with)
    }
}

/// The error of a job that has stopped on cautions. Inside an `io::Error`, its kind is `InvalidInput`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Unaccepted(Vec<Caution>);

impl Unaccepted {
    /// The value inside `error`, if cautions are its cause.
    pub fn of(error: &io::Error) -> Option<&Self> {
        error.get_ref()?.downcast_ref()
    }

    /// The cautions, of which there is at least one.
    pub fn cautions(&self) -> &[Caution] {
        &self.0
    }

    /// The names of the kinds to accept in order to go on.
    pub fn names(&self) -> Vec<&'static str> {
        let kinds: Accepted = self.0.iter().map(Caution::kind).collect();
        let wanted = CautionKind::NAMES.iter().filter(|(_, kind)| kinds.contains(*kind));
        wanted.map(|&(name, _)| name).collect()
    }
}

impl fmt::Display for Unaccepted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Vec::from_iter(self.0.iter().map(|caution| &caution.reason[..])).join("; "))
    }
}

impl std::error::Error for Unaccepted {}

impl From<Unaccepted> for io::Error {
    fn from(error: Unaccepted) -> Self {
        Self::new(io::ErrorKind::InvalidInput, error)
    }
}
