//! Finding the header, and the better of two copies.

use std::path::Path;
use std::vec::Vec;
use std::{format, io};

use super::binary::{BINARY, Fields, MAGIC};
use super::header::{Header, NOT_LUKS};
use super::{v1, v2};
use crate::disk::error::Error;
use crate::pipeline::Source;
use crate::storage::interface::ReadBytesAt;

/// The copy of the header that is valid and, if both are, newer.
pub(super) struct Found {
    pub header: Header,
    pub bytes: Vec<u8>,
    pub is_second: bool,
    /// Whether the other copy is damaged or older.
    pub needs_repair: bool,
}

impl Header {
    /// The header of the image, the device or the header file at `path`.
    ///
    /// # Errors
    ///
    /// [`Error::NoHeader`] if there is no header, [`Error::Damaged`] if it is invalid, and any error
    /// from reading.
    pub fn open(path: impl AsRef<Path>) -> io::Result<Self> {
        Self::read(&mut Source::open(path)?)
    }

    /// The header that `source` starts with. It only peeks, at 8 MiB at most, so that the key slots
    /// and the payload can follow from the same pipe.
    ///
    /// # Errors
    ///
    /// [`Error::NoHeader`] if there is no header, [`Error::Damaged`] if it is invalid, and any error
    /// from reading.
    pub fn read(source: &mut Source<'_>) -> io::Result<Self> {
        Ok(find(&mut |offset, len| source.peek_at(offset, len))??.header)
    }

    /// The header at the start of `at`, if there is a valid one.
    pub(in crate::luks) fn if_any(at: &mut ReadBytesAt<'_>) -> io::Result<Option<Self>> {
        Ok(find(at)?.ok().map(|found| found.header))
    }
}

/// The outer error is an I/O error. The inner error means that there is no valid header.
pub(super) fn find(at: &mut ReadBytesAt<'_>) -> io::Result<Result<Found, Error>> {
    let start = at(0, BINARY)?;
    let copy = |bytes: Vec<u8>, offset: usize| {
        let (header, sequence) = v2::parse(&bytes, offset)?;
        Ok((Found { header, bytes, is_second: offset > 0, needs_repair: true }, sequence))
    };
    let first = match (start.starts_with(&MAGIC) && start.len() >= 8)
        .then(|| Fields(&start).number(6, 2))
    {
        Some(1) => match v1::parse(&start) {
            Ok(header) => {
                return Ok(Ok(Found {
                    header,
                    bytes: start,
                    is_second: false,
                    needs_repair: false,
                }));
            }
            Err(error) => Err(error),
        },
        Some(2) => match v2::size(&start) {
            Ok(size) => copy(at(0, size)?, 0),
            Err(error) => Err(error),
        },
        Some(other) => Err(Error::Unsupported(format!("LUKS version {other}"))),
        None => Err(NOT_LUKS),
    };
    let known_size = first.as_ref().ok().map(|(found, _)| found.bytes.len());
    let mut second = Err(NOT_LUKS);
    for size in v2::sizes().filter(|&size| known_size.is_none_or(|known| known == size)) {
        if at(size as u64, 512)?.starts_with(&v2::SECOND_MAGIC) {
            second = copy(at(size as u64, size)?, size);
            if second.is_ok() {
                break;
            }
        }
    }
    Ok(match (first, second) {
        (Ok((_, older)), Ok((second, newer))) if newer > older => Ok(second),
        (Ok((first, one)), Ok((_, other))) => Ok(Found { needs_repair: one > other, ..first }),
        (Ok((mut only, _)), Err(_)) | (Err(_), Ok((mut only, _))) => {
            only.header.damaged_copy = true;
            Ok(only)
        }
        (Err(Error::NoHeader(_)), Err(error)) | (Err(error), _) => Err(error),
    })
}
