//! Opening a disk and reading its header, for any of the commands.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::{fs, io};

use rondel::disk::{Encryption, Opening};
use rondel::luks::{Error, Header, InPlace};
use rondel::pipeline::Source;
use rondel::storage::{Disk, FileInfo, FileKind};

use crate::arguments::{CommonOptions, named};
use crate::commands::disk::{PartitionOptions, name_of_partition};
use crate::console;
use crate::failure::{About, Failure, Result, name_of};
use crate::input::{Input, foreign};

const RESUME_IT: &str = "The subcommand `luks resume` finishes the job";

/// The header that `input` starts with. Nothing is consumed.
pub fn header(input: &mut Input, quiet: bool) -> Result<Header> {
    header_of(&mut input.source, &input.name, quiet)
}

/// [`header`], for the `source` of the file `name`.
pub fn header_of(source: &mut Source<'_>, name: &str, quiet: bool) -> Result<Header> {
    match Header::read(source) {
        Ok(header) => {
            if header.has_damaged_copy() && !quiet {
                console::note(format_args!(
                    "warning: {name}: one of the header's two copies is damaged, so the other is used"
                ));
            }
            Ok(header)
        }
        Err(_) if InPlace::has_begun(source).unwrap_or(false) => Err(Failure::file(
            name,
            "its encryption in place was interrupted before the header was installed",
        )
        .advice(format!("No data was lost. {RESUME_IT}"))),
        Err(error) if matches!(Error::of(&error), Some(Error::NoHeader(_))) => {
            let start = source.peek(foreign::SAMPLE).about(name)?;
            Err(Failure::io(name, error).hint(match foreign::identify(&start) {
                _ if start.starts_with(b"QFI\xfb") => qcow2_hint(name, &start),
                Some(what) => format!("it looks like {what}"),
                None => "if its header is detached, name that with --header; for a VeraCrypt volume, use `rondel veracrypt`".into(),
            }))
        }
        Err(error) => Err(Failure::io(name, error)),
    }
}

/// Narrows `input` to the partition that was named, or else to the only one with LUKS. Also returns its bytes.
pub fn luks_part(input: Input, options: &PartitionOptions) -> Result<(Input, Option<Range<u64>>)> {
    let disk = options.opening().place(input.source).about(&input.name)?;
    let number = disk.only_partition_with(Encryption::Luks).about(&input.name)?;
    let name = name_of_partition(&input.name, number);
    let place = disk.enter(number).about(&name)?;
    let bytes = place.partition().map(|(_, bytes)| bytes);
    Ok((Input { name, source: place.source, ..input }, bytes))
}

/// Refuses the header of the disk `name` if it has an unfinished job, or is not supported.
pub fn check_finished(header: &Header, name: &str) -> Result {
    let checked = header.check_finished().about(name);
    if header.unfinished().is_some() {
        checked.map_err(|failure| failure.advice(RESUME_IT))
    } else {
        checked
    }
}

/// qcow2 can hold a LUKS disk as it holds any other, or use LUKS for its own encryption.
fn qcow2_hint(name: &str, start: &[u8]) -> String {
    let word = |text: &str| shlex::try_quote(text).map_or(text.into(), String::from);
    // qemu takes a colon for a protocol, and a dash for an option.
    let name = if name.contains(':') || name.starts_with('-') {
        Path::new(".").join(name).display().to_string()
    } else {
        name.into()
    };
    let raw = word(&format!("{name}.raw"));
    if start.get(32..36).is_none_or(|method| method == [0; 4]) {
        return format!(
            "it is a qcow2 image, so make it raw first: `qemu-img convert -f qcow2 -O raw {} {raw}`",
            word(&name)
        );
    }
    let options = word(&format!(
        "driver=qcow2,encrypt.key-secret=s,file.filename={}",
        name.replace(',', ",,")
    ));
    format!(
        "it is a qcow2 image with qemu's own encryption, so with its passphrase, and no newline, in the file pw, this decrypts it: \
         `qemu-img convert --object secret,id=s,file=pw --image-opts {options} -O raw {raw}`"
    )
}

/// An image or a device that is to be changed in place.
pub struct WritableImage {
    /// The image opened for reading. Its header is read here first, because reading gives the more
    /// helpful error messages.
    pub input: Input,
    pub range: PartitionRange,
    /// Whether this is all of a disk that has a partition table.
    pub is_whole_disk: bool,
}

pub struct PartitionRange {
    path: PathBuf,
    section: Option<Range<u64>>,
}

/// Which part of an image a command changes.
#[derive(Clone, Copy)]
pub enum Scope<'a> {
    All,
    /// The partition that the options name. If they name none, it is all of the image, unless the image has
    /// partitions with LUKS.
    Named(&'a PartitionOptions),
    /// The partition that the options name, or else all of the image, even if it has partitions with LUKS.
    NamedOrAll(&'a PartitionOptions),
}

impl WritableImage {
    pub fn find(path: &Path, scope: Scope<'_>) -> Result<Self> {
        let refusal = || {
            Failure::file(name_of(path), "only a file or a block device can be changed in place")
        };
        // Opening a FIFO would wait for its writer.
        if named(Some(path)).is_none()
            || FileInfo::at(path).is_ok_and(|facts| facts.kind == FileKind::Pipe)
        {
            return Err(refusal());
        }
        let input = Input::open(Some(path))?;
        if !input.facts.kind.holds_data() {
            return Err(refusal());
        }
        let mut opening = match scope {
            Scope::All => Opening::default(),
            Scope::Named(options) | Scope::NamedOrAll(options) => options.opening(),
        };
        opening.write = true;
        let disk = opening.place(input.source).about(&input.name)?;
        let number = match scope {
            Scope::Named(_) => disk.only_partition_with(Encryption::Luks).about(&input.name)?,
            _ => opening.partition,
        };
        let name = name_of_partition(&input.name, number);
        let place = disk.enter(number).about(&name)?;
        Ok(Self {
            is_whole_disk: number.is_none() && place.table().is_some(),
            range: PartitionRange {
                path: path.into(),
                section: place.partition().map(|(_, bytes)| bytes),
            },
            input: Input { name, source: place.source, ..input },
        })
    }
}

impl WritableImage {
    /// Claims the image in order to write a header over its start. `others` are the files that the command reads.
    pub fn claim(self, others: &[Option<&Path>], common: &CommonOptions) -> Result<(String, Disk)> {
        let Input { name, facts, source, watch, .. } = self.input;
        drop((source, watch));
        if facts.kind == FileKind::Disk && !common.force {
            return Err(Failure::file(name, "is a block device").hint("use --force to change it"));
        }
        let disk = self.range.open(Disk::claim).about(&name)?;
        let is_on_disk = |path: &&&Path| {
            fs::metadata(path).and_then(|other| disk.overlaps(&other, 0..u64::MAX)).unwrap_or(false)
                || (self.range.section.is_none()
                    && FileInfo::at(path).is_ok_and(|other| other.is_same_as(&facts)))
        };
        match others.iter().flatten().find(is_on_disk) {
            Some(path) => Err(Failure::file(
                name,
                format!("{} is on this disk, and would be overwritten", name_of(path)),
            )),
            None => Ok((name, disk)),
        }
    }
}

impl PartitionRange {
    /// The byte range of the partition, or `None` for all of the image.
    pub fn section(&self) -> Option<Range<u64>> {
        self.section.clone()
    }

    /// Opens it for writing, by [`Disk::open`] or [`Disk::claim`].
    pub fn open(&self, how: fn(PathBuf) -> io::Result<Disk>) -> io::Result<Disk> {
        let disk = how(self.path.clone())?;
        match self.section.clone() {
            Some(bytes) => disk.section(bytes),
            None => Ok(disk),
        }
    }
}
