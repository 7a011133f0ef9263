//! LUKS as a format of the `disk` module, and the short ways to a volume.

use std::boxed::Box;
use std::fmt;
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};

use super::format::header::Header;
use super::format::reencryption::Work;
use super::refusal::Refusal;
use super::unlocked::Unlocked;
use super::unlocking::Unlocking;
use crate::disk::{DiskFormat, Encryption, Error, Layout, Partition, Place, Volume};
use crate::pipeline::{Source, pool};
use crate::storage::interface::bytes_at;
use crate::storage::{Seekable, Storage};

/// A LUKS disk's secret, and its header if that is detached, for an [`Opening`](crate::disk::Opening).
///
/// It refuses a disk that another process is converting, a detached header that does not belong to the disk, and
/// writing to a disk with an unfinished job.
///
/// ```no_run
/// use rondel::disk::Opening;
/// use rondel::luks::Opener;
/// use rondel::storage::Storage;
///
/// let volume = Opening::default().open("laptop.img", Opener::new(b"a passphrase"))?;
/// let mut boot_sector = [0; 512];
/// volume.read_at(&mut boot_sector, 0)?;
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct Opener<'a> {
    unlock: Box<Unlock<'a>>,
    detached: Option<Source<'a>>,
    is_trusted: bool,
}

type Unlock<'a> = dyn FnOnce(&Header, &mut Source<'_>) -> io::Result<Unlocked> + 'a;

impl<'a> Opener<'a> {
    /// Tries a passphrase on the key slots. The derivation runs on threads that have ended when it returns.
    pub fn new(passphrase: &'a [u8]) -> Self {
        Self::with(|header, source| {
            let slots = header.key_slots(source, Unlocking::default())?;
            pool::on_cores(4, || slots.unlock(passphrase))
        })
    }

    /// Leaves the unlocking to a function, which gets the header and the source that it came from. The function is
    /// called only after all the checks that need no secret, so it can prompt for one.
    pub fn with(
        unlock: impl FnOnce(&Header, &mut Source<'_>) -> io::Result<Unlocked> + 'a,
    ) -> Self {
        Self { unlock: Box::new(unlock), detached: None, is_trusted: false }
    }

    /// Reads the header from this source, if there is one, and not from the disk.
    #[must_use]
    pub fn detached(self, header: Option<Source<'a>>) -> Self {
        Self { detached: header, ..self }
    }

    /// As [`Unlocked::trusting_the_header`]. No partition is then chosen unless it is named.
    #[must_use]
    pub fn trusting_the_header(self, is_trusted: bool) -> Self {
        Self { is_trusted, ..self }
    }
}

impl DiskFormat for Opener<'_> {
    fn choose_partition(&mut self, disk: &Place<'_>) -> io::Result<Option<u32>> {
        let detached = self.detached.as_mut().map(Header::read).transpose()?;
        Ok(choose_partition(disk, detached.as_ref(), self.is_trusted)?)
    }

    fn unlock(mut self, place: &mut Place<'_>) -> io::Result<Layout> {
        let (data, is_detached) = (&mut place.source, self.detached.is_some());
        let header = self.detached.as_mut().map_or_else(|| Header::read(data), Header::read)?;
        header.check_supported()?;
        if !is_detached && header.data_offset == 0 {
            return Err(Refusal::OnlyAHeader.into());
        }
        refuse_running_job(&header, data)?;
        if place.write && header.unfinished().is_some() {
            return Err(Refusal::WriteWhileUnfinished.into());
        }
        let (keys, is_unchanged) = match &mut self.detached {
            Some(holder) => ((self.unlock)(&header, holder)?, is_current(&header, holder)?),
            None => ((self.unlock)(&header, data)?, is_current(&header, data)?),
        };
        // Unlocking can take minutes, during which a job may begin on a disk that is not claimed.
        if !is_unchanged {
            return Err(being_converted());
        }
        refuse_running_job(&header, data)?;
        let mut layout = keys.layout(data.by_position().map(|(_, size)| size))?;
        if is_detached && !self.is_trusted {
            for finding in keys.check_source(data)? {
                layout.cautions.push(finding.caution().ok_or(finding)?);
            }
        }
        Ok(layout)
    }
}

fn refuse_running_job(header: &Header, data: &Source<'_>) -> io::Result<()> {
    let is_running =
        header.is_being_converted() || (header.unfinished().is_some() && data.is_locked());
    if is_running { Err(being_converted()) } else { Ok(()) }
}

fn being_converted() -> io::Error {
    io::Error::new(ErrorKind::ResourceBusy, "is busy: another process is converting it")
}

/// Whether the header in `holder` still has the same key, and the same job at the same state.
fn is_current(header: &Header, holder: &Source<'_>) -> io::Result<bool> {
    let Some((holder, _)) = holder.by_position() else { return Ok(true) };
    let state =
        |header: &Header| (header.digest.clone(), header.job.as_ref().map(|job| job.live.clone()));
    let now = Header::if_any(&mut |offset, len| bytes_at(holder, offset, len))?;
    Ok(now.is_some_and(|now| state(&now) == state(header)))
}

/// The partition that an [`Opener`] with this `detached` header would use, or `None` for all of the disk.
///
/// # Errors
///
/// [`Error::WhichPartition`] if a partition must be named.
pub fn choose_partition(
    disk: &Place<'_>,
    detached: Option<&Header>,
    is_trusted: bool,
) -> Result<Option<u32>, Error> {
    let Some(header) = detached else { return disk.only_partition_with(Encryption::Luks) };
    let Some(table) = disk.table().filter(|_| disk.named.is_none() && !is_trusted) else {
        return Ok(disk.named);
    };
    // A detached header may count its offset from the start of the disk.
    let starts_at_offset = |partition: &Partition| {
        table.bytes_of(partition.number).is_ok_and(|bytes| bytes.start == header.data_offset)
    };
    let is_job_disk =
        header.job_disk_size().is_some_and(|size| Some(size) == disk.source.remaining());
    // The table of a disk that is being decrypted belongs to its payload.
    let is_being_decrypted = header.unfinished() == Some(Work::Decrypt);
    let holders = disk.partitions_with(Encryption::Luks);
    match holders[..] {
        _ if is_job_disk || table.partitions().iter().any(starts_at_offset) => Ok(None),
        [] if header.data_offset != 0 => Ok(None),
        [only] if header.data_offset != 0 && !is_being_decrypted => Ok(Some(only)),
        _ => Err(Error::WhichPartition(Encryption::Luks, holders)),
    }
}

impl fmt::Debug for Opener<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Opener").field("detached", &self.detached).finish_non_exhaustive()
    }
}

impl<F: Read + Seek + Send> Volume<F> {
    /// Unlocks a LUKS image that starts with its header.
    ///
    /// # Errors
    ///
    /// [`Error::WrongSecret`] if the passphrase opens no slot, `ResourceBusy` if another process is seen to be
    /// converting the disk, any error of [`Header::read`], and as [`new`](Self::new).
    pub fn open(mut file: F, passphrase: &[u8]) -> io::Result<Self> {
        let size = file.seek(SeekFrom::End(0))?;
        let source = Source::storage(Seekable::read_only(&mut file))?;
        let layout = Opener::new(passphrase).unlock(&mut Place::whole(source, false))?;
        Self::of_size(file, size, layout)
    }

    /// The payload in `file`, which is a LUKS image or, for a detached header, the data. The file must pass
    /// [`Unlocked::check_data`] with no finding, unless the header is [trusted](Unlocked::trusting_the_header).
    ///
    /// # Errors
    ///
    /// If the file is too short for its payload or may belong to another header, and any error of the file.
    pub fn new(mut file: F, disk: Unlocked) -> io::Result<Self> {
        let size = file.seek(SeekFrom::End(0))?;
        disk.require_own_data(|| disk.check_data(&Seekable::read_only(&mut file)))?;
        Self::of_size(file, size, disk.layout(Some(size))?)
    }
}

impl<S: Storage> Volume<S> {
    /// Like [`new`](Self::new), for a storage.
    ///
    /// # Errors
    ///
    /// If the storage is too short for its payload or may belong to another header, and any error of the storage.
    pub fn on_storage(storage: S, disk: Unlocked) -> io::Result<Self> {
        disk.require_own_data(|| disk.check_data(&storage))?;
        let layout = disk.layout(Some(storage.size()?))?;
        Self::with_layout(storage, layout)
    }
}
