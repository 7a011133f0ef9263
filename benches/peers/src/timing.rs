//! A fixed-against-random timing test (Reparaz, Balasch and Verbauwhede, "Dude, is my code constant
//! time?"), for the backends that valgrind cannot run. It is statistical, so it is not part of CI.
//!
//! `cargo run --release --example timing -- [SAMPLES]`
//!
//! Each sample sets up a key and runs one job, on all-zero secrets or on random ones, chosen by a
//! coin. Welch's t compares the two classes, and |t| above 4.5 suggests a leak.

use std::hint::black_box;
use std::time::Instant;

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};
use rondel::{Aes, Backend, Ctr, Gcm, Xts};

const KEY: usize = 32;
/// Inputs are prepared this many at a time, so that preparing one leaves no trace in its timing.
const ROUND: usize = 64;

type Job = fn(Backend, &[u8], &mut [u8]);

const JOBS: [(&str, usize, Job); 6] = [
    ("blocks", 1024, |b, key, data| {
        Aes::with_backend(key, b).unwrap().decrypt_blocks(data.as_chunks_mut().0)
    }),
    ("ctr", 13_000, |b, key, data| Ctr::with_backend(key, b).unwrap().apply(&[7; 16], 0, data)),
    ("xts", 1100, |b, key, data| {
        Xts::with_backend(key, b).unwrap().decrypt_unit(&[7; 16], data).unwrap()
    }),
    ("gcm", 1100, |b, key, data| {
        _ = black_box(Gcm::with_backend(key, b).unwrap().encrypt(&[7; 16], &[], data))
    }),
    ("bad tag", 16, |b, key, tag| {
        _ = black_box(Gcm::with_backend(key, b).unwrap().decrypt(&[7; 12], &[], &mut [], tag))
    }),
    // The control: a comparison that stops at the first difference.
    ("(leaky)", 16, |_, _, data| _ = black_box(data.iter().position(|&byte| black_box(byte) != 0))),
];

/// Welch's t, and the difference of the means.
fn welch(classes: [Vec<f64>; 2]) -> (f64, f64) {
    let [(a, a_error), (b, b_error)] = classes.map(|times| {
        let (count, mean) = (times.len() as f64, times.iter().sum::<f64>() / times.len() as f64);
        (mean, times.iter().map(|time| (time - mean).powi(2)).sum::<f64>() / (count - 1.0) / count)
    });
    ((a - b) / (a_error + b_error).sqrt(), a - b)
}

/// [`welch`] in nanoseconds, without the slowest tenth of the samples, which is mostly interrupts.
fn test(backend: Backend, len: usize, job: Job, samples: usize) -> (f64, f64) {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let (mut inputs, mut timings) = (vec![0; ROUND * (KEY + len)], Vec::with_capacity(samples));
    for _ in 0..samples / ROUND {
        let coins = rng.next_u64();
        rng.fill_bytes(&mut inputs);
        for (i, input) in inputs.chunks_mut(KEY + len).enumerate() {
            let keep = black_box(0u8.wrapping_sub((coins >> i & 1) as u8));
            input.iter_mut().for_each(|byte| *byte &= keep);
            // Equal XTS key halves are a public verdict, so neither class may have them.
            input[0] |= 1;
        }
        let mut times = [0; ROUND];
        for (input, time) in inputs.chunks_mut(KEY + len).zip(&mut times) {
            let ((key, data), start) = (input.split_at_mut(KEY), Instant::now());
            job(backend, key, data);
            *time = start.elapsed().as_nanos();
        }
        timings.extend((0..ROUND).map(|i| (times[i], coins >> i & 1)));
    }
    timings.sort_by_key(|&(time, _)| time);
    let cut = timings[timings.len() * 9 / 10].0;
    welch([0, 1].map(|class| {
        timings.iter().filter(|t| t.0 <= cut && t.1 == class).map(|t| t.0 as f64).collect()
    }))
}

fn main() {
    let samples = std::env::args()
        .nth(1)
        .map_or(1_000_000, |count| count.parse().expect("a count of samples"));
    println!("{:16}{}", "t (ns)", JOBS.map(|(name, ..)| format!("{name:>17}")).concat());
    for backend in Backend::available().filter(|b| b.name().contains("aes") || b.name() == "armv8")
    {
        let results = JOBS.map(|(_, len, job)| test(backend, len, job, samples));
        let cells = results.map(|(t, difference)| format!("{t:9.1} ({difference:+.2})"));
        println!("{backend:16}{}", cells.concat());
    }
}
