//! Finding the header, and the better of two copies.

use std::format;
use std::io;
use std::path::Path;

use super::header::{Fields, Header, MAGIC};
use super::metadata::BINARY;
use super::{v1, v2};
use crate::luks::error::Error;
use crate::pipeline::Source;

impl Header {
    /// The header of the image, the device or the header file at `path`.
    pub fn open(path: impl AsRef<Path>) -> io::Result<Self> {
        Self::read(&mut Source::open(path)?)
    }

    /// The header that `source` starts with. It only peeks, at 8 MiB at most, so that the key slots
    /// and the payload can follow from the same pipe.
    pub fn read(source: &mut Source<'_>) -> io::Result<Self> {
        let start = source.peek(BINARY)?;
        let version =
            (start.starts_with(&MAGIC) && start.len() >= 8).then(|| Fields(&start).number(6, 2));
        let first = match version {
            Some(1) => v1::parse(&start).map(|header| (header, u64::MAX)),
            Some(2) => match v2::size(&start) {
                Ok(size) => v2::parse(&source.peek(size)?, 0),
                Err(error) => Err(error),
            },
            Some(other) => Err(Error::Unsupported(format!("LUKS version {other}"))),
            None => Err(Error::NotLuks),
        };
        let known_size = match &first {
            Ok((header, _)) if version == Some(1) => return Ok(header.clone()),
            Ok(_) => v2::size(&start).ok(),
            Err(_) => None,
        };
        let mut second = Err(Error::NotLuks);
        for size in v2::sizes().filter(|&size| known_size.is_none_or(|known| known == size)) {
            if source.peek(size + v2::SECOND_MAGIC.len())?.get(size..) == Some(&v2::SECOND_MAGIC) {
                second = v2::parse(source.peek(2 * size)?.get(size..).unwrap_or_default(), size);
                if second.is_ok() {
                    break;
                }
            }
        }
        match (first, second) {
            (Ok((first, older)), Ok((second, newer))) => {
                Ok(if newer > older { second } else { first })
            }
            (Ok((only, _)), Err(_)) | (Err(_), Ok((only, _))) => {
                Ok(Self { damaged_copy: true, ..only })
            }
            (Err(Error::NotLuks), Err(error)) | (Err(error), _) => Err(error.into()),
        }
    }
}
