//! Every call that differs by system. Each system's module has the same names.

mod cleanup;
mod temporary;
mod types;
#[cfg(unix)]
mod unix;

pub use types::{Kind, Readers, folder_of};
#[cfg(unix)]
pub use unix::*;
