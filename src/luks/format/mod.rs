//! Reading and writing LUKS1 and LUKS2 headers.

pub(super) mod binary;
pub(super) mod document;
pub(crate) mod header;
pub(super) mod json;
pub(super) mod keys;
mod keys_json;
mod metadata;
pub(super) mod read;
pub(super) mod reencryption;
pub(super) mod step_token;
pub(super) mod v1;
pub(super) mod v2;
