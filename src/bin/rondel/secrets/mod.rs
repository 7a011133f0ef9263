//! Keys and passphrases, from files, the environment and the terminal.

mod key;
mod keystrokes;
mod prompt;
mod stream;

pub use key::KeyFile;
pub use stream::KeyOrPassphrase;
