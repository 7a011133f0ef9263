mod cell;
mod report;

use std::num::NonZeroUsize;
use std::time::{Duration, Instant};

use rayon::ThreadPool;
use rondel::Backend;

use crate::arguments::{bytes, threads_or_cores};
use crate::failure::{About, Failure, Result};
use crate::progress::Spinner;
use crate::thread_pool::with_pool;
use cell::{Cell, Memory, Mode, Workload};

/// Measure this machine's speed, by backend, mode, size and threads
#[derive(clap::Args)]
#[command(after_help = "\
The cases take turns in many short rounds, so changes in the machine's load affect all alike. Each
figure is the median in GB/s (10^9 bytes a second), with half the range between its quartiles.
Work is in place, except decryption with a tag. XTS uses 4096-byte sectors where the size allows.

Example:
  rondel bench --mode gcm --size 16KiB")]
pub struct Args {
    /// Measure only this backend [default: all that are available]
    #[arg(long, value_name = "NAME")]
    backend: Option<Backend>,
    /// Measure only this mode [default: ctr, xts and gcm]
    #[arg(long)]
    mode: Option<Mode>,
    /// Measure only messages of this size, up to 1GiB [default: 64 bytes to 16MiB]
    #[arg(long, value_name = "BYTES", value_parser = size)]
    size: Option<usize>,
    /// Measure for about this long, and at least three rounds
    #[arg(long, value_name = "N", value_parser = seconds, default_value = "4")]
    seconds: Duration,
    /// Measure decryption
    #[arg(long)]
    decrypt: bool,
    /// The threads for the parallel figures [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

const SIZES: [usize; 4] = [64, 1 << 10, 16 << 10, 256 << 10];
/// A size that is measured only on the first backend, with one thread and with all threads.
const LARGE: usize = 16 << 20;
/// The size from which every backend uses several threads.
const PARALLEL: usize = 4 << 20;

fn size(text: &str) -> std::result::Result<usize, &'static str> {
    match bytes(text)? {
        size @ 1..=0x4000_0000 => Ok(size as usize),
        _ => Err("expected 1 byte to 1GiB"),
    }
}

fn seconds(text: &str) -> std::result::Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|seconds| (0.001..=3600.0).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("expected a number from 0.001 to 3600")
}

impl Args {
    pub fn run(self) -> Result {
        let (threads, jobs) = (threads_or_cores(self.threads), self.jobs());
        let Some(largest) = jobs.iter().map(|job| job.size).max() else {
            return Err(Failure::usage("XTS takes 16 bytes to 16MiB, or any multiple of 4096"));
        };
        if jobs.iter().all(|job| job.threads == 1) {
            return self.measure(jobs, largest, None);
        }
        with_pool(threads, |pool| {
            let pool = pool.map_err(|error| Failure::file("cannot start threads", error))?;
            self.measure(jobs, largest, Some(pool))
        })
    }

    fn measure(&self, jobs: Vec<Workload>, largest: usize, pool: Option<&ThreadPool>) -> Result {
        let mut memory = Memory::new(largest);
        let cells: std::result::Result<Vec<_>, _> =
            jobs.into_iter().map(|job| Cell::new(job, &mut memory)).collect();
        let mut cells = cells.about("bench")?;

        let (spinner, start, mut round) = (Spinner::start(true, "measuring"), Instant::now(), 0);
        while round < 3 || start.elapsed() < self.seconds {
            // The two key sizes are neighbours, and each goes first in every other round.
            for index in (0..cells.len()).map(|index| index ^ (round % 2)) {
                let cell = &mut cells[index];
                match pool.filter(|_| cell.job.threads > 1) {
                    Some(pool) => pool.install(|| cell.take_turn(&mut memory)),
                    None => cell.take_turn(&mut memory),
                }
                .about(cell.job.backend)?;
            }
            round += 1;
        }
        drop(spinner);
        if self.json { report::json(&cells) } else { report::tables(&cells, round) }
    }

    fn jobs(&self) -> Vec<Workload> {
        let (threads, mut jobs) = (threads_or_cores(self.threads), Vec::new());
        let backends =
            Backend::available().filter(|&backend| self.backend.is_none_or(|only| only == backend));
        for (rank, backend) in backends.enumerate() {
            let usual = SIZES.into_iter().chain((rank == 0).then_some(LARGE));
            let sizes = self.size.map_or(usual.collect(), |size| vec![size]);
            for mode in self.mode.map_or(Mode::USUAL.to_vec(), |only| vec![only]) {
                for &size in sizes.iter().filter(|&&size| mode.takes(size)) {
                    // One GCM message is serial. `encrypt` runs many side by side.
                    let parallel = size >= PARALLEL && threads > 1 && !mode.authenticates();
                    for threads in [1].into_iter().chain(parallel.then_some(threads)) {
                        jobs.extend([128, 256].map(|bits| Workload {
                            backend,
                            mode,
                            bits,
                            size,
                            threads,
                            decrypt: self.decrypt,
                        }));
                    }
                }
            }
        }
        jobs
    }
}
