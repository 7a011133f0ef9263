//! Opening a disk, and its header, for this process alone.

use std::fs;
use std::ops::Range;
use std::path::Path;

use rondel::luks::{Header, InPlace, Salvage};
use rondel::storage::{Disk, FileInfo, FileKind};

use super::{Request, header_file};
use crate::arguments::named;
use crate::commands::luks::image::{Scope, WritableImage};
use crate::failure::{About, Failure, Result};
use crate::platform;
use crate::secrets::SecretSource;

/// A disk that no other program is using.
pub struct Claimed<'a> {
    pub request: Request<'a>,
    pub name: String,
    pub facts: FileInfo,
    /// Whether the header that was named is a file that does not exist yet.
    pub header_is_new: bool,
    /// Whether the disk has a partition table, and no partition was named.
    pub(super) is_whole_disk: bool,
    pub(super) salvage: Salvage,
}

impl<'a> Request<'a> {
    pub fn claim(self) -> Result<(Claimed<'a>, InPlace<'static>)> {
        self.secret.given().map_or(Ok(()), SecretSource::check)?;
        // Whatever partitions show on a disk that is being decrypted are part of its payload.
        let scope = match self.header.is_some_and(has_job_or_is_spent) {
            true => Scope::NamedOrAll(self.partition),
            false => Scope::Named(self.partition),
        };
        let WritableImage { input, range, is_whole_disk } = WritableImage::find(self.disk, scope)?;

        let (name, facts) = (input.name, input.facts);
        drop((input.source, input.watch));
        if facts.kind == FileKind::Disk && !self.common.force && !self.options.dry_run {
            return Err(Failure::file(name, "is a block device").hint("use --force to change it"));
        }
        let disk = range.open(Disk::claim).about(&name)?;
        let is_on_disk =
            |path: &Path, bytes| is_within(path, bytes, (&disk, &facts, range.section()));
        let key_file =
            self.secret.given().and_then(|given| Some((given.path()?, given.byte_range())));
        let others = self.other_secrets.iter().map(|path| (path.as_path(), 0..u64::MAX));
        if key_file.into_iter().chain(others).any(|(path, bytes)| is_on_disk(path, bytes)) {
            return Err(Failure::file(
                name,
                "the key file is on the disk, and would be converted with it",
            ));
        }
        let header_is_new = self.header.is_some_and(|path| path.symlink_metadata().is_err());
        let disk = match self.header.filter(|_| !header_is_new) {
            None => InPlace::open(disk),
            Some(path) => {
                let is_on_disk = named(Some(path)).is_some() && is_on_disk(path, 0..u64::MAX);
                InPlace::with_header(disk, header_file::open(path, is_on_disk, self.common)?)
            }
        };
        let disk = disk.about(&name)?.trusting_the_header(self.trust_header);
        platform::survive_size_limit().about(&name)?;
        let salvage = Salvage::default();
        Ok((Claimed { request: self, name, facts, header_is_new, is_whole_disk, salvage }, disk))
    }
}

/// Any problem with the header's file is reported later, when the file is opened for good.
fn has_job_or_is_spent(path: &Path) -> bool {
    FileInfo::at(path).is_ok_and(|facts| facts.kind.holds_data())
        && Header::open(path).is_ok_and(|header| header.unfinished().is_some() || header.is_spent())
}

/// Whether converting the disk, or the `section` of it that was chosen, would change these `bytes` of
/// the file at `path`.
fn is_within(
    path: &Path,
    bytes: Range<u64>,
    (disk, disk_facts, section): (&Disk, &FileInfo, Option<Range<u64>>),
) -> bool {
    let described = match named(Some(path)) {
        Some(path) => FileInfo::at(path).map(|facts| (facts, fs::metadata(path))),
        None => {
            platform::standard_input().and_then(|file| Ok((FileInfo::of(&file)?, file.metadata())))
        }
    };
    let Ok((facts, metadata)) = described else { return false };
    match section {
        None => facts.overlaps(disk_facts),
        Some(section) if facts.is_same_as(disk_facts) => {
            section.start < bytes.end && bytes.start < section.end
        }
        Some(_) => metadata.and_then(|metadata| disk.overlaps(&metadata, bytes)).unwrap_or(false),
    }
}
