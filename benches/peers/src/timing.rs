//! A fixed-against-random timing test (Reparaz, Balasch and Verbauwhede, "Dude, is my code constant
//! time?"), for the backends that valgrind cannot run. It is statistical, so it is not part of CI.
//!
//! Each sample runs one job, on a fixed secret or on a random one, chosen by a coin. Welch's t compares
//! the two classes, and |t| above 4.5 suggests a leak. The fixed secret is all zeros in one test and
//! random bytes in another. A peer's assembly, and bare instructions, go through the same harness.

use std::hint::black_box;
use std::time::Instant;

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};
use rondel::{Aes, Backend, Ctr, Gcm, GcmSiv, Ocb, Packet, Xts};

use crate::job::Keyed;
use crate::native::{self, Instruction};

const KEY: usize = 32;
/// Inputs are prepared this many at a time, so that preparing one leaves no trace in its timing.
const ROUND: usize = 64;
/// Effects of speculation come and go, so stretches of this many samples are also tested alone.
const STRETCH: usize = 50_000;

/// Each with its name, and the bytes of data that it takes.
fn jobs() -> Vec<(String, usize, Keyed)> {
    let mut jobs: Vec<(String, usize, Keyed)> = Vec::new();
    for b in Backend::available().filter(|backend| backend.name().contains("aes")) {
        let ours: [(_, _, Keyed); 9] = [
            (
                "blocks",
                1024,
                Box::new(move |key, data| {
                    Aes::with_backend(key, b).unwrap().decrypt_blocks(data.as_chunks_mut().0)
                }),
            ),
            (
                "CTR",
                13_000,
                Box::new(move |key, data| {
                    Ctr::with_backend(key, b).unwrap().apply(&[7; 16], 0, data)
                }),
            ),
            (
                "XTS",
                1100,
                Box::new(move |key, data| {
                    Xts::with_backend(key, b).unwrap().decrypt_unit(&[7; 16], data).unwrap()
                }),
            ),
            (
                "GCM key set-up",
                0,
                Box::new(move |key, _| _ = black_box(Gcm::with_backend(key, b).unwrap())),
            ),
            (
                "GCM",
                1100,
                Box::new(move |key, data| {
                    _ = black_box(Gcm::with_backend(key, b).unwrap().encrypt(&[7; 16], &[], data))
                }),
            ),
            (
                "GCM-SIV",
                1100,
                Box::new(move |key, data| {
                    _ = black_box(GcmSiv::with_backend(key, b).unwrap().encrypt(
                        &[7; 12],
                        &[],
                        data,
                    ))
                }),
            ),
            (
                "GCM batch",
                1100,
                Box::new(move |key, data| {
                    let packets = data.chunks_mut(150).map(|data| Packet::new([7; 12], &[], data));
                    Gcm::with_backend(key, b)
                        .unwrap()
                        .encrypt_batch(&mut Vec::from_iter(packets))
                        .unwrap()
                }),
            ),
            (
                "OCB",
                1100,
                Box::new(move |key, data| {
                    _ = black_box(Ocb::with_backend(key, b).unwrap().encrypt(&[7; 12], &[], data))
                }),
            ),
            (
                "bad tag",
                16,
                Box::new(move |key, tag| {
                    _ = black_box(Gcm::with_backend(key, b).unwrap().decrypt(
                        &[7; 12],
                        &[],
                        &mut [],
                        tag,
                    ))
                }),
            ),
        ];
        jobs.extend(ours.map(|(name, len, job)| (format!("`{b}` {name}"), len, job)));
    }
    if let Ok(b) = "vaes512".parse::<Backend>() {
        // The job "GCM" moves its keys with `unwrap`, which is a `memcpy`. These do not, or wait for it.
        let unmoved = move |key: &[u8], data: &mut [u8]| {
            let gcm = Gcm::with_backend(key, b);
            _ = black_box(gcm.as_ref().unwrap().encrypt(&[7; 16], &[], data));
        };
        let fenced = move |key: &[u8], data: &mut [u8]| {
            let gcm = Gcm::with_backend(key, b).unwrap();
            black_box(&gcm);
            // SAFETY: every x86-64 has it.
            unsafe { std::arch::x86_64::_mm_lfence() };
            _ = black_box(gcm.encrypt(&[7; 16], &[], data));
        };
        jobs.push(("`vaes512` GCM, not moved".into(), 1100, Box::new(unmoved)));
        jobs.push(("`vaes512` GCM, LFENCE after the move".into(), 1100, Box::new(fenced)));
    }
    jobs.push(("ipsec-mb GCM key set-up".into(), 0, native::ipsec_mb_keying()));
    jobs.push(("ipsec-mb GCM".into(), 1100, native::ipsec_mb_keying()));
    if "vaes512".parse::<Backend>().is_ok() {
        for instruction in [Instruction::Vpxor, Instruction::Vaesenc, Instruction::Vpclmulqdq] {
            let name = format!("512-bit {} alone", format!("{instruction:?}").to_uppercase());
            jobs.push((name, 512, Box::new(move |_, data| native::repeat(instruction, data))));
        }
    }
    let early_exit = |_: &[u8], data: &mut [u8]| {
        _ = black_box(data.iter().position(|&byte| black_box(byte) != 0))
    };
    jobs.push(("A search that stops early".into(), 16, Box::new(early_exit)));
    jobs
}

/// Welch's t, and the difference of the means.
fn welch(classes: [Vec<f64>; 2]) -> (f64, f64) {
    let [(a, a_error), (b, b_error)] = classes.map(|times| {
        let (count, mean) = (times.len() as f64, times.iter().sum::<f64>() / times.len() as f64);
        (mean, times.iter().map(|time| (time - mean).powi(2)).sum::<f64>() / (count - 1.0) / count)
    });
    ((a - b) / (a_error + b_error).sqrt(), a - b)
}

/// Each sample's nanoseconds and class.
fn sample(fixed: &[u8], job: &Keyed, samples: usize) -> Vec<(u128, u64)> {
    let (mut rng, len) = (ChaCha8Rng::seed_from_u64(1), fixed.len() - KEY);
    let (mut inputs, mut timings) = (vec![0; ROUND * (KEY + len)], Vec::with_capacity(samples));
    for _ in 0..samples / ROUND {
        let coins = rng.next_u64();
        rng.fill_bytes(&mut inputs);
        for (i, input) in inputs.chunks_mut(KEY + len).enumerate() {
            let keep = black_box(0u8.wrapping_sub((coins >> i & 1) as u8));
            input
                .iter_mut()
                .zip(fixed)
                .for_each(|(byte, fixed)| *byte = *byte & keep | fixed & !keep);
            // Equal XTS key halves are a public verdict, so neither class may have them.
            input[0] |= 1;
        }
        let mut times = [0; ROUND];
        for (input, time) in inputs.chunks_mut(KEY + len).zip(&mut times) {
            let ((key, data), start) = (input.split_at_mut(KEY), Instant::now());
            job(key, data);
            *time = start.elapsed().as_nanos();
        }
        timings.extend((0..ROUND).map(|i| (times[i], coins >> i & 1)));
    }
    timings
}

/// [`welch`] without the slowest tenth of the samples, which is mostly interrupts.
fn test(timings: &mut [(u128, u64)]) -> (f64, f64) {
    timings.sort_by_key(|&(time, _)| time);
    let cut = timings[timings.len() * 9 / 10].0;
    welch([0, 1].map(|class| {
        timings.iter().filter(|t| t.0 <= cut && t.1 == class).map(|t| t.0 as f64).collect()
    }))
}

pub fn table() {
    let samples =
        std::env::var("SAMPLES").map_or(1_000_000, |count| count.parse().expect("a count"));
    let only = std::env::var("ONLY").unwrap_or_default();
    println!(
        "### Timing: t, and the difference in ns\n\n| Job | Zeros | One fixed secret | Another | Stretches over 4.5 |\n|---|--:|--:|--:|--:|"
    );
    for (name, len, job) in
        jobs().iter().filter(|(name, ..)| only.split('|').any(|text| name.contains(text)))
    {
        let (mut over, mut stretches) = (0, 0);
        let cells = [None, Some(2), Some(3)].map(|seed| {
            let mut fixed = vec![0; KEY + len];
            seed.into_iter()
                .for_each(|seed| ChaCha8Rng::seed_from_u64(seed).fill_bytes(&mut fixed));
            let mut timings = sample(&fixed, job, samples);
            for stretch in timings.chunks_exact_mut(STRETCH) {
                over += usize::from(test(stretch).0.abs() > 4.5);
                stretches += 1;
            }
            let (t, difference) = test(&mut timings);
            format!("{t:.1} ({difference:+.2})")
        });
        println!("| {name} | {} | {over} of {stretches} |", cells.join(" | "));
    }
    println!();
}
