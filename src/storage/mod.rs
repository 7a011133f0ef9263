//! Reading and writing files and devices by position. This module contains no cryptography.
//!
//! A [`Destination`] receives a job's output, through the page [`Cache`] or bypassing it. Code that
//! changes a disk in place works on the [`Storage`] trait, which [`Disk`] implements for real files
//! and devices.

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
