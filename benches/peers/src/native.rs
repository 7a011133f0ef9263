//! The candidates written in C and assembly. Each sets up its key once, and never frees it. CTR
//! continues one stream where the API allows, which spares it the cost of setting an IV.

use std::ffi::{CString, c_char, c_int, c_void};
use std::ptr::{null, null_mut};

use aws_lc_sys as aws;

use crate::job::{Buffers, IV, Job, Mode, NONCE, Work, work};

unsafe extern "C" {
    fn shim_openssl_new(
        name: *const c_char,
        key: *const u8,
        iv: *const u8,
        encrypt: c_int,
    ) -> *mut c_void;
    fn shim_openssl_update(
        context: *mut c_void,
        iv: *const u8,
        input: *const u8,
        output: *mut u8,
        len: usize,
    );
    fn shim_openssl_finish_gcm(context: *mut c_void, tag: *mut u8, encrypt: c_int);
    fn shim_ipsec_new(key: *const u8, key_len: usize) -> *mut c_void;
    fn shim_ipsec_ctr(state: *mut c_void, iv: *const u8, data: *mut u8, len: usize);
    fn shim_ipsec_gcm(
        state: *mut c_void,
        nonce: *const u8,
        input: *const u8,
        output: *mut u8,
        len: usize,
        tag: *mut u8,
        encrypt: c_int,
    );
    safe fn shim_has_vaes512() -> c_int;
    fn shim_ceiling(len: usize, rounds: usize);
}

fn encrypts(job: Job) -> c_int {
    (!matches!(job.mode, Mode::XtsDecrypt(_) | Mode::GcmDecrypt)).into()
}

/// The input, the output and their length.
fn pointers(job: Job, b: &mut Buffers<'_>) -> (*const u8, *mut u8, usize) {
    let output = b.data.as_mut_ptr();
    (if job.mode == Mode::GcmDecrypt { b.sealed.as_ptr() } else { output }, output, b.data.len())
}

/// CTR or XTS from a function that takes an IV or null, and a range to transform in place.
fn unauthenticated(job: Job, update: impl Fn(*const u8, *mut u8, usize) + 'static) -> Option<Work> {
    match job.mode {
        Mode::XtsEncrypt(size) | Mode::XtsDecrypt(size) => work(move |b| {
            for (index, sector) in (0u128..).zip(b.data.chunks_mut(size)) {
                update(index.to_le_bytes().as_ptr(), sector.as_mut_ptr(), sector.len());
            }
        }),
        _ => work(move |b| update(null(), b.data.as_mut_ptr(), b.data.len())),
    }
}

pub fn openssl(job: Job) -> Option<Work> {
    let mode = match job.mode {
        Mode::Ctr => "CTR",
        Mode::XtsEncrypt(_) | Mode::XtsDecrypt(_) => "XTS",
        Mode::GcmEncrypt | Mode::GcmDecrypt => "GCM",
    };
    let name = CString::new(format!("AES-{}-{mode}", job.bits)).ok()?;
    // SAFETY: the key and the IV are as long as the named cipher takes.
    let context =
        unsafe { shim_openssl_new(name.as_ptr(), job.key().as_ptr(), IV.as_ptr(), encrypts(job)) };
    if mode != "GCM" {
        // SAFETY: `unauthenticated` passes valid ranges.
        return unauthenticated(job, move |iv, data, len| unsafe {
            shim_openssl_update(context, iv, data, data, len)
        });
    }
    work(move |b| {
        let (input, output, len) = pointers(job, b);
        // SAFETY: the ranges come from slices of one length.
        unsafe {
            shim_openssl_update(context, NONCE.as_ptr(), input, output, len);
            shim_openssl_finish_gcm(context, b.tag.as_mut_ptr(), encrypts(job));
        }
    })
}

pub fn aws_lc(job: Job) -> Option<Work> {
    let cipher = match (job.mode, job.bits) {
        (Mode::GcmEncrypt | Mode::GcmDecrypt, _) => return aws_lc_gcm(job),
        (Mode::Ctr, 128) => aws::EVP_aes_128_ctr,
        (Mode::Ctr, _) => aws::EVP_aes_256_ctr,
        (_, 128) => return None,
        _ => aws::EVP_aes_256_xts,
    };
    // SAFETY: the key and the IV are as long as the cipher takes.
    let context = unsafe {
        aws::CRYPTO_library_init();
        let context = aws::EVP_CIPHER_CTX_new();
        assert_eq!(
            aws::EVP_CipherInit_ex(
                context,
                cipher(),
                null_mut(),
                job.key().as_ptr(),
                IV.as_ptr(),
                encrypts(job)
            ),
            1
        );
        context
    };
    // SAFETY: `unauthenticated` passes valid ranges.
    unauthenticated(job, move |iv, data, len| unsafe {
        assert!(
            iv.is_null()
                || aws::EVP_CipherInit_ex(context, null(), null_mut(), null(), iv, -1) == 1
        );
        assert_eq!(aws::EVP_CipherUpdate(context, data, &mut 0, data, len as c_int), 1);
    })
}

fn aws_lc_gcm(job: Job) -> Option<Work> {
    let aead = if job.bits == 128 { aws::EVP_aead_aes_128_gcm } else { aws::EVP_aead_aes_256_gcm };
    // SAFETY: the key has the length that is passed.
    let context = unsafe {
        aws::CRYPTO_library_init();
        aws::EVP_AEAD_CTX_new(aead(), job.key().as_ptr(), job.bits / 8, 16)
    };
    work(move |b| {
        let ((input, output, len), nonce, tag) =
            (pointers(job, b), NONCE.as_ptr(), b.tag.as_mut_ptr());
        // SAFETY: each pointer is valid for the length that follows it.
        let ok = unsafe {
            match job.mode {
                Mode::GcmEncrypt => aws::EVP_AEAD_CTX_seal_scatter(
                    context,
                    output,
                    tag,
                    &mut 0,
                    16,
                    nonce,
                    12,
                    input,
                    len,
                    null(),
                    0,
                    null(),
                    0,
                ),
                _ => aws::EVP_AEAD_CTX_open_gather(
                    context,
                    output,
                    nonce,
                    12,
                    input,
                    len,
                    tag,
                    16,
                    null(),
                    0,
                ),
            }
        };
        assert_eq!(ok, 1);
    })
}

pub fn ipsec_mb(job: Job) -> Option<Work> {
    if matches!(job.mode, Mode::XtsEncrypt(_) | Mode::XtsDecrypt(_)) {
        return None;
    }
    // SAFETY: the key has the length that is passed.
    let state = unsafe { shim_ipsec_new(job.key().as_ptr(), job.bits / 8) };
    work(move |b| {
        let ((input, output, len), mut tag) = (pointers(job, b), [0; 16]);
        if job.mode == Mode::Ctr {
            // SAFETY: the range comes from a slice.
            return unsafe { shim_ipsec_ctr(state, IV.as_ptr(), output, len) };
        }
        // SAFETY: the ranges come from slices of one length.
        unsafe {
            shim_ipsec_gcm(
                state,
                NONCE.as_ptr(),
                input,
                output,
                len,
                tag.as_mut_ptr(),
                encrypts(job),
            )
        };
        if job.mode == Mode::GcmEncrypt { b.tag = tag } else { assert!(b.tag == tag) }
    })
}

/// Only the AES instructions of every round, with no data.
pub fn ceiling(job: Job) -> Option<Work> {
    if shim_has_vaes512() == 0 || job.len < 16 << 10 {
        return None;
    }
    // SAFETY: the CPU has the instructions.
    work(move |b| unsafe { shim_ceiling(b.data.len(), 6 + job.bits / 32) })
}
