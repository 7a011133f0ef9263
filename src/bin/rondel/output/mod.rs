//! The output of a command. A file is written completely or not at all, and never over an input.

mod pair;
mod sealed;
mod target;
mod writer;

pub use pair::finish_pair;
pub use target::Target;
pub use writer::{Content, Output};
