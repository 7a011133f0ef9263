//! The modes that do not detect tampering.

use std::ffi::c_int;

use shared::rondel::{self, Sectors};

use crate::arguments::Data::{Between, InPlace};
use crate::arguments::{apart, bytes, create, data, destroy, reference};
use crate::status::Failure::Code;
use crate::status::{RONDEL_ERROR_ARGUMENT, guarded};

/// A key for AES-CTR, which does not detect tampering.
pub struct Ctr(rondel::Ctr);
/// A key for AES-XTS, which does not detect tampering.
pub struct Xts(rondel::Xts);
/// A key for AES-CBC, which does not detect tampering.
pub struct Cbc(rondel::Cbc);
/// A key for single AES blocks.
pub struct Aes(rondel::Aes);

/// The key has 16, 24 or 32 bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_ctr_new(
    key: *const u8,
    key_len: usize,
    out: *mut *mut Ctr,
) -> c_int {
    // SAFETY: the header's rules bind the caller.
    unsafe { create(out, || Ok(Ctr(rondel::Ctr::new(bytes(key, key_len)?)?))) }
}

/// Wipes the key, and frees the handle.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_ctr_free(ctr: *mut Ctr) {
    // SAFETY: the header's rules bind the caller.
    unsafe { destroy(ctr) }
}

/// Encrypts or decrypts `len` bytes that lie `offset` bytes into a stream. `iv` has 16 bytes, and is the
/// stream's first counter block, a big-endian integer. Never use one counter block twice under a key.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_ctr_apply(
    ctr: *const Ctr,
    iv: *const u8,
    offset: u64,
    r#in: *const u8,
    out: *mut u8,
    len: usize,
) -> c_int {
    guarded(|| {
        apart((iv, 16), (out, len))?;
        // SAFETY: the IV is not in the output, and the header's rules bind the caller.
        let (Ctr(ctr), iv, data) =
            unsafe { (reference(ctr)?, reference(iv.cast())?, data(r#in, out, len)?) };
        match data {
            InPlace(data) => ctr.apply(iv, offset, data),
            Between(from, to) => ctr.apply_to(iv, offset, from, to)?,
        }
        Ok(())
    })
}

/// The key has 32 or 64 bytes: the key for the data, and then the key for the tweak.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_xts_new(
    key: *const u8,
    key_len: usize,
    out: *mut *mut Xts,
) -> c_int {
    // SAFETY: the header's rules bind the caller.
    unsafe { create(out, || Ok(Xts(rondel::Xts::new(bytes(key, key_len)?)?))) }
}

/// Wipes the key, and frees the handle.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_xts_free(xts: *mut Xts) {
    // SAFETY: the header's rules bind the caller.
    unsafe { destroy(xts) }
}

/// Encrypts whole sectors of 512, 1024, 2048 or 4096 bytes, numbered as by dm-crypt's plain64:
/// `first_sector` counts units of 512 bytes, and is a multiple of `sector_size / 512`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_xts_encrypt_sectors(
    xts: *const Xts,
    first_sector: u64,
    sector_size: usize,
    r#in: *const u8,
    out: *mut u8,
    len: usize,
) -> c_int {
    guarded(|| {
        // SAFETY: the header's rules bind the caller.
        let (Xts(xts), data) = unsafe { (reference(xts)?, data(r#in, out, len)?) };
        let sectors = Sectors::dm_crypt(sector_size, first_sector)?;
        Ok(match data {
            InPlace(data) => xts.encrypt_sectors(sectors, data),
            Between(from, to) => xts.encrypt_sectors_to(sectors, from, to),
        }?)
    })
}

/// The inverse of rondel_xts_encrypt_sectors.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_xts_decrypt_sectors(
    xts: *const Xts,
    first_sector: u64,
    sector_size: usize,
    r#in: *const u8,
    out: *mut u8,
    len: usize,
) -> c_int {
    guarded(|| {
        // SAFETY: the header's rules bind the caller.
        let (Xts(xts), data) = unsafe { (reference(xts)?, data(r#in, out, len)?) };
        let sectors = Sectors::dm_crypt(sector_size, first_sector)?;
        Ok(match data {
            InPlace(data) => xts.decrypt_sectors(sectors, data),
            Between(from, to) => xts.decrypt_sectors_to(sectors, from, to),
        }?)
    })
}

/// Encrypts whole units of 16 bytes to 16 MiB each, such as the pages of a database. They are numbered
/// in sequence from `first_unit` on, and a unit's number is its tweak, as a little-endian integer.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_xts_encrypt_units(
    xts: *const Xts,
    first_unit: u64,
    unit_size: usize,
    r#in: *const u8,
    out: *mut u8,
    len: usize,
) -> c_int {
    guarded(|| {
        // SAFETY: the header's rules bind the caller.
        let (Xts(xts), data) = unsafe { (reference(xts)?, data(r#in, out, len)?) };
        let units = Sectors::sequential(unit_size, first_unit)?;
        Ok(match data {
            InPlace(data) => xts.encrypt_sectors(units, data),
            Between(from, to) => xts.encrypt_sectors_to(units, from, to),
        }?)
    })
}

/// The inverse of rondel_xts_encrypt_units.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_xts_decrypt_units(
    xts: *const Xts,
    first_unit: u64,
    unit_size: usize,
    r#in: *const u8,
    out: *mut u8,
    len: usize,
) -> c_int {
    guarded(|| {
        // SAFETY: the header's rules bind the caller.
        let (Xts(xts), data) = unsafe { (reference(xts)?, data(r#in, out, len)?) };
        let units = Sectors::sequential(unit_size, first_unit)?;
        Ok(match data {
            InPlace(data) => xts.decrypt_sectors(units, data),
            Between(from, to) => xts.decrypt_sectors_to(units, from, to),
        }?)
    })
}

/// Encrypts one unit of 16 bytes to 16 MiB. `tweak` has 16 bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_xts_encrypt(
    xts: *const Xts,
    tweak: *const u8,
    r#in: *const u8,
    out: *mut u8,
    len: usize,
) -> c_int {
    guarded(|| {
        apart((tweak, 16), (out, len))?;
        // SAFETY: `tweak` is not in the output, and the header's rules bind the caller.
        let (Xts(xts), tweak, data) =
            unsafe { (reference(xts)?, reference(tweak.cast())?, data(r#in, out, len)?) };
        Ok(match data {
            InPlace(data) => xts.encrypt_unit(tweak, data),
            Between(from, to) => xts.encrypt_unit_to(tweak, from, to),
        }?)
    })
}

/// The inverse of rondel_xts_encrypt.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_xts_decrypt(
    xts: *const Xts,
    tweak: *const u8,
    r#in: *const u8,
    out: *mut u8,
    len: usize,
) -> c_int {
    guarded(|| {
        apart((tweak, 16), (out, len))?;
        // SAFETY: `tweak` is not in the output, and the header's rules bind the caller.
        let (Xts(xts), tweak, data) =
            unsafe { (reference(xts)?, reference(tweak.cast())?, data(r#in, out, len)?) };
        Ok(match data {
            InPlace(data) => xts.decrypt_unit(tweak, data),
            Between(from, to) => xts.decrypt_unit_to(tweak, from, to),
        }?)
    })
}

/// The key has 16, 24 or 32 bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_cbc_new(
    key: *const u8,
    key_len: usize,
    out: *mut *mut Cbc,
) -> c_int {
    // SAFETY: the header's rules bind the caller.
    unsafe { create(out, || Ok(Cbc(rondel::Cbc::new(bytes(key, key_len)?)?))) }
}

/// Wipes the key, and frees the handle.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_cbc_free(cbc: *mut Cbc) {
    // SAFETY: the header's rules bind the caller.
    unsafe { destroy(cbc) }
}

/// Encrypts one chain of whole blocks, with no padding. `iv` has 16 bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_cbc_encrypt(
    cbc: *const Cbc,
    iv: *const u8,
    r#in: *const u8,
    out: *mut u8,
    len: usize,
) -> c_int {
    guarded(|| {
        apart((iv, 16), (out, len))?;
        // SAFETY: `iv` is not in the output, and the header's rules bind the caller.
        let (Cbc(cbc), iv, data) =
            unsafe { (reference(cbc)?, reference(iv.cast())?, data(r#in, out, len)?) };
        Ok(match data {
            InPlace(data) => cbc.encrypt(iv, data),
            Between(from, to) => cbc.encrypt_to(iv, from, to),
        }?)
    })
}

/// The inverse of rondel_cbc_encrypt.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_cbc_decrypt(
    cbc: *const Cbc,
    iv: *const u8,
    r#in: *const u8,
    out: *mut u8,
    len: usize,
) -> c_int {
    guarded(|| {
        apart((iv, 16), (out, len))?;
        // SAFETY: `iv` is not in the output, and the header's rules bind the caller.
        let (Cbc(cbc), iv, data) =
            unsafe { (reference(cbc)?, reference(iv.cast())?, data(r#in, out, len)?) };
        Ok(match data {
            InPlace(data) => cbc.decrypt(iv, data),
            Between(from, to) => cbc.decrypt_to(iv, from, to),
        }?)
    })
}

/// The key has 16, 24 or 32 bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_aes_new(
    key: *const u8,
    key_len: usize,
    out: *mut *mut Aes,
) -> c_int {
    // SAFETY: the header's rules bind the caller.
    unsafe { create(out, || Ok(Aes(rondel::Aes::new(bytes(key, key_len)?)?))) }
}

/// Wipes the key, and frees the handle.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_aes_free(aes: *mut Aes) {
    // SAFETY: the header's rules bind the caller.
    unsafe { destroy(aes) }
}

/// Encrypts each block of 16 bytes on its own, as QUIC's header protection needs. Equal blocks stay equal,
/// so this is no way to encrypt a message.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_aes_encrypt_blocks(
    aes: *const Aes,
    r#in: *const u8,
    out: *mut u8,
    len: usize,
) -> c_int {
    guarded(|| {
        // SAFETY: the header's rules bind the caller.
        let (Aes(aes), data) = unsafe { (reference(aes)?, data(r#in, out, len)?) };
        match data {
            _ if !len.is_multiple_of(16) => return Err(Code(RONDEL_ERROR_ARGUMENT)),
            InPlace(data) => aes.encrypt_blocks(data.as_chunks_mut().0),
            Between(from, to) => aes.encrypt_blocks_to(from.as_chunks().0, to.as_chunks_mut().0)?,
        }
        Ok(())
    })
}

/// The inverse of rondel_aes_encrypt_blocks.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_aes_decrypt_blocks(
    aes: *const Aes,
    r#in: *const u8,
    out: *mut u8,
    len: usize,
) -> c_int {
    guarded(|| {
        // SAFETY: the header's rules bind the caller.
        let (Aes(aes), data) = unsafe { (reference(aes)?, data(r#in, out, len)?) };
        match data {
            _ if !len.is_multiple_of(16) => return Err(Code(RONDEL_ERROR_ARGUMENT)),
            InPlace(data) => aes.decrypt_blocks(data.as_chunks_mut().0),
            Between(from, to) => aes.decrypt_blocks_to(from.as_chunks().0, to.as_chunks_mut().0)?,
        }
        Ok(())
    })
}
