//! Whole files, in the format of `rondel encrypt`.

use std::ffi::{CStr, c_char, c_int};

use shared::rondel::stream::{Direction, Secret, decrypt_file, encrypt_file};

use crate::arguments::{Span, bytes, path, text};
use crate::status::Failure::Code;
use crate::status::{RONDEL_ERROR_ARGUMENT, Result, guarded};

/// Encrypts a file on all cores, as `rondel encrypt` does. The key has 16 or 32 bytes. The context may be
/// empty, and decryption needs the same one. `target` is created or replaced only on success.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_encrypt_file(
    source: *const c_char,
    target: *const c_char,
    key: *const u8,
    key_len: usize,
    context: *const u8,
    context_len: usize,
) -> c_int {
    // SAFETY: the header's rules bind the caller.
    unsafe {
        with_key([source, target], (key, key_len), (context, context_len), Direction::Encrypt)
    }
}

/// The inverse of rondel_encrypt_file. `target` is created or replaced only if all of `source` verifies.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_decrypt_file(
    source: *const c_char,
    target: *const c_char,
    key: *const u8,
    key_len: usize,
    context: *const u8,
    context_len: usize,
) -> c_int {
    // SAFETY: the header's rules bind the caller.
    unsafe {
        with_key([source, target], (key, key_len), (context, context_len), Direction::Decrypt)
    }
}

/// Like rondel_encrypt_file, with a passphrase in UTF-8.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_encrypt_file_with_passphrase(
    source: *const c_char,
    target: *const c_char,
    passphrase: *const c_char,
    context: *const u8,
    context_len: usize,
) -> c_int {
    // SAFETY: the header's rules bind the caller.
    unsafe {
        with_passphrase([source, target], passphrase, (context, context_len), Direction::Encrypt)
    }
}

/// Like rondel_decrypt_file, with a passphrase in UTF-8.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rondel_decrypt_file_with_passphrase(
    source: *const c_char,
    target: *const c_char,
    passphrase: *const c_char,
    context: *const u8,
    context_len: usize,
) -> c_int {
    // SAFETY: the header's rules bind the caller.
    unsafe {
        with_passphrase([source, target], passphrase, (context, context_len), Direction::Decrypt)
    }
}

/// # Safety
///
/// As [`text`] for the file names, and as [`bytes`] for the key and the context.
unsafe fn with_key(
    [source, target]: [*const c_char; 2],
    (key, key_len): Span,
    (context, context_len): Span,
    direction: Direction,
) -> c_int {
    guarded(|| {
        // SAFETY: the caller vouches for the pointers.
        let (names, secret) = unsafe {
            (
                [text(source)?, text(target)?],
                Secret::key(bytes(key, key_len)?)?.with_context(bytes(context, context_len)?),
            )
        };
        run(names, &secret, direction)
    })
}

/// # Safety
///
/// As [`text`] for the file names and the passphrase, and as [`bytes`] for the context.
unsafe fn with_passphrase(
    [source, target]: [*const c_char; 2],
    passphrase: *const c_char,
    (context, context_len): Span,
    direction: Direction,
) -> c_int {
    guarded(|| {
        // SAFETY: the caller vouches for the pointers.
        let (names, secret) = unsafe {
            (
                [text(source)?, text(target)?],
                of_passphrase(text(passphrase)?)?.with_context(bytes(context, context_len)?),
            )
        };
        run(names, &secret, direction)
    })
}

fn of_passphrase(passphrase: &CStr) -> Result<Secret<'_>> {
    Ok(Secret::passphrase(passphrase.to_str().map_err(|_| Code(RONDEL_ERROR_ARGUMENT))?)?)
}

fn run([source, target]: [&CStr; 2], secret: &Secret<'_>, direction: Direction) -> Result {
    let (source, target) = (path(source)?, path(target)?);
    Ok(match direction {
        Direction::Encrypt => encrypt_file(source, target, secret),
        Direction::Decrypt => decrypt_file(source, target, secret),
    }?)
}
