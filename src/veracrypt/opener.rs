//! The secret of a volume, and the options of the search for its header.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read};
use std::path::Path;
use std::vec::Vec;
use std::{fmt, format};

use zeroize::Zeroizing;

use super::header::Header;
use super::kdf::Kdf;
use super::search::Search;
use super::slots;
use crate::backend::Backend;
use crate::disk::{DiskFormat, Layout, Place, crc32};
use crate::pipeline::pool;

const MAX_PASSWORD_LEN: usize = 128;
/// Only this much of a key file counts.
const KEY_FILE_LEN: usize = 1 << 20;

/// A password, any key files, and the options for finding the header that they open. The secret is wiped on drop.
#[non_exhaustive]
pub struct Opener {
    /// The password, with the key files mixed into it.
    secret: Zeroizing<Vec<u8>>,
    /// The personal iterations multiplier that the volume was made with, or 0 for none.
    pub pim: u32,
    /// The only function to try. By default all are tried, which takes up to a minute if the password is wrong.
    pub kdf: Option<Kdf>,
    /// How many derivations run at once. The default is one for each core.
    pub threads: usize,
    /// The backend to use. The default is the fastest.
    pub backend: Backend,
}

impl Opener {
    /// The password is any bytes, usually UTF-8. It may be empty if there are key files.
    ///
    /// # Errors
    ///
    /// `InvalidInput` if it has over 128 bytes, which VeraCrypt does not allow.
    pub fn new(password: &[u8]) -> io::Result<Self> {
        if password.len() > MAX_PASSWORD_LEN {
            return Err(io::Error::new(
                ErrorKind::InvalidInput,
                "a VeraCrypt password has at most 128 bytes",
            ));
        }
        // It is never reallocated, so wiping it leaves no copy behind.
        let mut secret = Zeroizing::new(Vec::with_capacity(MAX_PASSWORD_LEN));
        secret.extend_from_slice(password);
        Ok(Self { secret, pim: 0, kdf: None, threads: pool::cores(), backend: Backend::best() })
    }

    /// Adds a key file, or the files of a folder whose names do not start with a dot. Their order does not matter.
    ///
    /// # Errors
    ///
    /// `InvalidInput` if a file or the folder is empty, and any error from reading.
    pub fn add_key_file(&mut self, path: impl AsRef<Path>) -> io::Result<()> {
        if !path.as_ref().is_dir() {
            return self.add_key(File::open(path)?);
        }
        let mut outcome = Err(empty("folder of key files"));
        for entry in fs::read_dir(path)? {
            let entry = entry?;
            if !entry.file_name().as_encoded_bytes().starts_with(b".") && entry.path().is_file() {
                outcome = Ok(self.add_key(File::open(entry.path())?)?);
            }
        }
        outcome
    }

    /// Adds the contents of one key file, of which the first MiB counts.
    ///
    /// # Errors
    ///
    /// `InvalidInput` if it is empty, and any error from reading.
    pub fn add_key(&mut self, contents: impl Read) -> io::Result<()> {
        let mut bytes = Zeroizing::new(Vec::with_capacity(KEY_FILE_LEN + 1));
        if contents.take(KEY_FILE_LEN as u64).read_to_end(&mut bytes)? == 0 {
            return Err(empty("key file"));
        }
        let pool_len = if self.secret.len() > 64 { MAX_PASSWORD_LEN } else { 64 };
        self.secret.resize(pool_len, 0);
        let mut register = !0;
        for (index, &byte) in bytes.iter().enumerate() {
            register = crc32::update(register, byte);
            for (sum, added) in
                self.secret[4 * index % pool_len..].iter_mut().zip(register.to_be_bytes())
            {
                *sum = sum.wrapping_add(added);
            }
        }
        Ok(())
    }

    /// Searches the whole disk in `place`, or its partition that is named, for a header that the secret opens. It
    /// calls `progress` with the number of attempts that have failed, and the number of all.
    ///
    /// # Errors
    ///
    /// [`NoMatch`](super::NoMatch) if none opens, `OutOfMemory` if Argon2id could then not be tried, and as
    /// [`check_possible`](super::check_possible).
    pub fn find(
        &self,
        place: &Place<'_>,
        progress: impl Fn(usize, usize) + Sync,
    ) -> io::Result<Header> {
        let Self { pim, kdf: only, threads, backend, .. } = *self;
        Search { password: &self.secret, pim, only, threads, backend, progress: &progress }
            .run(&slots::find(place)?)
    }
}

fn empty(what: &str) -> io::Error {
    io::Error::new(
        ErrorKind::InvalidInput,
        format!("an empty {what} adds nothing to the password, and VeraCrypt refuses it"),
    )
}

impl DiskFormat for &Opener {
    /// The header of a system volume lies outside its partition, so the search needs all of the disk.
    fn choose_partition(&mut self, _: &Place<'_>) -> io::Result<Option<u32>> {
        Ok(None)
    }

    fn unlock(self, place: &mut Place<'_>) -> io::Result<Layout> {
        self.find(place, |_, _| ())?.layout(place)
    }
}

impl fmt::Debug for Opener {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Opener").field("kdf", &self.kdf).finish_non_exhaustive()
    }
}
