//! Encrypting, decrypting and re-keying a disk where it lies.

mod begin;
mod cleanup;
mod conversion;
mod decrypt;
mod disk;
mod encrypt;
mod locked_disk;
mod plan;
mod rekey;
mod resume;
pub(super) mod staging;
pub(super) mod unlocked_job;
pub(super) mod window;
mod zones;

pub use conversion::{Conversion, Progress};
pub use disk::InPlace;
pub use encrypt::Room;
pub use rekey::Rekey;
