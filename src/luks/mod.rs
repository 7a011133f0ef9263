//! LUKS1 and LUKS2 disks, without root or the device mapper.
//!
//! An [`Opener`] opens a disk as the command does, with all of its checks. The single steps are here too.
//! A [`Header`] can be read without a secret. Its [`KeySlots`] turn a passphrase into an
//! [`Unlocked`] disk. That gives jobs which process the whole payload, or a [`Volume`] for random
//! access. [`Format`] creates a new disk, an [`Editor`] changes a disk's passphrases, [`InPlace`]
//! converts a disk in place, a [`Backup`] saves and restores a header, and a [`PartitionTable`] finds a LUKS partition on a whole disk.
//!
//! ```
//! use std::io::{Cursor, Read, Seek, SeekFrom, Write};
//! use rondel::luks::{Format, Version, Volume};
//! use rondel::pipeline::Source;
//!
//! let mut format = Format::new(Version::Luks1);
//! format.iterations = Some(1000); // For a quick example only: leave it to be calibrated.
//! let (header, disk) = format.create(b"correct horse")?;
//! let mut image = Vec::new();
//! disk.encrypt(header, Source::reader(&[0; 4096][..]))?.run(&mut image)?;
//!
//! let mut volume = Volume::open(Cursor::new(image), b"correct horse")?;
//! volume.seek(SeekFrom::Start(510))?;
//! volume.write_all(b"boot")?;
//! # Ok::<(), std::io::Error>(())
//! ```
//!
//! **LUKS does not detect tampering**, in the payload or in the header.

mod calibrate;
mod cipher;
mod create;
mod editor;
mod format;
mod hash;
mod in_place;
mod kdf;
mod locks;
mod new_slot;
mod open;
mod random;
mod refusal;
mod slot_cautions;
mod slots;
mod unfinished;
mod unlocked;
mod unlocking;

pub use create::Format;
pub use editor::Editor;
pub use format::header::{Header, Version};
pub use format::keys::{KeySlot, Token};
pub use format::reencryption::Work;
pub use in_place::{Backup, Conversion, Finding, InPlace, Preflight, Progress, Rekey, Room, Task};
pub use kdf::Kdf;
pub use new_slot::{Costs, Pbkdf};
pub use slots::KeySlots;
pub use unlocked::Unlocked;
pub use unlocking::Unlocking;

pub use open::{Opener, choose_partition};
pub use refusal::{HeaderFileDeleted, Refusal};

#[doc(no_inline)]
pub use crate::disk::{Contents, Error, Partition, PartitionTable, Salvage, Volume};
