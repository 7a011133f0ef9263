//! Sorts the library's errors into the kinds that the Python and C interfaces report.
#![forbid(unsafe_code)]

use std::io::{self, ErrorKind};

pub use rondel;
use rondel::caution::Unaccepted;

/// What a caller may want to know about an error.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Cause {
    /// A wrong key or passphrase, or authenticated data that is damaged.
    Authentication,
    /// An authenticated file that is cut short, or whose last chunk is damaged, which looks the same.
    Truncation,
    /// An authenticated file that needs another kind of secret.
    SecretKind,
    /// A caution that has not been accepted.
    Caution,
    /// An argument that does not fit.
    Argument,
    /// A disk's header that is missing, damaged or not supported.
    Format,
    /// An error of the operating system, with its code if there is one.
    System(Option<i32>),
}

impl Cause {
    /// Sorts an error from the library.
    pub fn of(error: &io::Error) -> Self {
        use rondel::Error::{
            DamagedEnd, NeedsKey, NeedsPassphrase, NeedsUnwrapping, NotWrapped, Truncated,
        };
        use rondel::disk::Error::WrongSecret;
        let inner = error.get_ref();
        match inner.and_then(|inner| inner.downcast_ref()) {
            Some(Truncated { .. } | DamagedEnd { .. }) => return Self::Truncation,
            Some(NeedsKey | NeedsPassphrase | NeedsUnwrapping | NotWrapped) => {
                return Self::SecretKind;
            }
            _ if Unaccepted::of(error).is_some() => return Self::Caution,
            _ => {}
        }
        match (inner.and_then(|inner| inner.downcast_ref()), error.kind()) {
            (Some(WrongSecret), _) => Self::Authentication,
            (Some(_), ErrorKind::InvalidInput) => Self::Argument,
            (Some(_), _) => Self::Format,
            _ if error.raw_os_error().is_some() => Self::System(error.raw_os_error()),
            (_, ErrorKind::InvalidData) => Self::Authentication,
            (_, ErrorKind::InvalidInput) => Self::Argument,
            // These codes are the same on Linux, macOS and the BSDs, and in the C library of Windows.
            (_, ErrorKind::NotFound) => Self::System(Some(2)),
            (_, ErrorKind::PermissionDenied) => Self::System(Some(13)),
            (_, ErrorKind::ResourceBusy) => Self::System(Some(16)),
            (_, ErrorKind::IsADirectory) => Self::System(Some(21)),
            (_, ErrorKind::StorageFull) => Self::System(Some(28)),
            _ => Self::System(None),
        }
    }
}
