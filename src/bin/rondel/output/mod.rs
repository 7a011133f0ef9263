//! The output: all of it or nothing, and never over an input.

mod pair;
mod sealed;
mod target;
mod writer;

pub use pair::finish_pair;
pub use target::Target;
pub use writer::{Content, Output};
