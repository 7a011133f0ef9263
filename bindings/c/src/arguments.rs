//! Turns the caller's pointers into references, after every check that can be made.

use std::ffi::{CStr, c_char, c_int};
use std::path::Path;
use std::ptr::null_mut;
use std::slice;

use crate::status::Failure::Code;
use crate::status::{
    RONDEL_ERROR_ARGUMENT, RONDEL_ERROR_NULL, RONDEL_ERROR_OVERLAP, Result, guarded,
};

/// A pointer and its length.
pub type Span = (*const u8, usize);

/// Whether there are any bytes.
#[inline(always)]
fn check((start, len): Span) -> Result<bool> {
    match len {
        0 => Ok(false),
        _ if !start.is_null() && len <= isize::MAX as usize => Ok(true),
        _ => {
            std::hint::cold_path();
            Err(Code(if start.is_null() { RONDEL_ERROR_NULL } else { RONDEL_ERROR_ARGUMENT }))
        }
    }
}

/// Fails if the two share a byte. Lengths that [`check`] refuses may pass.
#[inline(always)]
pub fn apart((a, a_len): Span, (b, b_len): Span) -> Result {
    // One comparison settles the usual case. It also catches buffers that only touch, or are empty.
    let reach = a.addr().wrapping_add(a_len).wrapping_sub(b.addr());
    if reach < a_len.wrapping_add(b_len) {
        std::hint::cold_path();
        if reach > 0 && a_len > 0 && b_len > 0 {
            return Err(Code(RONDEL_ERROR_OVERLAP));
        }
    }
    Ok(())
}

/// # Safety
///
/// Unless it is NULL, `start` must be valid for reading `len` bytes, which nothing changes during `'a`.
#[inline(always)]
pub unsafe fn bytes<'a>(start: *const u8, len: usize) -> Result<&'a [u8]> {
    // SAFETY: the pointer is not NULL, and the caller vouches for the rest.
    Ok(if check((start, len))? { unsafe { slice::from_raw_parts(start, len) } } else { &[] })
}

/// # Safety
///
/// Unless it is NULL, `start` must be valid for writing `len` bytes, which nothing else uses during `'a`.
#[inline(always)]
pub unsafe fn bytes_mut<'a>(start: *mut u8, len: usize) -> Result<&'a mut [u8]> {
    if !check((start, len))? {
        return Ok(&mut []);
    }
    // SAFETY: the pointer is not NULL, and the caller vouches for the rest.
    Ok(unsafe { slice::from_raw_parts_mut(start, len) })
}

pub enum Data<'a> {
    InPlace(&'a mut [u8]),
    Between(&'a [u8], &'a mut [u8]),
}

/// # Safety
///
/// As [`bytes`] for `input` and [`bytes_mut`] for `output`, except that the two may overlap.
#[inline(always)]
pub unsafe fn data<'a>(input: *const u8, output: *mut u8, len: usize) -> Result<Data<'a>> {
    if input == output {
        // SAFETY: the caller vouches for it.
        return Ok(Data::InPlace(unsafe { bytes_mut(output, len) }?));
    }
    check((input, len))?;
    check((output, len))?;
    apart((input, len), (output, len))?;
    // SAFETY: the two are apart, and the caller vouches for the rest.
    unsafe { Ok(Data::Between(bytes(input, len)?, bytes_mut(output, len)?)) }
}

/// # Safety
///
/// Unless it is NULL, `value` must point to a value that lives, and is not changed, during `'a`.
#[inline(always)]
pub unsafe fn reference<'a, T>(value: *const T) -> Result<&'a T> {
    // SAFETY: the caller vouches for it.
    unsafe { value.as_ref() }.ok_or(Code(RONDEL_ERROR_NULL))
}

/// # Safety
///
/// Unless it is NULL, `text` must be a C string that lives, and is not changed, during `'a`.
pub unsafe fn text<'a>(text: *const c_char) -> Result<&'a CStr> {
    // SAFETY: the pointer is not NULL, and the caller vouches for the rest.
    if text.is_null() { Err(Code(RONDEL_ERROR_NULL)) } else { Ok(unsafe { CStr::from_ptr(text) }) }
}

/// On Unix a path is any bytes. Elsewhere it is UTF-8.
pub fn path(name: &CStr) -> Result<&Path> {
    #[cfg(unix)]
    return Ok(
        <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(name.to_bytes()).as_ref()
    );
    #[cfg(not(unix))]
    name.to_str().map(Path::new).map_err(|_| Code(RONDEL_ERROR_ARGUMENT))
}

/// Stores a new handle in `*out`, or NULL if `make` fails.
///
/// # Safety
///
/// Unless it is NULL, `out` must be valid for writing a pointer.
pub unsafe fn create<T>(out: *mut *mut T, make: impl FnOnce() -> Result<T>) -> c_int {
    if out.is_null() {
        return RONDEL_ERROR_NULL;
    }
    let mut handle = null_mut();
    let code = guarded(|| make().map(|value| handle = Box::into_raw(Box::new(value))));
    // SAFETY: the pointer is not NULL, and the caller vouches for the rest.
    unsafe { out.write(handle) };
    code
}

/// # Safety
///
/// Unless it is NULL, `handle` must come from [`create`], and must not be used again.
pub unsafe fn destroy<T>(handle: *mut T) {
    if !handle.is_null() {
        // SAFETY: `create` made it from a box, and the caller gives it up.
        let value = unsafe { Box::from_raw(handle) };
        guarded(|| {
            drop(value);
            Ok(())
        });
    }
}
