//! The file with a job's detached header: opening it, creating it, and keeping a backup of it.

use std::io::{self, Read};
use std::path::{Path, PathBuf};

use rondel::luks::InPlace;
use rondel::storage::{Disk, FileInfo, FileKind, Storage};

use super::Claimed;
use crate::arguments::{CommonOptions, named};
use crate::commands::luks::image::{self, Scope, WritableImage};
use crate::failure::{About, Failure, Result, name_of};
use crate::output::{Content, Target};

pub const NEVER_OVERWRITTEN: &str =
    "a header file is never overwritten, even with --force, so choose a new name";

/// A header's file. Its errors carry its own name, so that they are not blamed on the data's disk.
pub struct HeaderFile {
    file: Disk,
    name: String,
}

impl HeaderFile {
    fn named<T>(&self, outcome: io::Result<T>) -> io::Result<T> {
        Ok(outcome.about(&self.name)?)
    }
}

impl Storage for HeaderFile {
    fn size(&self) -> io::Result<u64> {
        self.named(self.file.size())
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.named(self.file.read_at(buffer, offset))
    }

    fn write_at(&self, data: &[u8], offset: u64) -> io::Result<()> {
        self.named(self.file.write_at(data, offset))
    }

    fn sync(&self) -> io::Result<()> {
        self.named(self.file.sync())
    }

    fn sync_name(&self) -> io::Result<()> {
        self.named(self.file.sync_name())
    }

    fn reserve(&self, size: u64) -> io::Result<()> {
        self.named(self.file.reserve(size))
    }

    fn as_disk(&self) -> Option<&Disk> {
        Some(&self.file)
    }
}

/// Opens an existing header.
pub(super) fn open(path: &Path, is_on_disk: bool, common: &CommonOptions) -> Result<HeaderFile> {
    let WritableImage { mut input, range, .. } = WritableImage::find(path, Scope::All)?;
    if is_on_disk {
        return Err(Failure::file(
            input.name,
            "the header cannot be on the disk that it describes",
        ));
    }
    if image::header(&mut input, common.quiet).is_err() {
        return Err(Failure::file(input.name, "already exists, and has no valid LUKS header")
            .hint(NEVER_OVERWRITTEN));
    }
    Ok(HeaderFile { file: range.open(Disk::open).about(&input.name)?, name: input.name })
}

/// Checks that a new header file can be made at `path`, and returns the function that saves it there.
fn saver(path: PathBuf) -> Result<impl FnOnce(&mut dyn Read) -> io::Result<HeaderFile> + Send> {
    let target = Target::new_file(&path, Content::Header)?;
    Ok(move |contents: &mut dyn Read| {
        let mut output = target.open(None)?;
        io::copy(contents, &mut output)?;
        output.finish()?;
        let name = name_of(&path);
        Ok(HeaderFile { file: Disk::open(&path).about(&name)?, name })
    })
}

/// `path` with `extension` added, or else with the extension and the lowest number that makes it free.
pub fn next_free_name(path: &Path, extension: &str) -> PathBuf {
    let first = path.with_added_extension(extension);
    let numbered = (1..).map(|number: u64| first.with_added_extension(number.to_string()));
    let mut names = [first.clone()].into_iter().chain(numbered);
    names.find(|name| name.symlink_metadata().is_err()).expect("the numbers do not run out")
}

impl Claimed<'_> {
    /// Checks the place for the job's new header file, and returns the function that saves it there.
    pub fn header_saver(
        &self,
    ) -> Result<impl FnOnce(&mut dyn Read) -> io::Result<HeaderFile> + Send + use<>> {
        let path = self.request.header.expect("a header was named");
        if named(Some(path)).is_none() {
            return Err(Failure::usage("the header of a job in place must be a file"));
        }
        saver(path.to_owned())
    }

    /// Saves a copy of the job's detached header as it now is, and returns the copy's name.
    pub(super) fn back_up_header(&self, disk: &InPlace<'_>, header: &Path) -> Result<PathBuf> {
        // The folder of a device is in memory, so the copy of such a header goes to the current folder.
        let is_device = FileInfo::at(header).is_ok_and(|facts| facts.kind == FileKind::Disk);
        let beside = header.file_name().filter(|_| is_device).map_or(header, Path::new);
        let backup = next_free_name(beside, "old");
        let save = saver(backup.clone())?;
        disk.header_backup().and_then(|mut bytes| save(&mut bytes)).about(name_of(&backup))?;
        Ok(backup)
    }
}
