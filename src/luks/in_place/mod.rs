//! Encrypting, decrypting and re-keying a disk where it lies.

mod begin;
mod conversion;
mod decrypt;
mod disk;
mod encrypt;
pub(super) mod halfway;
mod place;
mod plan;
mod rekey;
mod resume;
pub(super) mod staging;
mod tidy;
pub(super) mod window;
mod zones;

pub use conversion::{Conversion, Progress};
pub use disk::InPlace;
pub use encrypt::Room;
pub use rekey::Rekey;
