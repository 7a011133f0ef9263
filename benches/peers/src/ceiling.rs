//! The least work that a job needs, which shows how much faster any library could be.

use std::ffi::c_int;

use crate::job::{Job, Mode, Work, work};
use crate::native::pointers;
use crate::race::LONG;

type Instructions = unsafe extern "C" fn(usize, c_int, c_int, usize);
type Memory = unsafe extern "C" fn(*const u8, *mut u8, usize);

unsafe extern "C" {
    fn ceiling_chain(len: usize, bits: c_int);
    fn ceiling_128(vectors: usize, bits: c_int, gcm: c_int, more: usize);
    fn ceiling_256(vectors: usize, bits: c_int, gcm: c_int, more: usize);
    fn ceiling_512(vectors: usize, bits: c_int, gcm: c_int, more: usize);
    fn ceiling_memory_128(input: *const u8, output: *mut u8, len: usize);
    fn ceiling_memory_256(input: *const u8, output: *mut u8, len: usize);
    fn ceiling_memory_512(input: *const u8, output: *mut u8, len: usize);
    fn ceiling_wide_128(len: usize);
    fn ceiling_wide_256(len: usize);
}

/// For data that fits in a cache, this is only the job's AES rounds and multiplications, with no data. For more
/// data, it is only reading and writing the memory. The CPU must have the instructions of a backend of this width.
pub fn of_job(job: Job, vector_bits: usize) -> Option<Work> {
    let (instructions, memory): (Instructions, Memory) = match vector_bits {
        _ if !is_x86_feature_detected!("avx") => return None,
        128 => (ceiling_128, ceiling_memory_128),
        256 => (ceiling_256, ceiling_memory_256),
        _ => (ceiling_512, ceiling_memory_512),
    };
    if job.len >= LONG {
        return work(move |b| {
            let (input, output, len) = pointers(job, b);
            assert!([input.addr(), output.addr(), len].iter().all(|n| n.is_multiple_of(64)));
            // SAFETY: the ranges come from slices of one length, and are whole cache lines.
            unsafe { memory(input, output, len) }
        });
    }
    if job.mode == Mode::CbcEncrypt(job.len) {
        // SAFETY: the CPU has AVX and AES-NI.
        return work(move |b| unsafe { ceiling_chain(b.data.len(), job.bits as c_int) });
    }
    let hashes = matches!(job.mode, Mode::GcmEncrypt | Mode::GcmDecrypt | Mode::GcmNewKey)
        || job.is_gcm_siv();
    let (vectors, more) = count_instructions(job, hashes, vector_bits / 8);
    // SAFETY: the width is that of a backend which the CPU has.
    work(move |_| unsafe { instructions(vectors, job.bits as c_int, hashes.into(), more) })
}

/// Returns how many vectors go through all the rounds, and how many multiplications the job needs in addition
/// to three for each of those vectors.
fn count_instructions(job: Job, hashes: bool, vector_bytes: usize) -> (usize, usize) {
    if job.is_ocb() {
        // The nonce and the tag each take a block, which can share a vector with nothing.
        return (job.len.div_ceil(vector_bytes) + 2, 0);
    }
    if !hashes {
        return (job.len.div_ceil(vector_bytes), 0);
    }
    // One more block masks the tag, and one more is hashed for the lengths. A reduction takes two multiplications.
    let vectors = (job.len.next_multiple_of(16) + 16).div_ceil(vector_bytes);
    let more = 3 * job.aad.len().div_ceil(vector_bytes) + 2;
    match job.mode {
        // The key's expansion and the hash key each count as a vector. Then come the powers for one batch.
        Mode::GcmNewKey => (vectors + 2, more + 5 * (vectors.min(8) - 1)),
        _ => (vectors, more),
    }
}

/// The instructions for Rijndael's 256-bit blocks, on a backend that the CPU has.
pub fn of_wide_blocks(backend: &str) -> Option<Work> {
    let instructions = match backend {
        "aesni" if is_x86_feature_detected!("avx") => ceiling_wide_128,
        "vaes256" => ceiling_wide_256,
        _ => return None,
    };
    // SAFETY: the CPU has that backend's instructions.
    work(move |b| unsafe { instructions(b.data.len()) })
}
