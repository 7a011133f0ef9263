//! VeraCrypt and TrueCrypt volumes in AES-XTS, for reading only.
//!
//! Such a volume shows nothing without its secret, not even that it is one. An [`Opener`] therefore tries each key
//! derivation on each place where a header can be. It is the format for an [`Opening`](crate::disk::Opening).
//!
//! ```no_run
//! use rondel::disk::Opening;
//! use rondel::storage::Storage;
//! use rondel::veracrypt::Opener;
//!
//! let mut opener = Opener::new(b"a password")?;
//! opener.add_key_file("photo.jpg")?;
//! let volume = Opening::default().open("private.hc", &opener)?;
//! let mut boot_sector = [0; 512];
//! volume.read_at(&mut boot_sector, 0)?;
//! # Ok::<(), std::io::Error>(())
//! ```
//!
//! **VeraCrypt does not detect tampering** with the data.

mod header;
mod kdf;
mod opener;
mod search;
mod slots;

pub use header::Header;
pub use kdf::Kdf;
pub use opener::Opener;
pub use search::NoMatch;
pub use slots::{Role, check_possible};
