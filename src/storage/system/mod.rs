//! The calls that differ by system. `unix` and `other` have the same names, and so have `linux` and
//! `not_linux`.

#[cfg(target_os = "linux")]
mod linux;
#[cfg(not(target_os = "linux"))]
mod not_linux;
#[cfg(not(unix))]
mod other;
#[cfg(unix)]
mod unix;

#[cfg(target_os = "linux")]
pub(crate) use linux::*;
#[cfg(not(target_os = "linux"))]
pub(crate) use not_linux::*;
#[cfg(not(unix))]
pub(crate) use other::*;
#[cfg(unix)]
pub(crate) use unix::*;

/// What a file or a device is, under any of its names.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Identity {
    #[cfg_attr(not(unix), expect(dead_code))]
    File {
        system: u64,
        inode: u64,
    },
    Device {
        major: u32,
        minor: u32,
    },
}

impl Identity {
    /// A device's numbers as Linux prints them, such as `7:0`.
    pub fn parse_device(text: &str) -> Option<Self> {
        let (major, minor) = text.trim().split_once(':')?;
        Some(Self::Device { major: major.parse().ok()?, minor: minor.parse().ok()? })
    }
}
