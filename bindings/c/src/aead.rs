//! The authenticated modes.

use std::ffi::c_int;

use shared::rondel;

use crate::arguments::{bytes, create, destroy, reference};
use crate::message::Message;
use crate::status::guarded;

/// A key for AES-GCM.
pub struct Gcm(pub(crate) rondel::Gcm);
/// A key for AES-GCM-SIV.
pub struct GcmSiv(rondel::GcmSiv);
/// A key for AES-OCB.
pub struct Ocb(rondel::Ocb);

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
    // SAFETY: the header's rules bind the caller.
    guarded(|| unsafe { message.encrypt(&reference(gcm)?.0, tag) })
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
    // SAFETY: the header's rules bind the caller.
    guarded(|| unsafe { message.decrypt(&reference(gcm)?.0, tag) })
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
    // SAFETY: the header's rules bind the caller.
    guarded(|| unsafe { message.encrypt(&reference(gcm_siv)?.0, tag) })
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
    // SAFETY: the header's rules bind the caller.
    guarded(|| unsafe { message.decrypt(&reference(gcm_siv)?.0, tag) })
}

/// The key has 16, 24 or 32 bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_ocb_new(
    key: *const u8,
    key_len: usize,
    out: *mut *mut Ocb,
) -> c_int {
    // SAFETY: the header's rules bind the caller.
    unsafe { create(out, || Ok(Ocb(rondel::Ocb::new(bytes(key, key_len)?)?))) }
}

/// Wipes the key, and frees the handle.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_ocb_free(ocb: *mut Ocb) {
    // SAFETY: the header's rules bind the caller.
    unsafe { destroy(ocb) }
}

/// Encrypts `len` bytes, and writes 16 bytes to `tag`. The nonce has 6 to 15 bytes, and usually 12.
/// Never use one nonce twice under a key.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_ocb_encrypt(
    ocb: *const Ocb,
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
    // SAFETY: the header's rules bind the caller.
    guarded(|| unsafe { message.encrypt(&reference(ocb)?.0, tag) })
}

/// Decrypts `len` bytes, and checks the 16 bytes of `tag`. After RONDEL_ERROR_AUTHENTICATION, `out` holds
/// the ciphertext.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_ocb_decrypt(
    ocb: *const Ocb,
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
    // SAFETY: the header's rules bind the caller.
    guarded(|| unsafe { message.decrypt(&reference(ocb)?.0, tag) })
}
