//! What work in place needs of a disk.

use std::any::Any;
use std::io::{self, ErrorKind};
#[cfg(feature = "luks")]
use std::vec::Vec;

/// Bytes by position, which a power cut may set back to the last [`sync`](Self::sync).
///
/// Of the writes since then, any may be lost, in any order. Each sector of 512 bytes must be either
/// old or new. Threads call it side by side, on ranges that do not overlap.
pub trait Storage: Send + Sync {
    /// How many bytes it has.
    fn size(&self) -> io::Result<u64>;

    /// Fills all of `buffer`.
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()>;

    /// Writes all of `data`. It may reach past the end only if the storage can be resized.
    fn write_at(&self, data: &[u8], offset: u64) -> io::Result<()>;

    /// Returns once all writes and changes of size would survive a power cut.
    fn sync(&self) -> io::Result<()>;

    /// Whether it can grow and shrink, as a file can.
    fn can_resize(&self) -> bool {
        false
    }

    /// Cuts it, or adds zeros.
    fn resize(&self, _size: u64) -> io::Result<()> {
        Err(ErrorKind::Unsupported.into())
    }

    /// Makes sure that its first `size` bytes can be written, holes included, and changes none.
    fn reserve(&self, _size: u64) -> io::Result<()> {
        Ok(())
    }

    /// Itself, if it is a [`Disk`](super::Disk), whose locks can then be taken. A wrapper passes this on.
    fn as_any(&self) -> Option<&dyn Any> {
        None
    }
}

impl<S: Storage + ?Sized> Storage for &S {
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

    fn can_resize(&self) -> bool {
        S::can_resize(self)
    }

    fn resize(&self, size: u64) -> io::Result<()> {
        S::resize(self, size)
    }

    fn reserve(&self, size: u64) -> io::Result<()> {
        S::reserve(self, size)
    }

    fn as_any(&self) -> Option<&dyn Any> {
        S::as_any(self)
    }
}

/// Returns a number of bytes from an offset, or fewer if the disk ends first.
#[cfg(feature = "luks")]
pub(crate) type ReadBytesAt<'a> = dyn FnMut(u64, usize) -> io::Result<Vec<u8>> + 'a;

/// [`ReadBytesAt`] for a storage.
#[cfg(feature = "luks")]
pub(crate) fn bytes_at(storage: &dyn Storage, offset: u64, len: usize) -> io::Result<Vec<u8>> {
    let mut bytes = std::vec![0; storage.size()?.saturating_sub(offset).min(len as u64) as usize];
    if !bytes.is_empty() {
        storage.read_at(&mut bytes, offset)?;
    }
    Ok(bytes)
}
