//! Passphrase files.

use std::io::{self, Read};
use std::ops::Deref;
use std::string::String;
use std::vec::Vec;
use std::{fmt, format};

use zeroize::Zeroizing;

use super::key::read_small;
use crate::caution::{Caution, CautionKind};
use crate::text::{self, ParseError};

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

    /// Takes the first line of text in UTF-8, or in UTF-16 with a byte-order mark. The line must not
    /// be empty.
    ///
    /// # Errors
    ///
    /// If the file is too long or is not text, or its first line is empty.
    pub fn parse(file: &[u8]) -> Result<Self, ParseError> {
        let file = text::decode(file).ok_or_else(|| {
            let cause = "the passphrase is not UTF-8 text, or UTF-16 with a byte-order mark";
            ParseError::new(format!("{cause}; {}", text::HOW_TO_CONVERT))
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

    /// The reasons to doubt that this line is meant as a new passphrase: those of
    /// [`passphrase_cautions`], and further lines in the file.
    pub fn cautions(&self) -> Vec<Caution> {
        let mut cautions = passphrase_cautions(self.as_bytes());
        let reason = "it has further lines, but only the first would be the passphrase";
        cautions.extend(self.has_further_lines().then(|| odd(reason)));
        cautions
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

/// The reasons why a new passphrase may not be what its owner will type later. It need not be UTF-8.
pub fn passphrase_cautions(passphrase: &[u8]) -> Vec<Caution> {
    let chunks = || passphrase.utf8_chunks();
    let starts_blank =
        chunks().next().is_some_and(|first| first.valid().starts_with(char::is_whitespace));
    let ends_blank = chunks().last().is_some_and(|last| {
        last.invalid().is_empty() && last.valid().ends_with(char::is_whitespace)
    });
    let has_lost_text = chunks().any(|chunk| chunk.valid().contains(char::REPLACEMENT_CHARACTER));
    let doubts = [
        (
            starts_blank || ends_blank,
            "the passphrase has spaces or line ends around it, which would count as part of it",
        ),
        (has_lost_text, "the passphrase has U+FFFD, which stands for text that was lost"),
    ];
    doubts.into_iter().filter(|(applies, _)| *applies).map(|(_, reason)| odd(reason)).collect()
}

fn odd(reason: &str) -> Caution {
    Caution::new(CautionKind::OddPassphrase, reason)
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
