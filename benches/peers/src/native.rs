//! The candidates written in C and assembly. Each sets up its context once, and never frees or wipes
//! it. CTR and CBC continue one stream where the API allows, which spares them the cost of setting an IV.

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::ptr::{null, null_mut};

use aws_lc_sys as aws;

use crate::job::{Buffers, IV, Job, Keyed, Mode, NONCE, WIDE_IV, Work, work};

unsafe extern "C" {
    fn shim_openssl_new(
        name: *const c_char,
        key: *const u8,
        iv: *const u8,
        encrypt: c_int,
    ) -> *mut c_void;
    fn shim_openssl_begin_message(
        context: *mut c_void,
        key: *const u8,
        nonce: *const u8,
        aad: *const u8,
        aad_len: usize,
    );
    fn shim_openssl_update(
        context: *mut c_void,
        iv: *const u8,
        input: *const u8,
        output: *mut u8,
        len: usize,
    );
    fn shim_openssl_finish_message(
        context: *mut c_void,
        partial: *mut u8,
        tag: *mut u8,
        encrypt: c_int,
    );
    fn shim_ipsec_new(key: *const u8, key_len: usize, level: c_int) -> *mut c_void;
    fn shim_ipsec_ctr(
        state: *mut c_void,
        iv: *const u8,
        input: *const u8,
        output: *mut u8,
        len: usize,
    );
    fn shim_ipsec_cbc(
        state: *mut c_void,
        iv: *const u8,
        data: *mut u8,
        len: usize,
        chain: usize,
        encrypt: c_int,
    );
    fn shim_ipsec_gcm(
        state: *mut c_void,
        nonce: *const u8,
        aad: *const u8,
        aad_len: usize,
        input: *const u8,
        output: *mut u8,
        len: usize,
        tag: *mut u8,
        encrypt: c_int,
    );
    fn shim_ipsec_rekey(state: *mut c_void, key: *const u8);
    fn shim_repeat(instruction: c_int, data: *const u8);
    fn shim_gcrypt_disable(feature: *const c_char);
    fn shim_gcrypt_new(
        bits: c_int,
        mode: c_int,
        key: *const u8,
        key_len: usize,
        iv: *const u8,
    ) -> *mut c_void;
    fn shim_gcrypt_rekey(handle: *mut c_void, key: *const u8, key_len: usize);
    fn shim_gcrypt_run(
        handle: *mut c_void,
        iv: *const u8,
        aad: *const u8,
        aad_len: usize,
        input: *const u8,
        output: *mut u8,
        len: usize,
        tag: *mut u8,
        encrypt: c_int,
    );
    fn shim_gcrypt_ocb(
        handle: *mut c_void,
        nonce: *const u8,
        aad: *const u8,
        aad_len: usize,
        input: *const u8,
        output: *mut u8,
        len: usize,
        tag: *mut u8,
        encrypt: c_int,
    );
    fn shim_gcrypt_siv(
        handle: *mut c_void,
        nonce: *const u8,
        input: *const u8,
        output: *mut u8,
        len: usize,
        tag: *mut u8,
        encrypt: c_int,
    );
    fn shim_mcrypt_new(key: *mut u8, key_len: usize, iv: *mut u8) -> *mut c_void;
    fn mcrypt_generic(handle: *mut c_void, data: *mut u8, len: c_int) -> c_int;
}

fn encrypts(job: Job) -> c_int {
    (!job.checks_tag() && !matches!(job.mode, Mode::XtsDecrypt(_) | Mode::CbcDecrypt)).into()
}

/// The input, the output and their length.
pub fn pointers(job: Job, b: &mut Buffers<'_>) -> (*const u8, *mut u8, usize) {
    let output = b.data.as_mut_ptr();
    (if job.reads_input() { b.input.as_ptr() } else { output }, output, b.data.len())
}

/// CTR, CBC or XTS from a function that takes an IV or null, an input, an output and their length.
fn unauthenticated(
    job: Job,
    update: impl Fn(*const u8, *const u8, *mut u8, usize) + 'static,
) -> Option<Work> {
    match job.mode {
        Mode::XtsEncrypt(size) | Mode::XtsDecrypt(size) => work(move |b| {
            let (input, output, len) = pointers(job, b);
            for (index, at) in (0u128..).zip((0..len).step_by(size)) {
                update(
                    index.to_le_bytes().as_ptr(),
                    input.wrapping_add(at),
                    output.wrapping_add(at),
                    size.min(len - at),
                );
            }
        }),
        Mode::CbcEncrypt(chain) if chain < job.len => work(move |b| {
            b.data
                .chunks_mut(chain)
                .map(<[u8]>::as_mut_ptr)
                .for_each(|data| update(IV.as_ptr(), data, data, chain));
        }),
        _ => work(move |b| {
            let (input, output, len) = pointers(job, b);
            update(null(), input, output, len);
        }),
    }
}

pub fn openssl(job: Job) -> Option<Work> {
    let mode = match job.mode {
        Mode::Ctr => "CTR",
        Mode::XtsEncrypt(_) | Mode::XtsDecrypt(_) => "XTS",
        Mode::GcmEncrypt | Mode::GcmDecrypt | Mode::GcmNewKey => "GCM",
        Mode::CbcEncrypt(_) | Mode::CbcDecrypt => "CBC",
        Mode::OcbEncrypt | Mode::OcbDecrypt => "OCB",
        Mode::GcmSivEncrypt | Mode::GcmSivDecrypt | Mode::Cmac => return None,
    };
    let name = CString::new(format!("AES-{}-{mode}", job.bits)).ok()?;
    // SAFETY: the key and the IV are as long as the named cipher takes.
    let context =
        unsafe { shim_openssl_new(name.as_ptr(), job.key().as_ptr(), IV.as_ptr(), encrypts(job)) };
    if mode != "GCM" && mode != "OCB" {
        // SAFETY: `unauthenticated` passes valid ranges.
        return unauthenticated(job, move |iv, input, output, len| unsafe {
            shim_openssl_update(context, iv, input, output, len)
        });
    }
    let key = job.key();
    work(move |b| {
        let (input, output, len) = pointers(job, b);
        let key = if job.mode == Mode::GcmNewKey { key.as_ptr() } else { null() };
        // SAFETY: the ranges come from slices, and those of the data have one length.
        unsafe {
            shim_openssl_begin_message(
                context,
                key,
                NONCE.as_ptr(),
                job.aad.as_ptr(),
                job.aad.len(),
            );
            shim_openssl_update(context, null(), input, output, len);
            let partial = output.wrapping_add(len / 16 * 16);
            shim_openssl_finish_message(context, partial, b.tag.as_mut_ptr(), encrypts(job));
        }
    })
}

pub fn aws_lc(job: Job) -> Option<Work> {
    let cipher = match (job.mode, job.bits) {
        (Mode::GcmEncrypt | Mode::GcmDecrypt | Mode::GcmNewKey, _) => return aws_lc_aead(job),
        _ if job.is_ocb() => return None,
        _ if job.is_gcm_siv() => return aws_lc_aead(job),
        (Mode::CbcEncrypt(_) | Mode::CbcDecrypt, 128) => aws::EVP_aes_128_cbc,
        (Mode::CbcEncrypt(_) | Mode::CbcDecrypt, _) => aws::EVP_aes_256_cbc,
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
        aws::EVP_CIPHER_CTX_set_padding(context, 0);
        context
    };
    // SAFETY: `unauthenticated` passes valid ranges.
    unauthenticated(job, move |iv, input, output, len| unsafe {
        assert!(
            iv.is_null()
                || aws::EVP_CipherInit_ex(context, null(), null_mut(), null(), iv, -1) == 1
        );
        assert_eq!(aws::EVP_CipherUpdate(context, output, &mut 0, input, len as c_int), 1);
    })
}

fn aws_lc_aead(job: Job) -> Option<Work> {
    let aead = match (job.bits, job.is_gcm_siv()) {
        (128, false) => aws::EVP_aead_aes_128_gcm,
        (_, false) => aws::EVP_aead_aes_256_gcm,
        (128, true) => aws::EVP_aead_aes_128_gcm_siv,
        (_, true) => aws::EVP_aead_aes_256_gcm_siv,
    };
    // SAFETY: the key has the length that is passed.
    let context = unsafe {
        aws::CRYPTO_library_init();
        aws::EVP_AEAD_CTX_new(aead(), job.key().as_ptr(), job.bits / 8, 16)
    };
    let (key, aad) = (job.key(), job.aad);
    work(move |b| {
        let ((input, output, len), nonce, tag) =
            (pointers(job, b), NONCE.as_ptr(), b.tag.as_mut_ptr());
        if job.mode == Mode::GcmNewKey {
            // SAFETY: the context was set up before, and the key has the length that is passed.
            let ok = unsafe {
                aws::EVP_AEAD_CTX_cleanup(context);
                aws::EVP_AEAD_CTX_init(context, aead(), key.as_ptr(), key.len(), 16, null_mut())
            };
            assert_eq!(ok, 1);
        }
        // SAFETY: each pointer is valid for the length that follows it.
        let ok = unsafe {
            match job.mode {
                Mode::GcmEncrypt | Mode::GcmNewKey | Mode::GcmSivEncrypt => {
                    aws::EVP_AEAD_CTX_seal_scatter(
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
                        aad.as_ptr(),
                        aad.len(),
                    )
                }
                _ => aws::EVP_AEAD_CTX_open_gather(
                    context,
                    output,
                    nonce,
                    12,
                    input,
                    len,
                    tag,
                    16,
                    aad.as_ptr(),
                    aad.len(),
                ),
            }
        };
        assert_eq!(ok, 1);
    })
}

/// Which of its code ipsec-mb runs.
#[derive(Clone, Copy)]
pub enum Level {
    Sse,
    Avx2,
    Vaes256,
    Best,
}

pub fn ipsec_mb(job: Job, level: Level) -> Option<Work> {
    if matches!(job.mode, Mode::XtsEncrypt(_) | Mode::XtsDecrypt(_))
        || job.is_gcm_siv()
        || job.is_ocb()
    {
        return None;
    }
    let key = job.key();
    // SAFETY: the key has the length that is passed.
    let state = unsafe { shim_ipsec_new(key.as_ptr(), key.len(), level as c_int) };
    work(move |b| {
        let ((input, output, len), mut tag) = (pointers(job, b), [0; 16]);
        // SAFETY: the ranges come from slices, and those of the data have one length.
        unsafe {
            match job.mode {
                Mode::Ctr => return shim_ipsec_ctr(state, IV.as_ptr(), input, output, len),
                Mode::CbcEncrypt(chain) => {
                    return shim_ipsec_cbc(state, IV.as_ptr(), output, len, chain, 1);
                }
                Mode::CbcDecrypt => return shim_ipsec_cbc(state, IV.as_ptr(), output, len, len, 0),
                Mode::GcmNewKey => shim_ipsec_rekey(state, key.as_ptr()),
                _ => {}
            }
            shim_ipsec_gcm(
                state,
                NONCE.as_ptr(),
                job.aad.as_ptr(),
                job.aad.len(),
                input,
                output,
                len,
                tag.as_mut_ptr(),
                encrypts(job),
            )
        };
        if job.mode == Mode::GcmDecrypt { assert!(b.tag == tag) } else { b.tag = tag }
    })
}

/// Sets up a 32-byte GCM key and, if there is data, encrypts it.
pub fn ipsec_mb_keying() -> Keyed {
    // SAFETY: the key has the length that is passed.
    let state = unsafe { shim_ipsec_new([0; 32].as_ptr(), 32, Level::Best as c_int) };
    Box::new(move |key, data| {
        let (len, data, mut tag) = (data.len(), data.as_mut_ptr(), [0; 16]);
        // SAFETY: the key has 32 bytes, and the range comes from a slice.
        unsafe {
            shim_ipsec_rekey(state, key[..32].as_ptr());
            if len > 0 {
                shim_ipsec_gcm(
                    state,
                    NONCE.as_ptr(),
                    null(),
                    0,
                    data,
                    data,
                    len,
                    tag.as_mut_ptr(),
                    1,
                );
            }
        }
    })
}

#[derive(Clone, Copy, Debug)]
pub enum Instruction {
    Vpxor,
    Vaesenc,
    Vpclmulqdq,
}

/// Loads eight vectors, and runs one instruction on them 256 times. The CPU must have `vaes512`.
pub fn repeat(instruction: Instruction, data: &[u8]) {
    // SAFETY: it reads 512 bytes.
    unsafe { shim_repeat(instruction as c_int, data[..512].as_ptr()) }
}

/// Call it before [`gcrypt`].
pub fn gcrypt_without(feature: &CStr) {
    // SAFETY: the name ends in a NUL.
    unsafe { shim_gcrypt_disable(feature.as_ptr()) }
}

pub fn gcrypt(job: Job) -> Option<Work> {
    let mode = match job.mode {
        Mode::Ctr => 0,
        Mode::XtsEncrypt(_) | Mode::XtsDecrypt(_) => 1,
        Mode::GcmEncrypt | Mode::GcmDecrypt | Mode::GcmNewKey => 2,
        Mode::CbcEncrypt(_) | Mode::CbcDecrypt => 3,
        Mode::GcmSivEncrypt | Mode::GcmSivDecrypt => 4,
        Mode::OcbEncrypt | Mode::OcbDecrypt => 5,
        Mode::Cmac => return None,
    };
    let (key, encrypt) = (job.key(), encrypts(job));
    // SAFETY: the key has the length that is passed, and the IV 16 bytes.
    let handle =
        unsafe { shim_gcrypt_new(job.bits as c_int, mode, key.as_ptr(), key.len(), IV.as_ptr()) };
    if job.is_gcm_siv() {
        return work(move |b| {
            let (input, output, len) = pointers(job, b);
            // SAFETY: the ranges come from slices, and those of the data have one length.
            unsafe {
                shim_gcrypt_siv(
                    handle,
                    NONCE.as_ptr(),
                    input,
                    output,
                    len,
                    b.tag.as_mut_ptr(),
                    encrypt,
                )
            }
        });
    }
    if mode != 2 && !job.is_ocb() {
        // SAFETY: `unauthenticated` passes valid ranges.
        return unauthenticated(job, move |iv, input, output, len| unsafe {
            shim_gcrypt_run(handle, iv, null(), 0, input, output, len, null_mut(), encrypt)
        });
    }
    work(move |b| {
        let (input, output, len) = pointers(job, b);
        let (aad, tag) = (job.aad, b.tag.as_mut_ptr());
        // SAFETY: the ranges come from slices, and those of the data have one length.
        unsafe {
            if job.mode == Mode::GcmNewKey {
                shim_gcrypt_rekey(handle, key.as_ptr(), key.len());
            }
            let run = if job.is_ocb() { shim_gcrypt_ocb } else { shim_gcrypt_run };
            run(handle, NONCE.as_ptr(), aad.as_ptr(), aad.len(), input, output, len, tag, encrypt)
        }
    })
}

/// CTR with 256-bit blocks.
pub fn mcrypt(job: Job) -> Option<Work> {
    let (mut key, mut iv) = (job.key(), WIDE_IV);
    // SAFETY: the key has the length that is passed, and the IV 32 bytes.
    let handle = unsafe { shim_mcrypt_new(key.as_mut_ptr(), key.len(), iv.as_mut_ptr()) };
    // SAFETY: the range comes from a slice.
    work(move |b| _ = unsafe { mcrypt_generic(handle, b.data.as_mut_ptr(), b.data.len() as c_int) })
}

/// It works only in place, so decryption includes a copy.
pub fn ring(job: Job) -> Option<Work> {
    use ring::aead::{AES_128_GCM, AES_256_GCM, Aad, LessSafeKey, Nonce, UnboundKey};
    let algorithm = if job.bits == 128 { &AES_128_GCM } else { &AES_256_GCM };
    let bytes = job.key();
    let set_up = move || LessSafeKey::new(UnboundKey::new(algorithm, &bytes).unwrap());
    let (nonce, aad) = (|| Nonce::assume_unique_for_key(NONCE), Aad::from(job.aad));
    let seal = move |key: &LessSafeKey, b: &mut Buffers<'_>| {
        let tag = key.seal_in_place_separate_tag(nonce(), aad, b.data).unwrap();
        b.tag.copy_from_slice(tag.as_ref());
    };
    if job.mode == Mode::GcmNewKey {
        return work(move |b| seal(&set_up(), b));
    }
    let key =
        (matches!(job.mode, Mode::GcmEncrypt | Mode::GcmDecrypt) && !job.apart).then(set_up)?;
    match job.mode {
        Mode::GcmDecrypt => work(move |b| {
            if job.reads_input() {
                b.data.copy_from_slice(b.input);
            }
            key.open_in_place_separate_tag(nonce(), aad, b.tag.into(), b.data, 0..).unwrap();
        }),
        _ => work(move |b| seal(&key, b)),
    }
}
