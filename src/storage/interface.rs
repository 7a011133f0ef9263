//! A disk that is read and written by position.

use std::boxed::Box;
use std::io::{self, ErrorKind};
use std::sync::Arc;
#[cfg(feature = "disk")]
use std::vec::Vec;

use super::disk::Disk;

/// A disk that is read and written by position. [`Disk`] implements it for files and block devices.
///
/// A power cut may lose any of the writes since the last [`sync`](Self::sync), in any order. But each
/// sector of 512 bytes must then be either all old or all new. Several threads may call these methods
/// at once, on ranges that do not overlap.
pub trait Storage: Send + Sync {
    /// The size in bytes.
    ///
    /// # Errors
    ///
    /// If the medium cannot report its size.
    fn size(&self) -> io::Result<u64>;

    /// Fills all of `buffer` from `offset`.
    ///
    /// # Errors
    ///
    /// If the medium fails or ends early. The system's code for a bad sector, such as `EIO`, lets a
    /// job salvage the rest.
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()>;

    /// Writes all of `data` at `offset`. The write may reach past the end only if the storage can be
    /// resized.
    ///
    /// # Errors
    ///
    /// If the medium fails or is full. Part of the data may have been written.
    fn write_at(&self, data: &[u8], offset: u64) -> io::Result<()>;

    /// Returns once all writes and changes of size would survive a power cut.
    ///
    /// # Errors
    ///
    /// If some earlier write may not have reached the medium.
    fn sync(&self) -> io::Result<()>;

    /// Returns once the storage can still be found after a power cut. For a file, that means syncing
    /// the folder that holds its name.
    ///
    /// # Errors
    ///
    /// If the name may not have reached the medium.
    fn sync_name(&self) -> io::Result<()> {
        self.as_disk().map_or(Ok(()), Disk::sync_folder)
    }

    /// Whether the storage can grow and shrink, as a file can.
    fn can_resize(&self) -> bool {
        false
    }

    /// Truncates the storage, or extends it with zeros.
    ///
    /// # Errors
    ///
    /// If the storage cannot be resized, which is the default.
    fn resize(&self, _size: u64) -> io::Result<()> {
        Err(ErrorKind::Unsupported.into())
    }

    /// Makes sure that there is space to write the first `size` bytes, holes included. It changes none
    /// of them.
    ///
    /// # Errors
    ///
    /// If there is not enough space.
    fn reserve(&self, _size: u64) -> io::Result<()> {
        Ok(())
    }

    /// The file or device behind this storage, if there is one.
    ///
    /// **A wrapper around a [`Disk`] must return that disk here.** Otherwise cryptsetup's locks are not
    /// taken, and a job does not notice when its header file is deleted.
    fn as_disk(&self) -> Option<&Disk> {
        None
    }
}

/// Implements [`Storage`] for a pointer to a storage `S`.
macro_rules! forward_storage {
    ($pointer:ty) => {
        impl<S: Storage + ?Sized> Storage for $pointer {
            fn size(&self) -> io::Result<u64> {
                S::size(self)
            }

            fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
                S::read_at(self, buffer, offset)
            }

            fn write_at(&self, data: &[u8], offset: u64) -> io::Result<()> {
                S::write_at(self, data, offset)
            }

            fn sync(&self) -> io::Result<()> {
                S::sync(self)
            }

            fn sync_name(&self) -> io::Result<()> {
                S::sync_name(self)
            }

            fn can_resize(&self) -> bool {
                S::can_resize(self)
            }

            fn resize(&self, size: u64) -> io::Result<()> {
                S::resize(self, size)
            }

            fn reserve(&self, size: u64) -> io::Result<()> {
                S::reserve(self, size)
            }

            fn as_disk(&self) -> Option<&Disk> {
                S::as_disk(self)
            }
        }
    };
}

forward_storage!(&S);
forward_storage!(Arc<S>);
forward_storage!(Box<S>);

/// Returns a number of bytes from an offset, or fewer if the disk ends first.
#[cfg(feature = "disk")]
pub(crate) type ReadBytesAt<'a> = dyn FnMut(u64, usize) -> io::Result<Vec<u8>> + 'a;

/// [`ReadBytesAt`] for a storage.
#[cfg(any(feature = "luks", feature = "bitlocker", feature = "veracrypt"))]
pub(crate) fn bytes_at(storage: &dyn Storage, offset: u64, len: usize) -> io::Result<Vec<u8>> {
    let mut bytes = std::vec![0; storage.size()?.saturating_sub(offset).min(len as u64) as usize];
    if !bytes.is_empty() {
        storage.read_at(&mut bytes, offset)?;
    }
    Ok(bytes)
}
