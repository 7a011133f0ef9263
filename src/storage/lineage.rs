//! Finds out which files and devices share bytes, and who else uses them. Most of this works only on Linux.

use std::fs::{self, File, Metadata, TryLockError};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::string::String;
use std::vec::Vec;
use std::{format, vec};

use super::loop_devices::LoopDevices;
use super::system::{self, Identity};

pub(crate) const ALL: Range<u64> = 0..u64::MAX;

/// Whether writing to these bytes of one could change those of the other: if they are one file, a partition and its
/// disk, a loop device and its file, or a mapping and what lies under it. Unix only; elsewhere it is false.
pub(crate) fn parts_overlap(one: (&Metadata, Range<u64>), other: (&Metadata, Range<u64>)) -> bool {
    let loops = LoopDevices::default();
    let [ours, theirs] = [one, other].map(|(metadata, bytes)| {
        system::identity(metadata).map_or(Vec::new(), |holder| extents(holder, bytes, &loops))
    });
    any_meet(&ours, &theirs)
}

fn any_meet(ours: &[Extent], theirs: &[Extent]) -> bool {
    ours.iter().any(|ours| theirs.iter().any(|theirs| ours.meets(theirs)))
}

/// Whether another program has a lock on this file, as qemu has on the disk of a running machine.
pub(crate) fn is_locked(file: &File) -> bool {
    system::has_record_lock(file)
        || matches!(file.try_lock().map(|()| file.unlock()), Err(TryLockError::WouldBlock))
}

/// Whether a file or a folder is on a file system that a power cut empties. Only Linux can tell.
pub fn is_in_memory(path: &Path) -> bool {
    system::is_in_memory(path)
}

/// Where a file's bytes lie in itself, or in something beneath it.
struct Extent {
    holder: Identity,
    bytes: Range<u64>,
    /// Whether the bytes are exactly this range. If not, they lie somewhere within it, as those of
    /// a logical volume do.
    exact: bool,
}

impl Extent {
    fn meets(&self, other: &Self) -> bool {
        self.holder == other.holder
            && (self.exact || other.exact)
            && self.bytes.start < other.bytes.end
            && other.bytes.start < self.bytes.end
    }
}

/// Where these bytes of `holder` lie in it, and in each layer beneath it.
fn extents(holder: Identity, bytes: Range<u64>, loops: &LoopDevices) -> Vec<Extent> {
    let sectors = folder_of(holder).and_then(|folder| number(&folder.join("size")));
    let bytes = bytes.start..sectors.map_or(bytes.end, |sectors| bytes.end.min(512 * sectors));
    let mut all = vec![Extent { holder, bytes, exact: true }];
    // The limit ends the loop if the devices are changed into a cycle while they are being examined.
    for next in 0..1000 {
        let Some(extent) = all.get(next) else { break };
        all.extend(beneath(extent, loops));
    }
    all
}

fn beneath(upper: &Extent, loops: &LoopDevices) -> Vec<Extent> {
    let Some(folder) = folder_of(upper.holder) else { return Vec::new() };
    let shifted = |holder, by: u64| Extent {
        holder,
        bytes: upper.bytes.start.saturating_add(by)..upper.bytes.end.saturating_add(by),
        exact: upper.exact,
    };
    if let (Some(start), Some(disk)) = (number(&folder.join("start")), device(&folder.join(".."))) {
        return vec![shifted(disk, 512 * start)];
    }
    if let Some(file) = loops.backing(upper.holder, &folder) {
        return vec![shifted(file, number(&folder.join("loop/offset")).unwrap_or(0))];
    }
    let parts = children(&folder.join("slaves")).filter_map(|part| device(&part));
    parts.map(|holder| Extent { holder, bytes: ALL, exact: false }).collect()
}

/// The name of a loop device through which others can change this file or device. A loop device
/// that is the device itself, or lies beneath it, does not count.
pub(crate) fn loop_device_sharing(metadata: &Metadata) -> Option<String> {
    let loops = LoopDevices::default();
    let ours = extents(system::identity(metadata)?, ALL, &loops);
    let shares = |other: Identity| {
        ours.iter().all(|extent| extent.holder != other)
            && any_meet(&ours, &extents(other, ALL, &loops))
    };
    let folder = children("/sys/block".as_ref())
        .find(|folder| folder.join("loop").exists() && device(folder).is_some_and(shares))?;
    Some(format!("/dev/{}", folder.file_name()?.display()))
}

/// The partition of `disk` that starts at this byte.
#[cfg(feature = "luks")]
pub(crate) fn partition_at(disk: Identity, start: u64) -> Option<Identity> {
    let starts_there = |folder: &PathBuf| number(&folder.join("start")) == Some(start / 512);
    device(&children(&folder_of(disk)?).find(starts_there)?)
}

fn folder_of(holder: Identity) -> Option<PathBuf> {
    let Identity::Device { major, minor } = holder else { return None };
    Some(format!("/sys/dev/block/{major}:{minor}").into())
}

fn children(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
}

fn number(path: &Path) -> Option<u64> {
    fs::read_to_string(path).ok()?.trim().parse().ok()
}

fn device(folder: &Path) -> Option<Identity> {
    Identity::parse_device(&fs::read_to_string(folder.join("dev")).ok()?)
}
