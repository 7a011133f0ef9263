//! Keys and passphrases, from files, the environment and the terminal.

mod key;
mod keystrokes;
mod luks;
mod passphrase;
mod prompt;
mod stream;

pub use key::KeyFile;
pub use luks::LuksSecret;
pub use stream::KeyOrPassphrase;
