//! Files and devices, by position. Nothing here knows a cipher.
//!
//! A [`Destination`] takes a job's output, through the [`Cache`] or around it.
//! Whatever changes a disk where it lies works on a [`Storage`], which for a real file or device is a
//! [`Disk`].

pub(crate) mod cache;
mod destination;
pub(crate) mod direct;
mod disk;
pub(crate) mod interface;
pub(crate) mod lineage;
mod loop_devices;
pub(crate) mod positioned;
pub(crate) mod records;
pub(crate) mod system;
pub(crate) mod unreadable;
mod write_behind;

pub use cache::Cache;
pub use destination::Destination;
pub use disk::Disk;
pub use interface::Storage;
pub use lineage::{is_locked, overlap};
pub use unreadable::Unreadable;
