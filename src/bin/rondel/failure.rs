//! Why a command failed, as a message and an exit code.

use std::fmt::{self, Display};
use std::io::{self, ErrorKind};
use std::path::Path;
use std::process::ExitCode;

use rondel::bitlocker::SecretError;
use rondel::caution::Unaccepted;
use rondel::disk;
use rondel::storage::Unreadable;
use rondel::veracrypt::NoMatch;

pub type Result<T = ()> = std::result::Result<T, Failure>;

/// The kinds of failure, ordered from the mildest to the worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    /// A program that was run for the user has exited with this code.
    #[cfg_attr(not(target_os = "linux"), expect(dead_code))]
    PassedOn(u8),
    ClosedPipe,
    File,
    Usage,
    Data,
}

#[derive(Debug)]
pub struct Failure {
    kind: Kind,
    message: String,
    /// Whether the cause is a sector that cannot be read.
    is_bad_sector: bool,
}

impl Failure {
    /// A problem with the input, the output or a key file.
    pub fn file(name: impl Display, cause: impl Display) -> Self {
        Self { kind: Kind::File, message: format!("{name}: {cause}"), is_bad_sector: false }
    }

    /// A wrong secret, or damaged or truncated data.
    pub fn data(name: impl Display, cause: impl Display) -> Self {
        Self { kind: Kind::Data, ..Self::file(name, cause) }
    }

    /// A file that could not be parsed. `hint` says how to name its format, in case that would help.
    pub fn parse(name: impl Display, error: &rondel::ParseError, hint: &str) -> Self {
        let failure = Self::file(name, error);
        if error.is_format_in_doubt() { failure.hint(hint) } else { failure }
    }

    pub fn usage(cause: impl Display) -> Self {
        Self { kind: Kind::Usage, message: cause.to_string(), is_bad_sector: false }
    }

    /// Exits with the code of a program that was run for the user, and that has printed its own message.
    #[cfg(target_os = "linux")]
    pub fn passed_on(code: u8) -> Self {
        Self { kind: Kind::PassedOn(code), message: String::new(), is_bad_sector: false }
    }

    /// An I/O error on `name`, unless it already is a failure that names its own file.
    pub fn io(name: impl Display, error: io::Error) -> Self {
        let error = match error.downcast::<Self>() {
            Ok(failure) => return failure,
            Err(error) => error,
        };
        let (ours, of_disk) = (cause_of(&error), disk::Error::of(&error));
        let is_wrong_secret =
            error.get_ref().is_some_and(|cause| cause.is::<SecretError>() || cause.is::<NoMatch>());
        let kind = match error.kind() {
            _ if crate::platform::is_closed_pipe(&error) => Kind::ClosedPipe,
            ErrorKind::InvalidData if ours.is_some() || of_disk.is_some() || is_wrong_secret => {
                Kind::Data
            }
            _ => Kind::File,
        };
        let text = error.to_string();
        let failure = Self {
            kind,
            is_bad_sector: error.get_ref().is_some_and(|cause| cause.is::<Unreadable>()),
            ..Self::file(name, text.split(" (os error").next().unwrap_or(&text))
        };
        if let Some(unaccepted) = Unaccepted::of(&error) {
            let names = unaccepted.names().join(",");
            return failure.advice(format!("If that is what you want, add --allow {names}"));
        }
        match ours {
            Some(rondel::Error::NeedsPassphrase) => {
                failure.hint("leave out --key-file or --unwrap-with to be asked for it, or use --passphrase-file")
            }
            Some(rondel::Error::NeedsUnwrapping) => failure.hint("use --unwrap-with"),
            Some(rondel::Error::NeedsKey | rondel::Error::NotWrapped) => failure.hint("if it has a key, use --key-file"),
            Some(rondel::Error::TrailingData { length }) => failure
                .hint(format!("`head -c {length}` gives the file without them; to decrypt or verify it as it is, use --zero-padding if they are zeros, as from tar, or else `decrypt --salvage`")),
            Some(rondel::Error::Damaged { .. } | rondel::Error::DamagedEnd { .. }) => {
                failure.hint("`decrypt --salvage` recovers the other chunks")
            }
            _ => match of_disk {
    Some(disk::Error::TooSlow(_)) => failure.hint("if you trust this header, use --no-time-limit"),
    Some(disk::Error::NoPartitionTable) => failure.hint("leave out --partition"),
    Some(disk::Error::AmbiguousSectorSize) => failure.hint("say which with --logical-sector-size"),
    Some(disk::Error::WhichPartition(..)) => failure.hint("name one with --partition"),
    _ => failure,
},
}
    }

    pub fn hint(self, hint: impl Display) -> Self {
        Self { message: format!("{}; {hint}", self.message), ..self }
    }

    /// Appends a sentence of advice. No full stop follows it, so a command at its end can be copied as it
    /// stands.
    pub fn advice(self, sentence: impl Display) -> Self {
        Self { message: format!("{}. {sentence}", self.message), ..self }
    }

    /// This message, with the worse of the two exit codes.
    pub fn at_least(self, other: &Self) -> Self {
        Self { kind: self.kind.max(other.kind), ..self }
    }

    pub fn is_bad_sector(&self) -> bool {
        self.is_bad_sector
    }

    /// Whether to print nothing. A closed output pipe needs no message, because its reader closed it on
    /// purpose.
    pub fn is_silent(&self) -> bool {
        matches!(self.kind, Kind::ClosedPipe | Kind::PassedOn(_))
    }

    pub fn exit_code(&self) -> ExitCode {
        ExitCode::from(match self.kind {
            Kind::File | Kind::ClosedPipe => 1,
            Kind::PassedOn(code) => code,
            Kind::Usage => 2,
            Kind::Data => 3,
        })
    }
}

/// The library's [`rondel::Error`] inside an I/O error, if there is one.
pub fn cause_of(error: &io::Error) -> Option<rondel::Error> {
    error.get_ref()?.downcast_ref().copied()
}

impl Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Failure {}

/// Wraps a failure so that it can pass through code that returns `io::Error`. [`Failure::io`] unwraps it
/// again.
impl From<Failure> for io::Error {
    fn from(failure: Failure) -> Self {
        Self::other(failure)
    }
}

/// Names the file that an I/O error is about.
pub trait About<T> {
    fn about(self, name: impl Display) -> Result<T>;
}

impl<T, E: Into<io::Error>> About<T> for std::result::Result<T, E> {
    fn about(self, name: impl Display) -> Result<T> {
        self.map_err(|error| Failure::io(name, error.into()))
    }
}

/// A path for a message, quoted and escaped if it would otherwise mislead or break the line.
pub fn name_of(path: &Path) -> String {
    match path.to_str() {
        Some(name) if !name.is_empty() && !name.contains(char::is_control) => name.to_owned(),
        _ => format!("{path:?}"),
    }
}
