//! BitLocker and VeraCrypt volumes, which are only read.

use std::ffi::{c_char, c_int};
use std::io;

use shared::rondel::caution::{Accepted, CautionKind};
use shared::rondel::disk::{self, DiskFormat, Opening};
use shared::rondel::storage::Storage;
use shared::rondel::{bitlocker, veracrypt};

use crate::arguments::{bytes, bytes_mut, create, destroy, path, reference, text};
use crate::status::Failure::Code;
use crate::status::{RONDEL_ERROR_ARGUMENT, RONDEL_ERROR_NULL, Result, guarded};

/// The plaintext of a BitLocker, VeraCrypt or TrueCrypt volume.
pub struct Volume(disk::Volume<Box<dyn Storage>>);

fn open(
    image: &std::ffi::CStr,
    partition: u32,
    allow_unverified: bool,
    format: impl DiskFormat,
) -> Result<Volume> {
    let mut opening = Opening::default();
    opening.partition = Some(partition).filter(|&number| number > 0);
    opening.accepted =
        if allow_unverified { CautionKind::UnverifiedState.into() } else { Accepted::NONE };
    Ok(Volume(opening.open(path(image)?, format)?))
}

/// Unlocks a BitLocker volume for reading. `partition` is the number of a partition of a whole disk, or 0 to find it.
/// `password` is a password or a recovery password in UTF-8, and `key_file` names a .BEK file. At least one of the
/// two is NULL, and both are for a volume with a clear key.
///
/// Writers are kept out until the handle is freed. A volume in a state that may give wrong bytes in places is
/// RONDEL_ERROR_CAUTION, unless `allow_unverified` is set.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_bitlocker_open(
    image: *const c_char,
    partition: u32,
    password: *const c_char,
    key_file: *const c_char,
    allow_unverified: bool,
    out: *mut *mut Volume,
) -> c_int {
    let unlock = || {
        // SAFETY: the header's rules bind the caller.
        let (image, password, key_file) =
            unsafe { (text(image)?, text(password).ok(), text(key_file).ok()) };
        let secret = match (password, key_file) {
            (None, None) => bitlocker::Secret::default(),
            (Some(password), None) => {
                bitlocker::Secret::from_text_file(password.to_bytes()).map_err(io::Error::from)?
            }
            (None, Some(name)) => bitlocker::Secret::open_key_file(path(name)?)?,
            (Some(_), Some(_)) => return Err(Code(RONDEL_ERROR_ARGUMENT)),
        };
        open(image, partition, allow_unverified, &secret)
    };
    // SAFETY: the header's rules bind the caller.
    unsafe { create(out, unlock) }
}

/// Like rondel_bitlocker_open, for a VeraCrypt or TrueCrypt volume in AES-XTS. `key_files` is a list of file names
/// that ends with NULL, or is NULL itself. `pim` is 0 for none. `hash` is NULL, or the only one to try, such as
/// "sha512". Without it, a wrong secret can take a minute to give RONDEL_ERROR_AUTHENTICATION.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_veracrypt_open(
    image: *const c_char,
    partition: u32,
    password: *const u8,
    password_len: usize,
    key_files: *const *const c_char,
    pim: u32,
    hash: *const c_char,
    allow_unverified: bool,
    out: *mut *mut Volume,
) -> c_int {
    let unlock = || {
        // SAFETY: the header's rules bind the caller.
        let (image, password, hash) =
            unsafe { (text(image)?, bytes(password, password_len)?, text(hash).ok()) };
        let named = |name: &std::ffi::CStr| {
            name.to_str().ok().and_then(veracrypt::Kdf::named).ok_or(Code(RONDEL_ERROR_ARGUMENT))
        };
        let mut opener = veracrypt::Opener::new(password)?;
        (opener.pim, opener.kdf) = (pim, hash.map(named).transpose()?);
        // SAFETY: the caller vouches for the list up to its NULL, and nothing after that is read.
        let name_at =
            |index| unsafe { text(*key_files.as_ref().map(|_| key_files.add(index))?).ok() };
        for name in (0..).map_while(name_at) {
            opener.add_key_file(path(name)?)?;
        }
        open(image, partition, allow_unverified, &opener)
    };
    // SAFETY: the header's rules bind the caller.
    unsafe { create(out, unlock) }
}

/// Gives the size of the plaintext in bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_volume_size(volume: *const Volume, size: *mut u64) -> c_int {
    guarded(|| {
        // SAFETY: the header's rules bind the caller.
        let value = unsafe { reference(volume) }?.0.size()?;
        if size.is_null() {
            return Err(Code(RONDEL_ERROR_NULL));
        }
        // SAFETY: the pointer is not NULL, and the header's rules bind the caller.
        unsafe { size.write(value) };
        Ok(())
    })
}

/// Reads exactly `len` bytes from any offset. A range past the end gives RONDEL_ERROR_ARGUMENT.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_volume_read(
    volume: *const Volume,
    offset: u64,
    out: *mut u8,
    len: usize,
) -> c_int {
    guarded(|| {
        // SAFETY: the header's rules bind the caller.
        let (Volume(volume), buffer) = unsafe { (reference(volume)?, bytes_mut(out, len)?) };
        check_range(volume, offset, len)?;
        Ok(volume.read_at(buffer, offset)?)
    })
}

/// Wipes the keys, closes the image, and frees the handle.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_volume_free(volume: *mut Volume) {
    // SAFETY: the header's rules bind the caller.
    unsafe { destroy(volume) }
}

pub(crate) fn check_range(volume: &dyn Storage, offset: u64, len: usize) -> Result {
    let size = volume.size()?;
    let fits = offset.checked_add(len as u64).is_some_and(|end| end <= size);
    if fits { Ok(()) } else { Err(Code(RONDEL_ERROR_ARGUMENT)) }
}
