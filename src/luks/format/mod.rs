//! Both headers, read and written.

pub(super) mod document;
pub(super) mod header;
pub(super) mod job;
pub(super) mod json;
mod metadata;
pub(super) mod note;
pub(super) mod read;
pub(super) mod v1;
pub(super) mod v2;
