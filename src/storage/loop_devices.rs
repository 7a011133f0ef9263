//! Which file or device each of Linux's loop devices shows.
//!
//! sysfs gives only the name that the file had when it was attached. That name is useless once it
//! has been deleted, or if it belongs to another mount namespace. The device and inode numbers are
//! reliable, but only an `ioctl` gives them. This crate has no `unsafe` code outside its backends, so
//! it asks util-linux's `losetup`, and falls back on the name.

use std::cell::OnceCell;
use std::io::Read;
use std::path::Path;
use std::process::{Command, Stdio};
use std::string::String;
use std::vec::Vec;

use super::system::{self, Identity};

/// `PATH` is not searched, since the caller is often root.
const LOSETUP: [&str; 4] = [
    "/usr/sbin/losetup",
    "/sbin/losetup",
    "/usr/bin/losetup",
    "/run/current-system/sw/bin/losetup",
];

/// Runs `losetup` at most once, and only when a loop device is asked about.
#[derive(Default)]
pub(super) struct LoopDevices(OnceCell<Vec<(Identity, Identity)>>);

impl LoopDevices {
    /// What `device`, whose folder in sysfs is `folder`, shows. `None` if it is no attached loop device.
    pub fn backing(&self, device: Identity, folder: &Path) -> Option<Identity> {
        let line = std::fs::read(folder.join("loop/backing_file")).ok()?;
        let by_name = || {
            let path = system::path_from(line.strip_suffix(b"\n")?)?;
            system::identity(&path.metadata().ok()?)
        };
        match by_name() {
            // For a device, `losetup` would give the inode of its node in /dev.
            backing @ Some(Identity::Device { .. }) => backing,
            by_name => {
                let listed = self.0.get_or_init(|| parse(&run_losetup().unwrap_or_default()));
                listed.iter().find(|(other, _)| *other == device).map(|&(_, file)| file).or(by_name)
            }
        }
    }
}

fn run_losetup() -> Option<String> {
    let mut child = LOSETUP.iter().find_map(|program| {
        Command::new(program)
            .args(["--list", "--noheadings", "--output", "MAJ:MIN,BACK-MAJ:MIN,BACK-INO"])
            .env_clear()
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .ok()
    })?;
    let mut listing = String::new();
    let read = child.stdout.take().map(|mut output| output.read_to_string(&mut listing));
    // Waiting fails if the process ignores SIGCHLD, and the listing is complete all the same.
    _ = child.wait();
    read?.ok().map(|_| listing)
}

/// Pairs of a loop device and its file. A line lacks the file if we may not open the device.
fn parse(listing: &str) -> Vec<(Identity, Identity)> {
    let pair = |line: &str| {
        let [device, file_system, inode] = line.split_whitespace().collect::<Vec<_>>()[..] else {
            return None;
        };
        let file = system::file_identity(Identity::parse_device(file_system)?, inode.parse().ok()?);
        Identity::parse_device(device).zip(file)
    };
    listing.lines().filter_map(pair).collect()
}
