//! Costs that take a given time on this machine, as cryptsetup chooses them.

use std::time::{Duration, Instant};
use std::{io, vec};

use super::kdf::Kdf;
use crate::storage::cache;

pub(super) const MIN_ITERATIONS: u32 = 1000;
pub(super) const MIN_PASSES: u32 = 4;
const MIN_MEMORY_KIB: u32 = 64 << 10;

pub(super) fn pbkdf2(hash: &str, iterations: u32) -> Kdf {
    Kdf::Pbkdf2 { hash: hash.into(), iterations }
}

pub(super) fn argon2id(time: u32, memory_kib: u32) -> Kdf {
    let lanes = std::thread::available_parallelism().map_or(1, |cores| cores.get().min(4) as u32);
    Kdf::Argon2 { id: true, time, memory_kib, lanes }
}

/// 1 GiB, or on Linux half of the machine's or the container's memory if that is less.
pub(super) fn usual_memory_kib() -> u32 {
    cache::memory().map_or(1 << 20, |bytes| (bytes / 2048).min(1 << 20) as u32)
}

/// Increases the amount of work from `least` until deriving `len` bytes takes long enough to
/// measure, and then scales the amount to take `target`.
fn amount(kdf: impl Fn(u64) -> Kdf, least: u64, len: usize, target: Duration) -> io::Result<u64> {
    let mut amount = least;
    loop {
        let start = Instant::now();
        kdf(amount).derive(b"calibration", &[0; 32], &mut vec![0; len])?;
        let share = start.elapsed().div_duration_f64(target);
        if share >= 0.125 {
            return Ok(((amount as f64 / share) as u64).max(least));
        }
        amount = amount.saturating_mul((0.15 / share).clamp(2.0, 16.0) as u64);
    }
}

fn narrow(amount: u64) -> u32 {
    amount.try_into().unwrap_or(u32::MAX)
}

pub(super) fn timed_pbkdf2(hash: &str, len: usize, target: Duration) -> io::Result<Kdf> {
    let kdf = |iterations| pbkdf2(hash, narrow(iterations));
    amount(kdf, MIN_ITERATIONS.into(), len, target).map(kdf)
}

/// The memory grows from 64 MiB to `most_kib`, and only then the passes.
pub(super) fn timed_argon2id(most_kib: u32, target: Duration) -> io::Result<Kdf> {
    let kdf = |kib_passes: u64| {
        let memory_kib = narrow(kib_passes / u64::from(MIN_PASSES)).min(most_kib);
        argon2id(narrow(kib_passes / u64::from(memory_kib)), memory_kib)
    };
    amount(kdf, u64::from(MIN_PASSES * MIN_MEMORY_KIB.min(most_kib)), 64, target).map(kdf)
}
