//! Every call that differs by system. Each system's module has the same names.

mod cleanup;
mod cpu;
mod interruptions;
mod producer;
mod temporary;
mod types;
#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

pub use cpu::cpu_name;
pub use interruptions::Interruptions;
pub use producer::Producer;
pub use temporary::rename;
pub use types::{Kind, Readers, folder_of};
#[cfg(unix)]
pub use unix::*;
#[cfg(windows)]
pub use windows::*;
