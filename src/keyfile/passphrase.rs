//! Passphrase files.

use std::fmt;
use std::io::{self, Read};
use std::ops::Deref;
use std::string::String;

use zeroize::Zeroizing;

use super::key::read_small;
use crate::support::text::{self, ParseError};

/// The first line of a file, with its spaces and without its line end. It is wiped on drop.
///
/// Before encrypting, check that the line is the secret that the user has in mind:
///
/// ```
/// use rondel::keyfile::Passphrase;
///
/// let pem = Passphrase::parse(b"-----BEGIN PRIVATE KEY-----\nMC4CAQAwBQYDK2VwBCIEI...")?;
/// assert_eq!(pem.foreign_format(), Some("a PEM or armoured key"));
/// let notes = Passphrase::parse(b"correct horse\r\nfor the photos\r\n")?;
/// assert!(&*notes == "correct horse" && notes.has_further_lines());
/// # Ok::<(), rondel::ParseError>(())
/// ```
pub struct Passphrase {
    file: Zeroizing<String>,
    len: usize,
}

/// Other tools' key files, by the start of their first line. That line is public, and so useless as a
/// passphrase.
const HEADINGS: [(&str, &str); 14] = [
    ("-----BEGIN ", PEM),
    ("---- BEGIN SSH2 ", "an SSH key"),
    ("SSH PRIVATE KEY FILE FORMAT", "an SSH key"),
    ("PuTTY-User-Key-File-", "a PuTTY key"),
    ("untrusted comment:", "a minisign or signify key"),
    ("Bag Attributes", PEM),
    ("Private-key-format: v", "a DNSSEC key"),
    ("<?xml ", "an XML key file"),
    ("ssh-rsa AAAA", PUBLIC),
    ("ssh-dss AAAA", PUBLIC),
    ("ssh-ed25519 AAAA", PUBLIC),
    ("ecdsa-sha2-nistp", PUBLIC),
    ("sk-ssh-ed25519@", PUBLIC),
    ("sk-ecdsa-sha2-", PUBLIC),
];
/// Other tools' key files that are recognised by a later line, because the first is a comment, a
/// label or a bracket.
const BODIES: [(&str, &str); 5] = [
    ("-----BEGIN ", PEM),
    ("AGE-SECRET-KEY-", "an age identity"),
    ("AGE-PLUGIN-", "an age identity"),
    ("PrivateKey", "a WireGuard configuration"),
    ("Key: (", "a GnuPG key"),
];
const PEM: &str = "a PEM or armoured key";
const PUBLIC: &str = "a public key";

impl Passphrase {
    /// [`parse`](Self::parse)s all of `reader`, which has at most 64 KiB.
    ///
    /// # Errors
    ///
    /// Any error of the reader, or a [`ParseError`] inside an `io::Error`.
    pub fn read(reader: impl Read) -> io::Result<Self> {
        Ok(Self::parse(&read_small(reader)?)?)
    }

    /// Takes the first line of UTF-8, UTF-16 or UTF-32 text. It must not be empty.
    ///
    /// # Errors
    ///
    /// If the file is too long or is not text, or its first line is empty.
    pub fn parse(file: &[u8]) -> Result<Self, ParseError> {
        let file = text::decode(file).ok_or_else(|| {
            ParseError::new("the passphrase is not UTF-8 or UTF-16 text; save it as UTF-8")
        })?;
        match file.find(['\r', '\n']).unwrap_or(file.len()) {
            0 => Err(ParseError::new("the passphrase, the file's first line, is empty")),
            len => Ok(Self { file, len }),
        }
    }

    /// Whether anything but white space follows the first line. It is no part of the passphrase.
    pub fn has_further_lines(&self) -> bool {
        !self.file[self.len..].trim().is_empty()
    }

    /// Whether [`foreign_format`](Self::foreign_format) depends on the lines after the first, which
    /// is a comment, a label or a bracket. If not, whoever reads a pipe can stop at the line's end.
    pub fn needs_further_lines(&self) -> bool {
        matches!(self.trim(), "{" | "[") || self.is_a_label()
    }

    fn is_a_label(&self) -> bool {
        let labels =
            ["#", "[Interface]", "Created:", "Certificate:", "Private-Key:", "RSA Private-Key:"];
        labels.iter().any(|label| self.trim().starts_with(label))
            || self.trim().ends_with("Private-Key:")
    }

    /// What the file is, if it is another tool's key file, whose first line is no secret.
    pub fn foreign_format(&self) -> Option<&'static str> {
        let find = |table: &[(&str, &'static str)], line: &str| {
            table.iter().find(|(start, _)| line.starts_with(start)).map(|&(_, name)| name)
        };
        let first = self.trim();
        let mut later = self.file[self.len..].split(['\r', '\n']).map(str::trim);
        if first.starts_with("age1") && first.len() == 62 {
            Some(PUBLIC)
        } else if matches!(first, "{" | "[") && self.has_further_lines() {
            Some("a JSON key file")
        } else if self.is_a_label() {
            later.find_map(|line| find(&BODIES, line))
        } else if first.contains("-----END ") && !self.has_further_lines() {
            // The whole key is on this one line, and so is in the passphrase.
            None
        } else {
            find(&HEADINGS, first)
        }
    }
}

impl Deref for Passphrase {
    type Target = str;

    fn deref(&self) -> &str {
        &self.file[..self.len]
    }
}

impl fmt::Debug for Passphrase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Passphrase").finish_non_exhaustive()
    }
}
