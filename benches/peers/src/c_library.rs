//! rondel through its shared C library, which `run` builds.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::ptr::null_mut;

use crate::job::{Job, NONCE, Work, work};
use crate::native::pointers;

type New = unsafe extern "C" fn(*const u8, usize, *mut *mut c_void) -> c_int;
type Message = unsafe extern "C" fn(
    *mut c_void,
    *const u8,
    usize,
    *const u8,
    usize,
    *const u8,
    *mut u8,
    usize,
    *mut u8,
) -> c_int;

unsafe extern "C" {
    fn dlopen(path: *const c_char, flags: c_int) -> *mut c_void;
    fn dlsym(library: *mut c_void, name: *const c_char) -> *mut c_void;
}

/// # Safety
///
/// `F` must be the type of the library's function with this name.
unsafe fn function<F>(name: &CStr) -> F {
    const RTLD_NOW: c_int = 2;
    // SAFETY: both are C strings, and the caller vouches for the type.
    unsafe {
        let address =
            dlsym(dlopen(c"target/c/release/librondel.so".as_ptr(), RTLD_NOW), name.as_ptr());
        assert!(!address.is_null(), "the C library has not been built");
        std::mem::transmute_copy(&address)
    }
}

pub fn gcm(job: Job) -> Option<Work> {
    let (key, mut gcm) = (job.key(), null_mut());
    let name = if job.checks_tag() { c"rondel_gcm_decrypt" } else { c"rondel_gcm_encrypt" };
    // SAFETY: these are the types in the header, and the key has the length that is passed.
    let call = unsafe {
        assert_eq!(function::<New>(c"rondel_gcm_new")(key.as_ptr(), key.len(), &raw mut gcm), 0);
        function::<Message>(name)
    };
    work(move |b| {
        let ((input, output, len), aad, tag) = (pointers(job, b), job.aad, b.tag.as_mut_ptr());
        // SAFETY: each pointer is valid for the length that follows it, and the tag for 16 bytes.
        let code = unsafe {
            call(gcm, NONCE.as_ptr(), 12, aad.as_ptr(), aad.len(), input, output, len, tag)
        };
        assert_eq!(code, 0);
    })
}
