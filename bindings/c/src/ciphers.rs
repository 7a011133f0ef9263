//! The modes, on buffers.

use std::ffi::c_int;

use shared::rondel::{self, Sectors};

use crate::arguments::Data::{self, Between, InPlace};
use crate::arguments::{apart, bytes, create, data, destroy, reference};
use crate::message::Message;
use crate::status::Failure::Code;
use crate::status::{RONDEL_ERROR_ARGUMENT, Result, guarded};

/// A key for AES-CTR, which does not detect tampering.
pub struct Ctr(rondel::Ctr);
/// A key for AES-XTS, which does not detect tampering.
pub struct Xts(rondel::Xts);
/// A key for AES-GCM.
pub struct Gcm(rondel::Gcm);
/// A key for AES-GCM-SIV.
pub struct GcmSiv(rondel::GcmSiv);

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

/// The key has 16, 24 or 32 bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_gcm_new(
    key: *const u8,
    key_len: usize,
    out: *mut *mut Gcm,
) -> c_int {
    // SAFETY: the header's rules bind the caller.
    unsafe { create(out, || Ok(Gcm(rondel::Gcm::new(bytes(key, key_len)?)?))) }
}

/// Wipes the key, and frees the handle.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_gcm_free(gcm: *mut Gcm) {
    // SAFETY: the header's rules bind the caller.
    unsafe { destroy(gcm) }
}

/// Encrypts `len` bytes, and writes 16 bytes to `tag`. The nonce has at least one byte, and usually 12.
/// Never use one nonce twice under a key.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_gcm_encrypt(
    gcm: *const Gcm,
    nonce: *const u8,
    nonce_len: usize,
    aad: *const u8,
    aad_len: usize,
    r#in: *const u8,
    out: *mut u8,
    len: usize,
    tag: *mut u8,
) -> c_int {
    let message =
        Message { nonce: (nonce, nonce_len), aad: (aad, aad_len), input: r#in, output: out, len };
    let encrypt = |Gcm(cipher): &Gcm, nonce: &[u8], aad: &[u8], data: Data<'_>| {
        Ok(match data {
            InPlace(data) => cipher.encrypt(nonce, aad, data),
            Between(from, to) => cipher.encrypt_to(nonce, aad, from, to),
        }?)
    };
    // SAFETY: the header's rules bind the caller.
    guarded(|| unsafe { message.encrypt(gcm, tag, encrypt) })
}

/// Decrypts `len` bytes, and checks the 16 bytes of `tag`. After RONDEL_ERROR_AUTHENTICATION, `out` holds
/// the ciphertext.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_gcm_decrypt(
    gcm: *const Gcm,
    nonce: *const u8,
    nonce_len: usize,
    aad: *const u8,
    aad_len: usize,
    r#in: *const u8,
    out: *mut u8,
    len: usize,
    tag: *const u8,
) -> c_int {
    let message =
        Message { nonce: (nonce, nonce_len), aad: (aad, aad_len), input: r#in, output: out, len };
    let decrypt = |Gcm(cipher): &Gcm, nonce: &[u8], aad: &[u8], data: Data<'_>, tag: &[u8; 16]| {
        Ok(match data {
            InPlace(data) => cipher.decrypt(nonce, aad, data, tag),
            Between(from, to) => cipher.decrypt_to(nonce, aad, from, to, tag),
        }?)
    };
    // SAFETY: the header's rules bind the caller.
    guarded(|| unsafe { message.decrypt(gcm, tag, decrypt) })
}

/// The key has 16 or 32 bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_gcm_siv_new(
    key: *const u8,
    key_len: usize,
    out: *mut *mut GcmSiv,
) -> c_int {
    // SAFETY: the header's rules bind the caller.
    unsafe { create(out, || Ok(GcmSiv(rondel::GcmSiv::new(bytes(key, key_len)?)?))) }
}

/// Wipes the key, and frees the handle.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_gcm_siv_free(gcm_siv: *mut GcmSiv) {
    // SAFETY: the header's rules bind the caller.
    unsafe { destroy(gcm_siv) }
}

/// Encrypts `len` bytes, and writes 16 bytes to `tag`. The nonce has 12 bytes. Using one nonce twice
/// reveals only whether the messages are equal.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_gcm_siv_encrypt(
    gcm_siv: *const GcmSiv,
    nonce: *const u8,
    nonce_len: usize,
    aad: *const u8,
    aad_len: usize,
    r#in: *const u8,
    out: *mut u8,
    len: usize,
    tag: *mut u8,
) -> c_int {
    let message =
        Message { nonce: (nonce, nonce_len), aad: (aad, aad_len), input: r#in, output: out, len };
    let encrypt = |GcmSiv(cipher): &GcmSiv, nonce: &[u8], aad: &[u8], data: Data<'_>| {
        Ok(match data {
            InPlace(data) => cipher.encrypt(twelve_bytes(nonce)?, aad, data),
            Between(from, to) => cipher.encrypt_to(twelve_bytes(nonce)?, aad, from, to),
        }?)
    };
    // SAFETY: the header's rules bind the caller.
    guarded(|| unsafe { message.encrypt(gcm_siv, tag, encrypt) })
}

/// Decrypts `len` bytes, and checks the 16 bytes of `tag`. After RONDEL_ERROR_AUTHENTICATION, `out` holds
/// the ciphertext.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_gcm_siv_decrypt(
    gcm_siv: *const GcmSiv,
    nonce: *const u8,
    nonce_len: usize,
    aad: *const u8,
    aad_len: usize,
    r#in: *const u8,
    out: *mut u8,
    len: usize,
    tag: *const u8,
) -> c_int {
    let message =
        Message { nonce: (nonce, nonce_len), aad: (aad, aad_len), input: r#in, output: out, len };
    let decrypt =
        |GcmSiv(cipher): &GcmSiv, nonce: &[u8], aad: &[u8], data: Data<'_>, tag: &[u8; 16]| {
            Ok(match data {
                InPlace(data) => cipher.decrypt(twelve_bytes(nonce)?, aad, data, tag),
                Between(from, to) => cipher.decrypt_to(twelve_bytes(nonce)?, aad, from, to, tag),
            }?)
        };
    // SAFETY: the header's rules bind the caller.
    guarded(|| unsafe { message.decrypt(gcm_siv, tag, decrypt) })
}

#[inline(always)]
fn twelve_bytes(nonce: &[u8]) -> Result<&[u8; 12]> {
    nonce.try_into().map_err(|_| Code(RONDEL_ERROR_ARGUMENT))
}
