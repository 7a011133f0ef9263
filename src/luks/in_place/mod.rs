//! Encrypting, decrypting and re-keying a disk where it lies.

mod areas;
mod begin;
mod cleanup;
mod conversion;
mod decrypt;
mod disk;
mod encrypt;
mod locked_disk;
mod pieces;
mod rekey;
mod resume;
mod staging;
mod zones;

pub use conversion::{Conversion, Progress};
pub use disk::InPlace;
pub use encrypt::Room;
pub use rekey::Rekey;
