//! Key derivations, and what they cost.

use std::string::String;
use std::{fmt, format, io};

use argon2::Algorithm;

use super::hash::Hash;
use crate::disk::error::{Error, quoted, require};
use crate::support::argon;

/// The most that cryptsetup allows.
pub(super) const MAX_MEMORY_KIB: u32 = 4 << 20;

/// How a key slot stretches its passphrase.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kdf {
    /// PBKDF2 with HMAC.
    Pbkdf2 {
        /// The hash's name, such as `sha256`.
        hash: String,
        /// How often it is applied.
        iterations: u32,
    },
    /// Argon2i or Argon2id.
    Argon2 {
        /// Whether it is Argon2id.
        id: bool,
        /// The passes over the memory.
        time: u32,
        /// The memory, in KiB.
        memory_kib: u32,
        /// How many threads can share the work.
        lanes: u32,
    },
    /// One that is not implemented, by name.
    Other(String),
}

impl Kdf {
    /// `pbkdf2`, `argon2i`, `argon2id`, or whatever the header says.
    pub fn name(&self) -> &str {
        match self {
            Self::Pbkdf2 { .. } => "pbkdf2",
            Self::Argon2 { id: true, .. } => "argon2id",
            Self::Argon2 { id: false, .. } => "argon2i",
            Self::Other(name) => name,
        }
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        let sound = match *self {
            Self::Pbkdf2 { iterations, .. } => iterations > 0,
            Self::Argon2 { time, memory_kib, lanes, .. } => {
                time > 0 && (1..=memory_kib / 8).contains(&lanes)
            }
            Self::Other(_) => true,
        };
        require(sound, format_args!("{self} is impossible"))
    }

    /// The work for `len` bytes, in PBKDF2 iterations. A pass over a KiB takes about as long as four.
    pub(super) fn work(&self, len: usize) -> Result<u64, Error> {
        match *self {
            Self::Pbkdf2 { ref hash, iterations } => {
                Ok(u64::from(iterations) * len.div_ceil(Hash::named(hash)?.len) as u64)
            }
            Self::Argon2 { time, memory_kib: memory_kib @ ..=MAX_MEMORY_KIB, .. } => {
                Ok(4 * u64::from(time) * u64::from(memory_kib))
            }
            Self::Argon2 { .. } => Err(Error::Unsupported(format!(
                "{self}, which is over the limit of 4 GiB of memory"
            ))),
            Self::Other(ref name) => {
                Err(Error::Unsupported(format!("the key derivation {}", quoted(name))))
            }
        }
    }

    pub(super) fn derive(&self, passphrase: &[u8], salt: &[u8], key: &mut [u8]) -> io::Result<()> {
        self.work(key.len())?;
        match *self {
            Self::Pbkdf2 { ref hash, iterations } => {
                let pbkdf2 = Hash::named(hash)?.pbkdf2;
                crate::backend::deriving_keys(|| pbkdf2(passphrase, salt, iterations, key));
            }
            Self::Argon2 { id, time, memory_kib, lanes } => {
                let algorithm = if id { Algorithm::Argon2id } else { Algorithm::Argon2i };
                argon::derive(algorithm, [memory_kib, time, lanes], passphrase, salt, key)?;
            }
            Self::Other(_) => unreachable!("`work` has refused it"),
        }
        Ok(())
    }
}

impl fmt::Display for Kdf {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Pbkdf2 { hash, iterations } => {
                write!(f, "pbkdf2 with {} and {iterations} iterations", quoted(hash))
            }
            Self::Argon2 { time, memory_kib, lanes, .. } => {
                write!(f, "{} with {memory_kib} KiB, {time} passes and {lanes} lanes", self.name())
            }
            Self::Other(name) => f.write_str(&quoted(name)),
        }
    }
}
