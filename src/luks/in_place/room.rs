//! Where the header of a disk that is being encrypted goes.

use super::staging::{HEADER_MIBS, MIB};
use crate::luks::refusal::Refusal;

/// Where a disk that is encrypted gets the room for its header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Room {
    /// A file grows by a header of this many bytes: 1 to 32 whole MiB, and usually 16. It then decrypts
    /// to exactly the bytes that it had.
    Grow(u64),
    /// This many bytes at the disk's end, at least 2 MiB, are given up. The header uses up to half of
    /// them. The others become free space at the end of the encrypted volume.
    GiveUp(u64),
}

pub(super) struct Layout {
    /// The length of the header, which is also how far the data shifts.
    pub shift: u64,
    /// The size of the disk during the job.
    pub size: u64,
}

impl Room {
    /// The layout for a disk of `size` bytes, or the reason why it has none.
    pub(super) fn plan(self, size: u64, can_resize: bool) -> Result<Layout, Refusal> {
        match self {
            Self::Grow(_) if !can_resize => Err(Refusal::CannotGrow),
            Self::Grow(len) if len % MIB == 0 && HEADER_MIBS.contains(&(len / MIB)) => {
                Ok(Layout { shift: len, size: size + 2 * len })
            }
            Self::Grow(_) => Err(Refusal::Setting("a header has 1 to 32 whole MiB")),
            Self::GiveUp(spare) if spare >= size => {
                Err(Refusal::TooSmall { size, given_up: spare })
            }
            // A third of the disk at most, so that the stage does not lie where the header will.
            Self::GiveUp(spare) => match (spare / 2).min(size / 3) / MIB {
                0 => Err(Refusal::Setting("it must give up 2 MiB at least, and have 3 MiB")),
                mibs => Ok(Layout { shift: mibs.min(*HEADER_MIBS.end()) * MIB, size }),
            },
        }
    }
}
