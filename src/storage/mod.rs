//! Reading and writing files and devices by position. This module contains no cryptography.
//!
//! A [`Destination`] receives a job's output, through the page [`Cache`] or bypassing it. Code that
//! changes a disk in place works on the [`Storage`] trait, which [`Disk`] implements for real files
//! and devices.
//!
//! ```
//! use rondel::storage::{Disk, Storage};
//!
//! # let path = std::env::temp_dir().join(format!("rondel-example-{}.img", std::process::id()));
//! std::fs::write(&path, [0; 4096])?;
//!
//! // Claim the image, so that nothing else uses it, and work on its second half only.
//! let half = Disk::claim(&path)?.section(2048..4096)?;
//! half.write_at(&[7; 512], 0)?;
//! half.sync()?;
//! drop(half);
//!
//! assert_eq!(std::fs::read(&path)?[2047..2049], [0, 7]);
//! # std::fs::remove_file(path)?;
//! # Ok::<(), std::io::Error>(())
//! ```

pub(crate) mod adapters;
pub(crate) mod cache;
mod destination;
pub(crate) mod direct;
mod disk;
#[cfg(any(unix, windows))]
mod file_info;
pub(crate) mod interface;
pub(crate) mod lineage;
mod loop_devices;
pub(crate) mod lost_writes;
pub(crate) mod positioned;
pub(crate) mod records;
mod section;
mod sparse;
#[cfg(any(unix, windows))]
mod staged;
mod stamp;
pub(crate) mod system;
mod tree;
pub(crate) mod unreadable;
mod users;
mod write_behind;

pub use adapters::{Reader, Seekable};
pub use cache::Cache;
pub use destination::Destination;
pub use disk::Disk;
#[cfg(any(unix, windows))]
pub use file_info::{FileInfo, FileKind, folder_of};
pub use interface::Storage;
pub use lineage::is_in_memory;
pub use section::Section;
#[cfg(any(unix, windows))]
pub use staged::{
    PairError, Readers, StagedFile, Staging, copy_folder_permissions, create_folder, links_from,
    remove_temporary_files, sync_name,
};
pub use stamp::Stamp;
pub use tree::{TreeEntry, list_tree, list_tree_except};
pub use unreadable::Unreadable;
pub use users::{Mount, mounts};
