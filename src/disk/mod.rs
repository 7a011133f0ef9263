//! What all encrypted disks share.

pub(crate) mod cipher;
mod contents;
pub(crate) mod error;
pub(crate) mod partitions;
pub(crate) mod probe;
pub(crate) mod salvage;
pub(crate) mod volume;
