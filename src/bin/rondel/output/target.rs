//! What may be written to, and how it is opened.

use std::fs::{self, File};
use std::io::{self, ErrorKind, IsTerminal};
use std::path::{Path, PathBuf, is_separator};

use rondel::caution::Caution;
use rondel::storage::{
    Destination, FileInfo, FileKind, Readers, StagedFile, Staging, folder_of, links_from,
};

use super::writer::{Content, Output, binary_to_terminal};
use crate::arguments::named;
use crate::failure::{About, Failure, Result, name_of};
use crate::platform;

/// An output that has been checked but not yet opened. No existing file has been changed.
pub struct Target {
    name: String,
    place: Sink,
    content: Content,
    /// The file or device that has the output's name now, if there is one.
    existing: Option<FileInfo>,
    /// For a file: its path, with the folder in canonical form.
    path: Option<PathBuf>,
    sync: bool,
    /// Whether runs of zeros in a new file become holes.
    holes: bool,
}

enum Sink {
    /// Standard output, or another descriptor that the caller opened.
    Inherited(File),
    /// A device or a FIFO, which is written directly.
    Special(PathBuf, FileKind),
    File(PathBuf),
    StagedFile(Box<StagedFile>, File),
}

impl Target {
    pub fn check(path: Option<&Path>, content: Content, force: bool, sync: bool) -> Result<Self> {
        let name = named(path).map_or("standard output".into(), name_of);
        let holes = content == Content::DiskImage;
        let inherited = match named(path) {
            Some(path) => links_from(path).find_map(|link| platform::descriptor(&link)),
            None => Some(platform::standard_output()),
        };
        if let Some(file) = inherited {
            let file = file.about(&name)?;
            let existing = Some(FileInfo::of(&file).about(&name)?);
            refuse_terminal(&name, &file, content)?;
            return Ok(Self {
                name,
                place: Sink::Inherited(file),
                content,
                existing,
                path: None,
                sync,
                holes,
            });
        }
        let path = path.expect("standard output is inherited");
        let existing = match FileInfo::at(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            found => Some(found.about(&name)?),
        };
        let kind = existing.as_ref().map(|facts| facts.kind);
        if kind == Some(FileKind::Folder) || path.to_string_lossy().ends_with(is_separator) {
            return Err(Failure::file(name, "is a directory").hint("give -o the name of a file"));
        }
        let place = match kind {
            None | Some(FileKind::File) => Sink::File(links_from(path).last().unwrap_or_default()),
            Some(kind) => Sink::Special(path.to_owned(), kind),
        };
        // Keys and headers are always synced, because data will soon depend on them.
        let sync = sync
            || matches!(content, Content::Key | Content::Header)
            || (force && kind.is_some_and(FileKind::holds_data));
        let path = match &place {
            Sink::File(path) => fs::canonicalize(folder_of(path))
                .ok()
                .zip(path.file_name())
                .map(|(folder, name)| folder.join(name)),
            _ => None,
        };
        Ok(Self { name, place, content, existing, path, sync, holes })
    }

    /// A synced file that will replace the regular file at `path`.
    pub fn replacing(path: &Path, content: Content) -> Result<Self> {
        match Self::check(Some(path), content, true, true)? {
            target @ Self { place: Sink::File(_), .. } => target.stage(),
            Self { name, .. } => {
                Err(Failure::file(name, "only a regular file can be replaced safely"))
            }
        }
    }

    /// A synced output that replaces no file, even with `--force`.
    pub fn new_file(path: &Path, content: Content) -> Result<Self> {
        let target = Self::check(Some(path), content, false, true)?;
        target.spare_existing().and_then(|()| target.stage())
    }

    /// Makes the output be synced even without `--sync`.
    pub fn synced(self) -> Self {
        Self { sync: true, ..self }
    }

    /// Sets whether runs of zeros in a new file become holes.
    pub fn with_holes(self, holes: bool) -> Self {
        Self { holes, ..self }
    }

    /// Lets `adjust` set the attributes of the output, if that is a new file.
    pub fn adjusted(
        mut self,
        adjust: impl FnOnce(&mut StagedFile, &File) -> io::Result<()>,
    ) -> Result<Self> {
        if let Sink::StagedFile(staged, file) = &mut self.place {
            adjust(staged, file).about(&self.name)?;
        }
        Ok(self)
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn is_terminal(&self) -> bool {
        matches!(&self.place, Sink::Inherited(file) if file.is_terminal())
    }

    /// Refuses to write over a file that the command reads.
    pub fn spare(&self, other: &FileInfo, role: &str) -> Result {
        match &self.existing {
            Some(existing) if existing.is_same_as(other) && existing.kind != FileKind::Other => {
                Err(Failure::file(&self.name, format!("the output is the {role}"))
                    .hint("write to another file"))
            }
            Some(existing) if existing.overlaps(other) => Err(Failure::file(
                &self.name,
                format!("the output is the {role}, or part of it, under another name"),
            )
            .hint("write to another disk or file")),
            _ => Ok(()),
        }
    }

    pub fn cautions(&self) -> Vec<Caution> {
        let Sink::StagedFile(staged, _) = &self.place else { return Vec::new() };
        staged.cautions()
    }

    /// The number of bytes that fit, if the output is a disk whose size can be found.
    pub fn disk_room(&self) -> Option<u64> {
        self.existing.as_ref().filter(|facts| facts.kind == FileKind::Disk)?;
        match &self.place {
            Sink::Inherited(file) => platform::disk_room(file, None).ok()?,
            Sink::Special(path, _) => {
                platform::disk_room(&File::open(path).ok()?, Some(path)).ok()?
            }
            _ => None,
        }
    }

    /// Whether two outputs are the same file or device.
    pub fn is_same_as(&self, other: &Self) -> bool {
        match (&self.existing, &other.existing) {
            (Some(ours), Some(theirs)) => ours.is_same_as(theirs) || ours.overlaps(theirs),
            _ => self.path.is_some() && self.path == other.path,
        }
    }

    /// Refuses to write over a named file or disk.
    pub fn spare_existing(&self) -> Result {
        let cause = match (&self.place, &self.existing) {
            (Sink::File(_), Some(_)) => "already exists",
            (Sink::Special(_, FileKind::Disk), _) => "is a block device",
            _ => return Ok(()),
        };
        Err(Failure::file(&self.name, cause).hint(match self.content {
            Content::Key => "choose another name: if this is a key, --force would lose everything encrypted under it, for good",
            Content::Header => "choose another name: if this is a header, --force would lose the disk that it opens, for good",
            _ => "use --force to overwrite it",
        }))
    }

    /// Creates the temporary file that will later get the output's name. Doing so now reports any
    /// obstacle before the user types a passphrase.
    pub fn stage(self) -> Result<Self> {
        let Sink::File(path) = self.place else { return Ok(self) };
        if let Some(obstacle) =
            self.existing.as_ref().and_then(|old| StagedFile::obstacle(&path, old))
        {
            return Err(Failure::file(self.name, obstacle));
        }
        let mut staging = Staging::new(match self.content {
            Content::Key | Content::Header => Readers::Owner,
            Content::Ciphertext => Readers::Usual,
            Content::Plaintext | Content::Either | Content::DiskImage => Readers::Private,
        });
        staging.replace = self.existing.is_some();
        staging.watch_signals = || Ok(platform::watch_signals().about("cannot start threads")?);
        let folder = name_of(folder_of(&path));
        let (staged, file) = staging
            .create(&path)
            .about(format!("{}: cannot create a file in {folder}", self.name))?;
        Ok(Self { place: Sink::StagedFile(staged.into(), file), ..self })
    }

    /// Opens the output for `len` bytes, if that is known.
    pub fn open(self, len: Option<u64>) -> Result<Output> {
        let disk = self.existing.as_ref().is_some_and(|facts| facts.kind == FileKind::Disk);
        let holds_data = self.existing.as_ref().is_some_and(|facts| facts.kind.holds_data());
        let replaces_data = match &self.place {
            Sink::StagedFile(staged, _) => staged.replaced().is_some_and(|old| old.size() > 0),
            _ => disk,
        };
        let (file, staged, path) = match self.place {
            Sink::Inherited(file) => (file, None, None),
            Sink::Special(path, kind) => {
                (platform::open_special(&path, kind).about(&self.name)?, None, Some(path))
            }
            Sink::File(_) => return self.stage()?.open(len),
            Sink::StagedFile(staged, file) => (file, Some(*staged), None),
        };
        let Self { name, content, sync, holes, .. } = self;
        refuse_terminal(&name, &file, content)?;
        if disk
            && let (Some(len), Some(room)) =
                (len, platform::disk_room(&file, path.as_deref()).about(&name)?)
            && room < len
        {
            let cause =
                format!("the device is too small: it has {room} bytes, and {len} are needed");
            return Err(Failure::file(name, cause));
        }
        platform::prepare_output(&file).about(&name)?;
        let holes = staged.is_some() && holes;
        if let (true, false, Some(len)) = (staged.is_some(), holes, len) {
            platform::reserve(&file, len).about(&name)?;
        }
        let (terminal, holds_data) = (file.is_terminal(), staged.is_some() || holds_data);
        let destination = Destination::new(file).to_be_synced(sync).with_holes(holes);
        Ok(Output { name, terminal, holds_data, destination, staged, sync, disk, replaces_data })
    }
}

fn refuse_terminal(name: &str, file: &File, content: Content) -> Result {
    if file.is_terminal() && !matches!(content, Content::Plaintext | Content::Key) {
        Err(binary_to_terminal(name))
    } else {
        Ok(())
    }
}
