//! Encrypting, decrypting and re-keying a disk in place.
//!
//! A job passes through these modules in order: `disk` opens it, `preflight` judges it, `encrypt`,
//! `decrypt`, `rekey` or `resume` begins it, `conversion` takes its steps, and `cleanup` ends it.
//! `empty_disk` and `backup` only write a header, and share the checks.

mod areas;
mod backup;
mod begin;
mod cleanup;
mod conversion;
mod decrypt;
mod disk;
mod empty_disk;
mod encrypt;
mod fingerprint;
mod install;
mod locked_disk;
mod pieces;
mod preflight;
mod rekey;
mod resume;
mod room;
mod sampling;
mod staging;
mod zones;

pub use backup::Backup;
pub use conversion::{Conversion, Progress};
pub use disk::InPlace;
pub use preflight::{Finding, Preflight, Task};
pub use rekey::Rekey;
pub use room::Room;
