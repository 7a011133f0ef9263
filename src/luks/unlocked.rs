//! A disk whose key is known, and the jobs for its payload.

use std::boxed::Box;
use std::io::{self, Read};
use std::ops::RangeBounds;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::vec::Vec;
use std::{fmt, format};

use zeroize::Zeroizing;

use super::cipher::CipherSpec;
use super::format::binary::MAGIC;
use super::format::header::Header;
use super::format::keys::Digest;
use super::refusal::Refusal;
use super::unfinished::unlocked_job::{UNFINISHED, UnlockedReencryption};
use super::unlocking::Unlocking;
use crate::backend::Backend;
use crate::backend::Direction::Encrypt;
use crate::disk::cipher::SectorCipher;
use crate::disk::error::Error;
use crate::disk::layout::Layout;
use crate::disk::salvage::Salvage;
use crate::disk::stored::Stored;
use crate::pipeline::{Job, Source, Stretch, Transform, byte_range};
use crate::storage::interface::ReadBytesAt;

/// A disk whose volume key is known: the payload's cipher and location. The keys are wiped on drop.
pub struct Unlocked {
    pub(super) cipher: SectorCipher,
    pub(super) spec: CipherSpec,
    pub(super) offset: u64,
    /// `None` if the payload extends to the end of its file.
    pub(super) len: Option<u64>,
    pub(super) key: Zeroizing<Vec<u8>>,
    /// A digest that the key is known to match.
    pub(super) digest: Digest,
    pub(super) slot: Option<u32>,
    pub(super) backend: Backend,
    /// Set if the disk has an unfinished job. The fields above are then those of one of its forms.
    pub(super) unlocked_job: Option<Box<UnlockedReencryption>>,
    /// Set if bad sectors are to be read as zeros.
    pub(super) salvage: Option<Salvage>,
    /// Whether the data is taken to belong to the header, unchecked.
    pub(super) is_trusted: bool,
    /// For a new disk: whether its header has been dropped unread.
    pub(super) header_lost: Option<Arc<AtomicBool>>,
}

impl Unlocked {
    /// The caller has checked `key` against the header's digest.
    pub(super) fn new(header: &Header, key: &[u8], backend: Backend) -> io::Result<Self> {
        let (spec, digest) = header.spec()?;
        Ok(Self {
            cipher: spec.keyed(key, header.sector_size, backend)?,
            spec,
            offset: header.data_offset,
            len: header.data_len,
            key: key.to_vec().into(),
            digest: digest.clone(),
            slot: None,
            backend,
            unlocked_job: None,
            salvage: None,
            is_trusted: false,
            header_lost: None,
        })
    }

    /// The key slot that the passphrase opened. `None` if the disk was unlocked in another way.
    pub fn slot(&self) -> Option<u32> {
        self.slot
    }

    /// Makes every read with these keys continue past bad sectors. That includes conversions in place.
    ///
    /// The plaintext of a bad sector becomes zeros, and its range is added to `salvage`. With XTS, only
    /// the 512 bytes that cannot be read are lost. With CBC, the whole sector of the cipher is. A sector
    /// of a job's hot zone that matches its checksum in neither form is treated in the same way.
    #[must_use]
    pub fn salvaging(mut self, salvage: &Salvage) -> Self {
        self.salvage = Some(salvage.clone());
        if let Some(unlocked_job) = &mut self.unlocked_job {
            unlocked_job.salvage = Some(salvage.clone());
        }
        self
    }

    /// The layout of the payload. An unfinished job needs the `disk_size`, which a pipe does not have.
    pub(super) fn layout(&self, disk_size: Option<u64>) -> Result<Layout, Error> {
        let mut layout = match (&self.unlocked_job, disk_size) {
            (None, _) => Layout::new(Stored::new(self.offset, Some(self.cipher.clone())), self.len),
            (Some(unlocked_job), Some(size)) => unlocked_job.layout(size)?,
            (Some(_), None) => {
                return Err(Error::Unsupported(format!("{UNFINISHED} that is read from a pipe")));
            }
        };
        layout.salvage = self.salvage.clone();
        Ok(layout)
    }

    /// Whether our key is that of the payload of `header`.
    pub(super) fn has_key_of(&self, header: &Header) -> io::Result<bool> {
        let (_, digest) = header.spec()?;
        if *digest == self.digest {
            return Ok(true);
        }
        header.digest_work(Unlocking::default())?;
        Ok(header.key_len.is_none_or(|len| len == self.key.len()) && digest.matches(&self.key)?)
    }

    /// Fails if the data has a header of its own that differs from the header that was unlocked.
    /// Returns whether the data has a header.
    pub(super) fn check_own_header(&self, data: &mut ReadBytesAt<'_>) -> io::Result<bool> {
        // A payload at offset 0 has overwritten the first copy of an old header, but perhaps not yet the
        // second.
        if self.offset == 0 && data(0, MAGIC.len())? != MAGIC {
            return Ok(false);
        }
        let Some(own) = Header::if_any(data)? else {
            return Ok(false);
        };
        if own.data_offset == 0 {
            return Err(Refusal::OnlyAHeader.into());
        }
        let difference = match own.spec() {
            Err(_) => "a payload of another kind",
            Ok(_) if !self.has_key_of(&own)? => "another volume key",
            Ok(_) if own.data_offset != self.offset => "another data offset",
            Ok((spec, _)) if spec != self.spec || own.sector_size != self.cipher.sector_size() => {
                "another cipher or sector size"
            }
            Ok(_) => return Ok(true),
        };
        Err(Error::OtherHeader(difference.into()).into())
    }

    /// Returns the job that decrypts a range of the payload, or all of it for `..`. The range need
    /// not be aligned. It may end past the end of the payload, but must not start there.
    ///
    /// `source` is the one that the header came from or, for a detached header, that of the data.
    /// In the second case the source must pass [`check_data`](Self::check_data) with no finding, unless the
    /// header is [trusted](Self::trusting_the_header).
    ///
    /// A disk with an unfinished job is read as it stands, from a file or a device.
    ///
    /// # Errors
    ///
    /// If the range starts past the end of the payload, the image is truncated, or the data may
    /// belong to another header. Also any error of the source.
    pub fn decrypt<'a>(
        &self,
        mut source: Source<'a>,
        range: impl RangeBounds<u64>,
    ) -> io::Result<Job<'a>> {
        if source.position() == 0 {
            self.require_own_data(|| self.check_source(&mut source))?;
        } else if source.position() > self.offset && self.unlocked_job.is_none() {
            return Err(Refusal::OnlyAHeader.into());
        }
        self.layout(source.by_position().map(|(_, size)| size))?.export(source, byte_range(range))
    }

    /// The job that writes an image: `header`, cut or padded with zeros to where the payload starts,
    /// and then all of `source`, which is whole sectors, encrypted.
    ///
    /// `header` comes from [`Format::create`](super::Format::create), or is an old image with this key.
    /// **Two images under one key show which of their blocks are equal.**
    ///
    /// # Errors
    ///
    /// If the input is known not to be whole sectors or not to fit the header, or the disk has an
    /// unfinished job.
    pub fn encrypt<'a>(
        &'a self,
        header: impl Read + Send + 'a,
        source: Source<'a>,
    ) -> io::Result<Job<'a>> {
        if self.unlocked_job.is_some() {
            return Err(Error::Unsupported(format!("writing to {UNFINISHED}")).into());
        }
        self.cipher.apply(Encrypt, 0, &mut [])?;
        let output_len = source
            .remaining()
            .map(|len| self.check_input(len).map(|()| self.offset.saturating_add(len)));
        let mut job = Job::new(source, Writing(self));
        job.output_len = output_len.transpose()?;
        let is_lost = || self.header_lost.as_ref().is_some_and(|lost| lost.load(Ordering::Relaxed));
        if self.offset > 0 {
            job.header = Box::new(header.chain(io::repeat(0)).take(self.offset));
        } else if !is_lost() {
            drop(header);
            if is_lost() {
                return Err(Refusal::HeaderNotSaved.into());
            }
        }
        Ok(job)
    }

    fn check_input(&self, len: u64) -> io::Result<()> {
        let sector_size = self.cipher.sector_size();
        match ((len % sector_size as u64) as usize, self.len) {
            (extra @ 1.., _) => {
                Err(crate::error::Error::PartialSector { extra, sector_size }.into())
            }
            (_, Some(fixed)) if fixed != len => {
                Err(Refusal::PayloadLength { fixed, given: len }.into())
            }
            _ => Ok(()),
        }
    }
}

impl fmt::Debug for Unlocked {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Unlocked").field("offset", &self.offset).finish_non_exhaustive()
    }
}

struct Writing<'a>(&'a Unlocked);

impl Transform for Writing<'_> {
    fn unit(&self) -> usize {
        self.0.cipher.sector_size()
    }

    fn apply(
        &self,
        Stretch { offset, bytes: input, last, .. }: Stretch<'_>,
    ) -> (usize, io::Result<()>) {
        let checked = if last { self.0.check_input(offset + input.len() as u64) } else { Ok(()) };
        match checked.and_then(|()| Ok(self.0.cipher.apply(Encrypt, offset, input)?)) {
            Ok(()) => (input.len(), Ok(())),
            failed => (0, failed),
        }
    }
}
