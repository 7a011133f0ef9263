//! A new file that gets its final name only when it is complete, and otherwise disappears.

mod cleanup;
#[cfg(unix)]
mod permissions;
mod temporary;
#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

pub use cleanup::remove_temporary_files;
pub use temporary::rename;
#[cfg(unix)]
pub use unix::{StagedFile, sync_name};
#[cfg(windows)]
pub use windows::{StagedFile, sync_name};

/// Who may read a new file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Readers {
    /// Its owner alone, even if it replaces another file.
    Owner,
    /// Only users who could read the input.
    AsTheInput,
    /// Whoever may read any new file in that folder.
    Usual,
}
