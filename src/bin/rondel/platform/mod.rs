//! Every call that differs by system. Each system's module has the same names.

mod cpu;
mod interruptions;
mod producer;
#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

pub use cpu::cpu_name;
pub use interruptions::Interruptions;
pub use producer::Producer;
#[cfg(unix)]
pub use unix::*;
#[cfg(windows)]
pub use windows::*;

const NOW_A_LINK: &str = "it or a folder above it has become a symbolic link since it was listed";
