//! A disk whose key is known, and the jobs for its payload.

use std::boxed::Box;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::{Range, RangeBounds};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::vec::Vec;
use std::{fmt, format};

use zeroize::Zeroizing;

use super::format::binary::MAGIC;
use super::format::header::Header;
use super::format::keys::Digest;
use super::serial_job::serial_job;
use super::unfinished::unlocked_job::UnlockedReencryption;
use super::unfinished::window::{PayloadWindow, by_position};
use super::unlocking::Unlocking;
use crate::backend::Backend;
use crate::backend::Direction::{Decrypt, Encrypt};
use crate::disk::cipher::SectorCipher;
use crate::disk::error::{Error, require};
use crate::disk::salvage::{ReadAt, Salvage, StoredReader};
use crate::pipeline::{Job, Source, Stretch, Transform, byte_range};
use crate::storage::interface::ReadBytesAt;
use crate::support::buffer::Buffer;

/// A disk whose volume key is known: the payload's cipher and location. The keys are wiped on drop.
pub struct Unlocked {
    pub(crate) cipher: SectorCipher,
    pub(crate) offset: u64,
    /// `None` if the payload extends to the end of its file.
    pub(crate) len: Option<u64>,
    pub(crate) key: Zeroizing<Vec<u8>>,
    /// A digest that the key is known to match.
    pub(crate) digest: Digest,
    pub(crate) slot: Option<u32>,
    pub(crate) backend: Backend,
    /// Set if the disk has an unfinished job. The fields above are then those of one of its forms.
    pub(crate) unlocked_job: Option<Box<UnlockedReencryption>>,
    /// Set if bad sectors are to be read as zeros.
    pub(crate) salvage: Option<Salvage>,
    /// Whether the data is taken to belong to the header, unchecked.
    pub(crate) is_trusted: bool,
    /// For a new disk: whether its header has been dropped unread.
    pub(crate) header_lost: Option<Arc<AtomicBool>>,
}

impl Unlocked {
    /// The caller has checked `key` against the header's digest.
    pub(crate) fn new(header: &Header, key: &[u8], backend: Backend) -> io::Result<Self> {
        let (spec, digest) = header.spec()?;
        Ok(Self {
            cipher: SectorCipher::new(spec, key, header.sector_size, backend)?,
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

    /// Fills `plain` with whole sectors from `position` of a payload that has no unfinished job.
    pub(crate) fn read_sectors(
        &self,
        disk: &mut ReadAt<'_>,
        position: u64,
        plain: &mut [u8],
    ) -> io::Result<()> {
        let (cipher, salvage) = (Some(&self.cipher), self.salvage.as_ref());
        StoredReader { offset: self.offset, cipher, salvage }.read(disk, position, plain)?;
        Ok(self.cipher.apply(Decrypt, position, plain)?)
    }

    /// Whether our key is that of the payload of `header`.
    pub(crate) fn has_key_of(&self, header: &Header) -> io::Result<bool> {
        let (_, digest) = header.spec()?;
        if *digest == self.digest {
            return Ok(true);
        }
        header.digest_work(Unlocking::default())?;
        Ok(header.key_len.is_none_or(|len| len == self.key.len()) && digest.matches(&self.key)?)
    }

    /// Fails if the data has a header of its own that differs from the header that was unlocked.
    /// Returns whether the data has a header.
    pub(crate) fn check_own_header(&self, data: &mut ReadBytesAt<'_>) -> io::Result<bool> {
        // A payload at offset 0 has overwritten the first copy of an old header, but perhaps not yet the
        // second.
        if self.offset == 0 && data(0, MAGIC.len())? != MAGIC {
            return Ok(false);
        }
        let Some(own) = Header::if_any(data)? else {
            return Ok(false);
        };
        if own.data_offset == 0 {
            return Err(Error::Invalid(
                "this is a detached header, and not the data that it opens".into(),
            )
            .into());
        }
        let difference = match own.spec() {
            Err(_) => "a payload of another kind",
            Ok(_) if !self.has_key_of(&own)? => "another volume key",
            Ok(_) if own.data_offset != self.offset => "another data offset",
            Ok((spec, _))
                if spec != self.cipher.spec || own.sector_size != self.cipher.sector_size =>
            {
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
    /// In the second case the source must pass [`check_source`](Self::check_source) with no finding, unless the
    /// header is [trusted](Self::trusting_the_header).
    ///
    /// A disk with an unfinished job is read as it stands, from a file or a device. Such a disk is read by
    /// one thread, and so is one that is being [salvaged](Self::salvaging).
    ///
    /// # Errors
    ///
    /// If the range starts past the end of the payload, the image is truncated, or the data may
    /// belong to another header. Also any error of the source.
    pub fn decrypt<'a>(
        &'a self,
        mut source: Source<'a>,
        range: impl RangeBounds<u64>,
    ) -> io::Result<Job<'a>> {
        let (mut wanted, size) = (byte_range(range), self.cipher.sector_size as u64);
        if source.position() == 0 {
            self.require_own_data(|| self.check_source(&mut source))?;
        }
        if let Some(unlocked_job) = &self.unlocked_job {
            let from_pipe = |_| {
                Error::Unsupported("an unfinished re-encryption that is read from a pipe".into())
            };
            let disk_size = source.seek(SeekFrom::End(0)).map_err(from_pipe)?;
            let mut window = PayloadWindow::new(unlocked_job, disk_size)?;
            if wanted.start > window.len {
                return Err(Error::past_the_end(wanted.start, window.len).into());
            }
            wanted.end = wanted.end.min(window.len);
            return Ok(serial_job(wanted, move |position, buffer| {
                window.read(unlocked_job, &mut by_position(&mut source), position, buffer)
            }));
        }
        let gap = self.offset.checked_sub(source.position());
        let gap = gap.ok_or(Error::Invalid(
            "the header is detached, and the payload is in another file".into(),
        ))?;
        require(source.skip(gap)? == gap, "the image ends before its payload starts")?;
        wanted.end = wanted.end.min(self.len.unwrap_or(u64::MAX));
        if let Some(available) = source.remaining() {
            self.check_end(available, &wanted)?;
            wanted.end = wanted.end.min(available);
        }
        let first = wanted.start / size * size;
        let skipped = source.skip(first)?;
        if skipped < first || wanted.start > wanted.end {
            self.check_end(skipped, &wanted)?;
            return Err(Error::past_the_end(wanted.start, wanted.end).into());
        }
        // A pipe cannot be read a second time, so there is nothing to salvage in one.
        if self.salvage.is_some() && source.remaining().is_some() {
            let mut sectors = Buffer::new(256 << 10);
            return Ok(serial_job(wanted, move |position, buffer| {
                let (start, within) = (position / size * size, (position % size) as usize);
                let len =
                    (within + buffer.len()).next_multiple_of(size as usize).min(sectors.len());
                self.read_sectors(&mut by_position(&mut source), start, &mut sectors[..len])?;
                (&sectors[within..len]).read(buffer)
            }));
        }
        let output_len = source.remaining().map(|_| wanted.end - wanted.start);
        let limit = wanted.end.checked_next_multiple_of(size).unwrap_or(u64::MAX) - first;
        let mut job = Job::new(source, Reading { disk: self, first, wanted });
        (job.limit, job.output_len) = (limit, output_len);
        Ok(job)
    }

    /// Whether a payload that stops after `available` bytes can give what is `wanted`.
    pub(crate) fn check_end(&self, available: u64, wanted: &Range<u64>) -> Result<(), Error> {
        let size = self.cipher.sector_size as u64;
        let whole = available / size * size;
        if wanted.end > whole {
            require(
                self.len.is_none(),
                format_args!("the image is cut short after {available} bytes of payload"),
            )?;
            require(
                whole == available,
                format_args!("the payload ends in a partial sector, after {whole} whole bytes"),
            )?;
        }
        if wanted.start > available {
            Err(Error::past_the_end(wanted.start, available))
        } else {
            Ok(())
        }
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
        self.refuse_unfinished()?;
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
                let cause = "a detached header is not written with its payload: copy it to its own file first";
                return Err(Error::Invalid(cause.into()).into());
            }
        }
        Ok(job)
    }

    pub(crate) fn refuse_unfinished(&self) -> Result<(), Error> {
        match self.unlocked_job {
            Some(_) => {
                Err(Error::Unsupported("writing to a disk with an unfinished re-encryption".into()))
            }
            None => Ok(()),
        }
    }

    fn check_input(&self, len: u64) -> io::Result<()> {
        let sector_size = self.cipher.sector_size;
        match ((len % sector_size as u64) as usize, self.len) {
            (extra @ 1.., _) => {
                Err(crate::error::Error::PartialSector { extra, sector_size }.into())
            }
            (_, Some(fixed)) if fixed != len => Err(Error::Invalid(format!(
                "the header fixes the payload at {fixed} bytes, and this has {len}"
            ))
            .into()),
            _ => Ok(()),
        }
    }
}

impl fmt::Debug for Unlocked {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Unlocked").field("offset", &self.offset).finish_non_exhaustive()
    }
}

struct Reading<'a> {
    disk: &'a Unlocked,
    /// Where in the payload the input starts.
    first: u64,
    wanted: Range<u64>,
}

impl Transform for Reading<'_> {
    fn unit(&self) -> usize {
        self.disk.cipher.sector_size
    }

    fn apply(
        &self,
        Stretch { offset, bytes: input, last, .. }: Stretch<'_>,
    ) -> (usize, io::Result<()>) {
        let (start, len) = (self.first + offset, input.len());
        let whole = &mut input[..len / self.unit() * self.unit()];
        if let Err(error) = self.disk.cipher.apply(Decrypt, start, whole) {
            return (0, Err(error.into()));
        }
        let end = start + whole.len() as u64;
        let [from, to] =
            [self.wanted.start, self.wanted.end].map(|at| (at.clamp(start, end) - start) as usize);
        if from > 0 {
            whole.copy_within(from..to, 0);
        }
        let verdict =
            if last { self.disk.check_end(start + len as u64, &self.wanted) } else { Ok(()) };
        (to - from, verdict.map_err(io::Error::from))
    }
}

struct Writing<'a>(&'a Unlocked);

impl Transform for Writing<'_> {
    fn unit(&self) -> usize {
        self.0.cipher.sector_size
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
