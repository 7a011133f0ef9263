//! One suite for every available backend, against the ring reference, RustCrypto and public vectors.

mod aead;
mod backends;
mod blocks;
mod cbc;
mod ctr;
mod gcm;
mod gcm_batch;
#[cfg(feature = "gcm-siv")]
mod gcm_siv;
#[cfg(target_arch = "x86_64")]
mod huge;
#[cfg(feature = "ocb")]
mod ocb;
#[cfg(feature = "parallel")]
mod parallel;
#[cfg(all(feature = "wide", feature = "rustcrypto"))]
mod rijndael;
mod vector_files;
mod vectors;
mod xts;

const KEY_LENGTHS: [usize; 3] = [16, 24, 32];
