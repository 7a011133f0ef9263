//! Telling whether a file must be encrypted again.

use std::fs::{File, Metadata};
use std::io::{self, Read};
use std::path::Path;
use std::time::SystemTime;
use std::vec::Vec;

use super::prefix::Prefix;

/// The encrypted copy of a file that an earlier run has made, and has given that file's modification time.
///
/// Before you rely on the copy or replace it, check that your secret opens its [`header`](Self::header):
///
/// ```no_run
/// use rondel::stream::{Decryptor, EarlierCopy, Secret};
///
/// let secret = Secret::key(&[7; 32])?;
/// if let Some(copy) = EarlierCopy::read("offsite/notes.txt.enc")? {
///     Decryptor::new(copy.header(), &secret)?;
///     println!("up to date: {}", copy.matches(&std::fs::metadata("notes.txt")?));
/// }
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct EarlierCopy {
    header: Vec<u8>,
    plaintext_len: Option<u64>,
    modified: SystemTime,
}

impl EarlierCopy {
    /// Reads the header of the file at `path`. `None` if there is no such file, or if it is empty, as a power cut can
    /// leave it.
    ///
    /// # Errors
    ///
    /// Any error from reading.
    pub fn read(path: impl AsRef<Path>) -> io::Result<Option<Self>> {
        let file = match File::open(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            opened => opened?,
        };
        let (metadata, mut header) = (file.metadata()?, Vec::with_capacity(128));
        (&file).take(Prefix::None.header_len() as u64).read_to_end(&mut header)?;
        let prefix = Prefix::parse(&header).unwrap_or(Prefix::None);
        (&file).take((prefix.header_len() - header.len()) as u64).read_to_end(&mut header)?;
        let copy = Self {
            header,
            plaintext_len: prefix.plaintext_len(metadata.len()),
            modified: metadata.modified()?,
        };
        Ok((metadata.len() > 0).then_some(copy))
    }

    /// All the bytes before the first chunk. They are enough to check a secret.
    pub fn header(&self) -> &[u8] {
        &self.header
    }

    /// Whether the copy has the plaintext length and the modification time of `original`. Its contents are not verified.
    pub fn matches(&self, original: &Metadata) -> bool {
        self.plaintext_len == Some(original.len())
            && original.modified().is_ok_and(|time| time == self.modified)
    }
}
