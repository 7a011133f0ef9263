//! Both headers, read and written.

pub(super) mod header;
mod metadata;
pub(super) mod read;
pub(super) mod v1;
pub(super) mod v2;
