//! What the library says of itself.

use std::ffi::c_char;

use shared::rondel::Backend;

/// The library's version, such as "0.1.0". The text must not be freed.
#[unsafe(no_mangle)]
pub extern "C" fn rondel_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// The name of the implementation of AES that this CPU gets, such as "vaes256". The text must not be freed.
#[unsafe(no_mangle)]
pub extern "C" fn rondel_backend() -> *const c_char {
    static NAME: std::sync::LazyLock<[u8; 32]> = std::sync::LazyLock::new(|| {
        let (mut text, name) = ([0; 32], Backend::best().name());
        text[..name.len()].copy_from_slice(name.as_bytes());
        text
    });
    NAME.as_ptr().cast()
}
