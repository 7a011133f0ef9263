use std::hint::black_box;
use std::num::NonZeroUsize;
use std::time::{Duration, Instant};

use rondel::{Backend, Ctr, Error, Gcm, Sectors, Xts};
use serde_json::{Value, json};

use crate::arguments::threads_or_cores;
use crate::console::print;
use crate::failure::{About, Failure, Result};

/// Measure this machine's speed, by backend, mode, size and threads
#[derive(clap::Args)]
#[command(after_help = "\
Each figure is the median of five short runs, in place, in GB/s (10^9 bytes a second). XTS uses
4096-byte sectors where the size allows.

Example:
  rondel bench")]
pub struct Args {
    /// Measure only this backend [default: all that are available]
    #[arg(long, value_name = "NAME")]
    backend: Option<Backend>,
    /// The threads for the parallel figures [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

const SIZES: [usize; 4] = [64, 1 << 10, 16 << 10, 256 << 10];
/// Measured on the first backend only, with one thread and with all.
const LARGE: usize = 16 << 20;

#[derive(Clone, Copy)]
enum Mode {
    Ctr,
    Xts,
    Gcm,
}

type Work = Box<dyn Fn(&mut [u8]) -> std::result::Result<(), Error> + Sync>;

impl Mode {
    const ALL: [(Self, &str); 3] = [(Self::Ctr, "ctr"), (Self::Xts, "xts"), (Self::Gcm, "gcm")];

    fn set_up(self, backend: Backend, bits: usize) -> std::result::Result<Work, Error> {
        let key: Vec<u8> = (0..64).collect();
        Ok(match self {
            Self::Ctr => {
                let ctr = Ctr::with_backend(&key[..bits / 8], backend)?;
                Box::new(move |data| {
                    ctr.par_apply(&[0; 16], 0, data);
                    Ok(())
                })
            }
            Self::Xts => {
                let xts = Xts::with_backend(&key[..bits / 4], backend)?;
                Box::new(move |data| {
                    xts.par_encrypt_sectors(Sectors::sequential(data.len().min(4096), 0)?, data)
                })
            }
            Self::Gcm => {
                let gcm = Gcm::with_backend(&key[..bits / 8], backend)?;
                Box::new(move |data| gcm.encrypt(&[0; 12], &[], data).map(drop))
            }
        })
    }
}

impl Args {
    pub fn run(self) -> Result {
        let threads = threads_or_cores(self.threads);
        let mut columns = SIZES.map(|size| (size, 1)).to_vec();
        columns.push((LARGE, 1));
        columns.extend((threads > 1).then_some((LARGE, threads)));
        if !self.json {
            let heading = |&(size, threads): &(usize, usize)| {
                let size = indicatif::HumanBytes(size as u64).to_string().replace(".00", "");
                format!("{:>11}", if threads > 1 { format!("{size} x{threads}") } else { size })
            };
            print(format_args!(
                "{:28}{}",
                "GB/s",
                columns.iter().map(heading).collect::<String>()
            ))?;
        }

        let mut memory = vec![1; LARGE + 64];
        let aligned = memory.as_ptr().align_offset(64);
        let backends =
            Backend::available().filter(|&backend| self.backend.is_none_or(|only| only == backend));
        let mut cells = Vec::new();
        for (rank, backend) in backends.enumerate() {
            for ((mode, name), bits) in
                Mode::ALL.into_iter().flat_map(|mode| [(mode, 128), (mode, 256)])
            {
                let work = mode.set_up(backend, bits).about(backend)?;
                let mut row = format!("{backend:17}aes-{bits}-{name}");
                for &(size, threads) in &columns {
                    // One GCM message is serial. `encrypt` runs many side by side.
                    if (size == LARGE && rank > 0) || (threads > 1 && matches!(mode, Mode::Gcm)) {
                        continue;
                    }
                    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
                    let pool =
                        pool.map_err(|error| Failure::file("cannot start threads", error))?;
                    let rate = pool
                        .install(|| rate(&work, &mut memory[aligned..][..size]))
                        .about(backend)?;
                    row += &format!("{:11.2}", rate / 1e9);
                    cells.push(json!({
                        "backend": backend.name(), "mode": name, "key_bits": bits, "size": size,
                        "threads": threads, "bytes_per_second": rate as u64,
                    }));
                }
                if !self.json {
                    print(row)?;
                }
            }
        }
        if self.json { print(format_args!("{:#}", Value::from(cells))) } else { Ok(()) }
    }
}

/// Bytes a second.
fn rate(work: &Work, data: &mut [u8]) -> std::result::Result<f64, Error> {
    // Reading the clock takes longer than a short message.
    let calls = (32 << 10) / data.len() + 1;
    let mut rates = [0.0; 5];
    for rate in &mut rates {
        let (start, mut bytes) = (Instant::now(), 0.0);
        while start.elapsed() < Duration::from_millis(3) {
            (0..calls).try_for_each(|_| work(black_box(data)))?;
            bytes += (calls * data.len()) as f64;
        }
        *rate = bytes / start.elapsed().as_secs_f64();
    }
    rates.sort_by(f64::total_cmp);
    Ok(rates[rates.len() / 2])
}
