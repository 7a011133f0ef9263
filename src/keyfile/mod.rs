//! Keys and passphrases as people save them: what `rondel keygen` writes, and what editors and
//! shells make of it.
//!
//! ```
//! use rondel::keyfile::Key;
//!
//! let key = Key::parse(b"000102030405060708090a0b0c0d0e0f\r\n", None)?;
//! let gcm = rondel::Gcm::new(&key)?;
//! # Ok::<(), std::io::Error>(())
//! ```

mod key;
mod passphrase;

pub use key::{Format, Key};
pub use passphrase::Passphrase;
