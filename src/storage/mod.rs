//! Files and devices, by position. Nothing here knows a cipher.
//!
//! Whatever changes a disk where it lies works on a [`Storage`], which for a real file or device is a
//! [`Disk`].

pub(crate) mod direct;
mod disk;
mod interface;
pub(crate) mod lineage;
pub(crate) mod positioned;
pub(crate) mod records;
pub(crate) mod system;

pub use disk::Disk;
pub use interface::Storage;
pub use lineage::{is_locked, overlap};
