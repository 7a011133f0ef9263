//! One suite for every available backend, against the ring reference, RustCrypto and public vectors.

mod backends;
mod blocks;
mod cbc;
mod ctr;
mod gcm;
mod rijndael;
mod vector_files;
mod vectors;
mod xts;

const KEY_LENGTHS: [usize; 3] = [16, 24, 32];
/// Long enough for every backend to use all of seven threads.
const PARALLEL_LEN: usize = 15 << 20;
const THREADS: [usize; 4] = [1, 2, 3, 7];

/// [`PARALLEL_LEN`], or less for the backends that are slow and so go parallel sooner.
fn parallel_len(backend: rondel::Backend) -> usize {
    if backend.name().contains("aes") || backend.name() == "armv8" { PARALLEL_LEN } else { 1 << 20 }
}
