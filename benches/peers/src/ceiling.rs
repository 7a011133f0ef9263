//! The least work that a job needs, which shows how much faster any library could be.

use std::ffi::c_int;

use crate::job::{Job, Mode, Work, work};

unsafe extern "C" {
    fn shim_wide_ceiling_128(len: usize);
    fn shim_wide_ceiling_256(len: usize);
    fn shim_ceiling_chain(len: usize, bits: c_int);
    fn shim_ceiling_128(len: usize, bits: c_int, gcm: c_int);
    fn shim_ceiling_256(len: usize, bits: c_int, gcm: c_int);
    fn shim_ceiling_512(len: usize, bits: c_int, gcm: c_int);
}

/// Only the AES instructions of every round and, for GCM, three multiplications a vector, with no
/// data. The CPU must have AVX, and the instructions at this width.
pub fn ceiling(job: Job, vector_bits: usize) -> Option<Work> {
    let mix = match vector_bits {
        _ if job.len < 16 << 10 || !is_x86_feature_detected!("avx") => return None,
        128 => shim_ceiling_128,
        256 => shim_ceiling_256,
        _ => shim_ceiling_512,
    };
    if job.mode == Mode::CbcEncrypt(job.len) {
        // SAFETY: the CPU has AVX and AES-NI.
        return work(move |b| unsafe { shim_ceiling_chain(b.data.len(), job.bits as c_int) });
    }
    let gcm = matches!(job.mode, Mode::GcmEncrypt | Mode::GcmDecrypt | Mode::GcmNewKey)
        || job.is_gcm_siv();
    // SAFETY: the width is that of a backend which the CPU has.
    work(move |b| unsafe { mix(b.data.len(), job.bits as c_int, gcm.into()) })
}

/// [`ceiling`] for Rijndael's 256-bit blocks, on a backend that the CPU has.
pub fn wide_ceiling(backend: &str) -> Option<Work> {
    let mix = match backend {
        "aesni" if is_x86_feature_detected!("avx") => shim_wide_ceiling_128,
        "vaes256" => shim_wide_ceiling_256,
        _ => return None,
    };
    // SAFETY: the CPU has that backend's instructions.
    work(move |b| unsafe { mix(b.data.len()) })
}
