//! The description of one thing that was found on a disk.

/// Something that a plain disk holds, such as a file system or a partition table, as its own
/// metadata describes it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Contents {
    /// A name for messages, such as `an ext2/3/4 file system`.
    pub name: &'static str,
    /// How many bytes of the disk it uses, counted from the disk's start.
    pub len: u64,
    /// The largest sector size on which it still works.
    pub largest_sector: u64,
    /// Whether its own tools can make it smaller. Those of XFS cannot, for example.
    pub can_shrink: bool,
    pub(crate) class: Class,
    pub(crate) log: Log,
}

/// What sort of thing it is, as far as the checks before a conversion need to know.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Class {
    PartitionTable,
    /// The file format of a virtual machine's disk.
    VmImage,
    /// A file system, a volume manager, a RAID member or a swap area.
    Other,
}

/// The state of a file system's journal. Replaying a journal can change the size in the superblock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Log {
    /// There is no journal, or nothing in it is left to replay.
    Clean,
    NeedsReplay,
    /// The journal is on another device, so its state is unknown.
    External,
}

impl Contents {
    /// Something that uses `len` bytes, cannot shrink, and works on any sector size.
    pub(super) fn new(name: &'static str, len: u64) -> Self {
        Self {
            name,
            len,
            largest_sector: 4096,
            can_shrink: false,
            class: Class::Other,
            log: Log::Clean,
        }
    }

    /// A file system of `count` blocks, which needs sectors no larger than its blocks. `None` if the
    /// numbers are impossible.
    pub(super) fn of_blocks(name: &'static str, count: u64, block_size: u64) -> Option<Self> {
        (block_size.is_power_of_two() && block_size >= 512 && count > 0).then(|| Self {
            largest_sector: block_size,
            ..Self::new(name, count.saturating_mul(block_size))
        })
    }

    pub(super) fn shrinkable(self) -> Self {
        Self { can_shrink: true, ..self }
    }
}
