//! A LUKS volume, by position.

use std::ffi::{c_char, c_int};

use shared::rondel::disk::{Opening, Volume};
use shared::rondel::luks::Opener;
use shared::rondel::pipeline::Source;
use shared::rondel::storage::Storage;

use crate::arguments::{Span, bytes, bytes_mut, create, destroy, path, reference, text};
use crate::status::Failure::Code;
use crate::status::{RONDEL_ERROR_ARGUMENT, RONDEL_ERROR_NULL, guarded};
use crate::volumes::check_range;

/// The plaintext of a LUKS1 or LUKS2 disk.
pub struct Luks {
    volume: Volume<Box<dyn Storage>>,
    is_writable: bool,
}

/// Unlocks an image or a device. `header` names a detached header, or is NULL. `partition` is the number
/// of a partition of a whole disk, or 0.
///
/// The image stays locked against conflicting use until the handle is freed. If another program holds it,
/// errno is EBUSY. If nothing on the disk shows that a detached header belongs to it, the result is
/// RONDEL_ERROR_CAUTION.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_luks_open(
    image: *const c_char,
    header: *const c_char,
    partition: u32,
    passphrase: *const u8,
    passphrase_len: usize,
    writable: bool,
    out: *mut *mut Luks,
) -> c_int {
    // SAFETY: the header's rules bind the caller.
    unsafe {
        unlock([image, header], partition, (passphrase, passphrase_len), writable, false, out)
    }
}

/// Like rondel_luks_open, but it does not check that a detached header belongs to the disk. Use it for a disk
/// that has just been formatted, or that holds only random data.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_luks_open_trusting_header(
    image: *const c_char,
    header: *const c_char,
    partition: u32,
    passphrase: *const u8,
    passphrase_len: usize,
    writable: bool,
    out: *mut *mut Luks,
) -> c_int {
    // SAFETY: the header's rules bind the caller.
    unsafe { unlock([image, header], partition, (passphrase, passphrase_len), writable, true, out) }
}

/// # Safety
///
/// As [`text`] for the file names, as [`bytes`] for the passphrase, and as [`create`] for `out`.
unsafe fn unlock(
    [image, header]: [*const c_char; 2],
    partition: u32,
    (passphrase, passphrase_len): Span,
    writable: bool,
    trust_header: bool,
    out: *mut *mut Luks,
) -> c_int {
    let open = || {
        // SAFETY: the header's rules bind the caller.
        let (image, header, passphrase) =
            unsafe { (text(image)?, text(header).ok(), bytes(passphrase, passphrase_len)?) };
        let header = header.map(path).transpose()?.map(Source::open).transpose()?;
        let mut opening = Opening::default();
        (opening.partition, opening.write) = (Some(partition).filter(|&n| n > 0), writable);
        let format = Opener::new(passphrase).detached(header).trusting_the_header(trust_header);
        let volume = opening.open(path(image)?, format)?;
        Ok(Luks { volume, is_writable: writable })
    };
    // SAFETY: the header's rules bind the caller.
    unsafe { create(out, open) }
}

/// Gives the size of the plaintext in bytes, which never changes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_luks_size(luks: *const Luks, size: *mut u64) -> c_int {
    guarded(|| {
        // SAFETY: the header's rules bind the caller.
        let luks = unsafe { reference(luks) }?;
        if size.is_null() {
            return Err(Code(RONDEL_ERROR_NULL));
        }
        let value = luks.volume.size()?;
        // SAFETY: the pointer is not NULL, and the header's rules bind the caller.
        unsafe { size.write(value) };
        Ok(())
    })
}

/// Reads exactly `len` bytes from any offset. A range past the end gives RONDEL_ERROR_ARGUMENT.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_luks_read(
    luks: *const Luks,
    offset: u64,
    out: *mut u8,
    len: usize,
) -> c_int {
    guarded(|| {
        // SAFETY: the header's rules bind the caller.
        let (luks, buffer) = unsafe { (reference(luks)?, bytes_mut(out, len)?) };
        check_range(&luks.volume, offset, len)?;
        Ok(luks.volume.read_at(buffer, offset)?)
    })
}

/// Writes exactly `len` bytes at any offset. A range past the end, or a handle that is not writable, gives
/// RONDEL_ERROR_ARGUMENT, and nothing is written.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_luks_write(
    luks: *const Luks,
    offset: u64,
    r#in: *const u8,
    len: usize,
) -> c_int {
    guarded(|| {
        // SAFETY: the header's rules bind the caller.
        let (luks, data) = unsafe { (reference(luks)?, bytes(r#in, len)?) };
        check_range(&luks.volume, offset, len)?;
        if !luks.is_writable {
            return Err(Code(RONDEL_ERROR_ARGUMENT));
        }
        Ok(luks.volume.write_at(data, offset)?)
    })
}

/// Returns once all earlier writes would survive a power cut. It fails if any write or sync has failed before.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_luks_sync(luks: *const Luks) -> c_int {
    guarded(|| {
        // SAFETY: the header's rules bind the caller.
        let luks = unsafe { reference(luks) }?;
        Ok(if luks.is_writable { luks.volume.sync() } else { Ok(()) }?)
    })
}

/// Wipes the keys, closes the image, and frees the handle. It does not sync.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_luks_free(luks: *mut Luks) {
    // SAFETY: the header's rules bind the caller.
    unsafe { destroy(luks) }
}
