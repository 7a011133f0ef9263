//! What the commands of all disk formats share.

mod export;
mod inspect;
mod lost_sectors;
mod mount;
mod other_format;
mod partition;
mod unlock;

pub use export::ExportOptions;
pub use inspect::{InspectOptions, Report};
pub use lost_sectors::LostSectors;
pub use mount::DiskMountOptions;
pub use other_format::{hint_at_other_format, refuse_other_format};
pub use partition::{PartitionOptions, name_of_partition};
pub use unlock::Unlock;
