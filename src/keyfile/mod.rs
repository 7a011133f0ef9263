//! Reads key files and passphrase files, both as `rondel keygen` writes them and as editors and shells save
//! them.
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
pub use passphrase::{Passphrase, passphrase_cautions};
