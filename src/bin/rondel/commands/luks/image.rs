//! Opening a disk and reading its header, for any of the commands.

use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};

use rondel::luks::{Error, Finding, Header, InPlace};
use rondel::storage::{Disk, FileInfo, FileKind};

use super::partition::PartitionOptions;
use crate::arguments::{CommonOptions, named};
use crate::console;
use crate::failure::{About, Failure, Result, luks_cause_of, name_of};
use crate::input::{Input, foreign};

pub const ONLY_A_HEADER: &str =
    "if it is a detached header, give the disk as IMAGE, and this file with --header";
const OWN_HEADER_IS_OLD: &str =
    "if the image's own header is the one that is out of date, use --trust-header";
pub const BEING_CONVERTED: &str = "is busy: another process is converting it";
const RESUME_IT: &str = "The subcommand `luks resume` finishes the job";

/// Refuses a header whose payload cannot be read. `holder` is the name of the file that the header came from,
/// which is the image itself if the header is `attached`.
pub fn check_readable(header: &Header, holder: &str, attached: bool) -> Result {
    header.check_supported().about(holder)?;
    if attached && header.data_offset() == 0 {
        return Err(
            Failure::file(holder, "is a detached header, with no payload").hint(ONLY_A_HEADER)
        );
    }
    Ok(())
}

/// Acts on the `findings` about a detached header and the disk `name` that it is to open.
pub fn confirm_header(
    findings: io::Result<Vec<Finding>>,
    name: &str,
    common: &CommonOptions,
) -> Result {
    let findings = findings.map_err(|error| {
        let has_other_header = matches!(luks_cause_of(&error), Some(Error::OtherHeader(_)));
        let hint = has_other_header.then_some(OWN_HEADER_IS_OLD);
        hint.into_iter().fold(Failure::io(name, error), Failure::hint)
    })?;
    let checked = match findings.iter().find(|finding| finding.is_refusal()) {
        Some(refusal) => Err(Failure::file(name, refusal)),
        None => common.confirm(name, findings.iter().filter_map(Finding::caution)).map(drop),
    };
    checked.map_err(|failure| {
        failure.advice("If the header does belong to this disk, use --trust-header")
    })
}

/// The header that `input` starts with. Nothing is consumed.
pub fn header(input: &mut Input, quiet: bool) -> Result<Header> {
    match Header::read(&mut input.source) {
        Ok(header) => {
            if header.has_damaged_copy() && !quiet {
                let name = &input.name;
                console::note(format_args!(
                    "warning: {name}: one of the header's two copies is damaged, so the other is used"
                ));
            }
            Ok(header)
        }
        Err(_) if InPlace::has_begun(&mut input.source).unwrap_or(false) => Err(Failure::file(
            &input.name,
            "its encryption in place was interrupted before the header was installed",
        )
        .advice(format!("No data was lost. {RESUME_IT}"))),
        Err(error) if luks_cause_of(&error) == Some(&Error::NotLuks) => {
            let start = input.peek(foreign::SAMPLE)?;
            Err(Failure::io(&input.name, error).hint(match foreign::identify(&start) {
                _ if start.starts_with(b"QFI\xfb") => qcow2_hint(&input.name, &start),
                Some(what) => format!("it looks like {what}"),
                None => "if its header is detached, name that with --header".into(),
            }))
        }
        Err(error) => Err(Failure::io(&input.name, error)),
    }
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
        let mut input = Input::open(Some(path))?;
        if !input.facts.kind.holds_data() {
            return Err(refusal());
        }
        let chosen = match scope {
            Scope::All => None,
            Scope::Named(options) => options.for_changing(&mut input)?,
            Scope::NamedOrAll(options) => options.named(&mut input)?,
        };
        if let Some((number, bytes)) = chosen.clone() {
            input = input.partition(number, bytes)?;
        }
        Ok(Self {
            input,
            range: PartitionRange { path: path.into(), section: chosen.map(|(_, bytes)| bytes) },
        })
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
