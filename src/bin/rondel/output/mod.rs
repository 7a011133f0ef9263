//! The output: all of it or nothing, and never over an input.

mod target;
mod writer;

pub use target::Target;
pub use writer::{Content, Output};
