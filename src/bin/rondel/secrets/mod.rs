//! Keys and passphrases, from files, the environment and the terminal.

mod bitlocker;
mod given;
mod key;
mod keyring;
mod keystrokes;
mod luks;
mod material;
mod other_slots;
mod passphrase_file;
mod prompt;
mod rekey;
mod stream;
mod veracrypt;
mod wrapping;

pub use bitlocker::BitLockerSecret;
pub use given::SecretSource;
pub use key::KeyFile;
pub use keyring::Keyring;
pub use luks::{LuksSecret, NewSecret};
pub use other_slots::OtherSlots;
pub use rekey::OldAndNewSecret;
pub use stream::KeyOrPassphrase;
pub use veracrypt::VeraCryptSecret;
