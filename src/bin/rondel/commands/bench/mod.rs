mod cell;
mod compare;
mod packets;
mod rates;
mod report;
mod summary;
mod tools;

use std::num::NonZeroUsize;
use std::time::{Duration, Instant};

use rayon::ThreadPool;
use rondel::Backend;

use crate::arguments::{bytes, one_of, threads_or_cores};
use crate::failure::{About, Failure, Result};
use crate::progress::Spinner;
use cell::{Cell, Memory, Mode, Workload};
use packets::Packets;
use summary::Summary;
use tools::CRYPTSETUP_SIZE;

/// Measure this machine's speed, by backend, mode, size and threads
#[derive(clap::Args)]
#[command(after_help = "\
The cases take turns in many short rounds, so changes in the machine's load affect all alike. Each
figure is the median in GB/s (10^9 bytes a second), with half the range between its quartiles.
Work is in place, except decryption with a tag. XTS uses 4096-byte sectors where the size allows.

--compare takes about half a minute. Unless told otherwise, it uses 256-bit keys and 64 KiB.

Example:
  rondel bench --mode gcm --size 16KiB")]
pub struct Args {
    /// Measure only this backend [default: all that are available]
    #[arg(long, value_name = "NAME")]
    backend: Option<Backend>,
    /// Measure only this mode [default: every mode of AES in the summary, and otherwise ctr, xts and gcm]
    #[arg(long)]
    mode: Option<Mode>,
    /// Measure only keys of this size; XTS has two such keys [default: 128 and 256]
    #[arg(long, value_name = "BITS", value_parser = one_of(&KEY_SIZES))]
    key_bits: Option<usize>,
    /// Measure only messages of this size, up to 1GiB [default: 64 bytes to 16MiB]
    #[arg(long, value_name = "BYTES", value_parser = size)]
    size: Option<usize>,
    /// Measure for about this long, and at least three rounds
    #[arg(long, value_name = "N", value_parser = seconds, default_value = "4")]
    seconds: Duration,
    /// Measure decryption instead of encryption in the tables
    #[arg(long)]
    decrypt: bool,
    /// The threads for the parallel figures [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// Compare one thread with `openssl speed` and `cryptsetup benchmark`, where they are installed
    #[arg(long, conflicts_with = "threads")]
    compare: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

const KEY_SIZES: [(&str, usize); 3] = [("128", 128), ("192", 192), ("256", 256)];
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
        let jobs = self.jobs();
        if jobs.is_empty() {
            return Err(Failure::usage(match self.mode {
                Some(mode) if self.key_bits.is_some_and(|bits| !mode.takes_key(bits)) => {
                    "XTS and GCM-SIV take keys of 128 or 256 bits"
                }
                Some(Mode::Cbc) => "CBC takes any multiple of 16 bytes",
                _ => "XTS takes 16 bytes to 16MiB, or any multiple of 4096",
            }));
        }
        if self.compare {
            return self.compare();
        }
        let threads = threads_or_cores(self.threads);
        if threads == 1 || (self.json && jobs.iter().all(|job| job.threads == 1)) {
            return self.measure(&jobs, None);
        }
        rondel::pipeline::with_pool(threads, |pool| {
            let pool = pool.map_err(|error| Failure::file("cannot start threads", error))?;
            self.measure(&jobs, Some(pool))
        })
    }

    fn compare(&self) -> Result {
        let (backend, size) = (self.first_backend(), self.size.unwrap_or(CRYPTSETUP_SIZE));
        let directions = if self.decrypt { &[true][..] } else { &[false, true] };
        let jobs = self.on_one_thread(backend, &Mode::USUAL, &[size], &[256]).into_iter();
        let jobs =
            jobs.flat_map(|job| directions.iter().map(move |&decrypt| Workload { decrypt, ..job }));
        // The other programs take a second or more for each figure.
        let rounds = (0.75 * self.seconds.as_secs_f64()).ceil() as usize;
        compare::run(&jobs.collect::<Vec<_>>(), rounds, self.json)
    }

    fn measure(&self, jobs: &[Workload], pool: Option<&ThreadPool>) -> Result {
        let mut memory = Memory::new(jobs.iter().map(|job| job.size).max().unwrap_or(0));
        let mut cells: Vec<Cell> =
            jobs.iter().map(|&job| Cell::new(job).about("bench")).collect::<Result<_>>()?;
        let threads = pool.map_or(1, ThreadPool::current_num_threads);
        let mut summary = Summary::new(&self.summary_rows(), threads).about("bench")?;
        let has_packets =
            !self.json && self.size.is_none() && self.mode.is_none_or(|mode| mode == Mode::Gcm);
        let mut packets =
            has_packets.then(|| Packets::new(self.first_backend())).transpose().about("bench")?;

        let (spinner, start, mut round) = (Spinner::start(true, "measuring"), Instant::now(), 0);
        while round < 3 || start.elapsed() < self.seconds {
            summary.take_turns(pool).about("bench")?;
            packets.iter_mut().try_for_each(Packets::take_turns).about("bench")?;
            // The two key sizes are neighbours, and each goes first in every other round.
            for index in (0..jobs.len()).map(|index| (index ^ (round % 2)).min(jobs.len() - 1)) {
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
        if self.json {
            return report::json(&cells);
        }
        report::machine()?;
        summary.print()?;
        packets.iter().try_for_each(Packets::print)?;
        report::tables(&cells, round)
    }

    fn first_backend(&self) -> Backend {
        self.backend.unwrap_or_else(Backend::best)
    }

    /// Each valid combination. `--mode` and `--key-bits` take the place of `modes` and `bits`.
    fn on_one_thread(
        &self,
        backend: Backend,
        modes: &[Mode],
        sizes: &[usize],
        bits: &[usize],
    ) -> Vec<Workload> {
        let modes = if self.mode.is_some() { self.mode.as_slice() } else { modes };
        let bits = if self.key_bits.is_some() { self.key_bits.as_slice() } else { bits };
        let mut jobs = Vec::new();
        for &mode in modes {
            for &size in sizes.iter().filter(|&&size| mode.takes_size(size)) {
                let job = |&bits| Workload {
                    backend,
                    mode,
                    bits,
                    size,
                    threads: 1,
                    decrypt: self.decrypt,
                };
                jobs.extend(bits.iter().filter(|&&bits| mode.takes_key(bits)).map(job));
            }
        }
        jobs
    }

    fn summary_rows(&self) -> Vec<Workload> {
        // Each thread needs buffers of its own, so the size is limited.
        let size = self.size.filter(|&size| size <= PARALLEL).unwrap_or(SIZES[3]);
        let sizes = if self.json { &[][..] } else { &[size] };
        self.on_one_thread(self.first_backend(), &Mode::OF_AES, sizes, &[128, 256])
    }

    /// The cells of the tables, and of the JSON.
    fn jobs(&self) -> Vec<Workload> {
        let (threads, mut jobs) = (threads_or_cores(self.threads), Vec::new());
        let backends =
            Backend::available().filter(|&backend| self.backend.is_none_or(|only| only == backend));
        for (rank, backend) in backends.enumerate() {
            let usual = SIZES.into_iter().chain((rank == 0).then_some(LARGE));
            let sizes = self.size.map_or(usual.collect(), |size| vec![size]);
            let serial = self.on_one_thread(backend, &Mode::USUAL, &sizes, &[128, 256]);
            for keys in serial.chunk_by(|a, b| (a.mode, a.size) == (b.mode, b.size)) {
                jobs.extend(keys);
                if threads > 1
                    && keys[0].size >= PARALLEL
                    && keys[0].mode.can_be_split(self.decrypt)
                {
                    jobs.extend(keys.iter().map(|&job| Workload { threads, ..job }));
                }
            }
        }
        jobs
    }
}
