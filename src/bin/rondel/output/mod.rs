//! The output: all of it or nothing, and never over an input.

mod commit;
mod target;
mod writer;

pub use commit::finish_pair;
pub use target::Target;
pub use writer::{Content, Output};
