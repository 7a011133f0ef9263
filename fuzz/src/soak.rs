//! The seeded runner: cases on all cores, on stable Rust, with no tool to install.

use std::io::{IsTerminal, stderr};
use std::num::NonZeroUsize;
use std::process::ExitCode;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use clap::Parser;

use crate::case::Case;
use crate::check::{Difference, Subject};

/// Compares an AES with RustCrypto and the ring reference, on seeded cases
#[derive(Parser)]
pub struct Options {
    /// Stop after this long [default: 10, unless --cases is given]
    #[arg(long, value_name = "N")]
    pub seconds: Option<u32>,
    /// Stop after this many cases, those in modes that are missing included
    #[arg(long, value_name = "N")]
    pub cases: Option<u64>,
    /// Which sequence of cases to run
    #[arg(long, value_name = "S", default_value = "0")]
    pub seed: u64,
    /// Use this many threads [default: one for each core]
    #[arg(long, value_name = "N")]
    pub threads: Option<NonZeroUsize>,
    /// Run only this case, as a report gave it
    #[arg(long, value_name = "CASE", conflicts_with_all = ["seconds", "cases", "seed"])]
    pub replay: Option<Case>,
}

/// How many cases a thread takes at a time.
const BATCH: u64 = 256;

/// Runs cases until the time or the count is up, or until one differs. Returns how many ran, and
/// that difference, shrunk. `progress` hears the count about once a second.
pub fn run(
    subject: &dyn Subject,
    options: &Options,
    progress: impl Fn(u64, Duration),
) -> (u64, Option<Box<Difference>>) {
    if let Some(case) = options.replay {
        return case.check(subject).map_or_else(|found| (1, Some(found)), |ran| (ran.into(), None));
    }
    let seconds = options.seconds.unwrap_or(if options.cases.is_some() { u32::MAX } else { 10 });
    let (start, limit, most) =
        (Instant::now(), Duration::from_secs(seconds.into()), options.cases.unwrap_or(u64::MAX));
    let (next, ran, stop, found) =
        (AtomicU64::new(0), AtomicU64::new(0), AtomicBool::new(false), Mutex::new(None));
    let batch = || {
        let first = next.fetch_add(BATCH, Relaxed);
        let mut count = 0;
        for index in first..most.min(first + BATCH) {
            let verdict = Case::seeded(options.seed, index).check(subject);
            count += u64::from(!matches!(verdict, Ok(false)));
            if let Err(difference) = verdict {
                found.lock().unwrap().get_or_insert(difference);
                stop.store(true, Relaxed);
                break;
            }
        }
        ran.fetch_add(count, Relaxed);
        first + BATCH < most && !stop.load(Relaxed) && start.elapsed() < limit
    };
    thread::scope(|scope| {
        for _ in 1..options.threads.or(thread::available_parallelism().ok()).map_or(1, usize::from)
        {
            scope.spawn(|| while batch() {});
        }
        let mut shown = 0;
        while batch() {
            if start.elapsed().as_secs() > shown {
                shown = start.elapsed().as_secs();
                progress(ran.load(Relaxed), start.elapsed());
            }
        }
    });
    (ran.into_inner(), found.into_inner().unwrap().map(|found| found.shrink(subject)))
}

/// A whole program: reads the [`Options`], runs, and reports. `command` is how the program is
/// started, up to its own arguments.
pub fn main(subject: &dyn Subject, command: &str) -> ExitCode {
    let (options, terminal) = (Options::parse(), stderr().is_terminal());
    // A panic is shown once, and not at every step of shrinking.
    let (show, once) = (std::panic::take_hook(), std::sync::Once::new());
    std::panic::set_hook(Box::new(move |panic| once.call_once(|| show(panic))));
    let (count, difference) = run(subject, &options, |count, time| {
        let line = format!(
            "{} s: {count} cases, {:.0} a second",
            time.as_secs(),
            count as f64 / time.as_secs_f64()
        );
        if terminal {
            eprint!("\r{line}  ");
        } else if time.as_secs() <= 10 || time.as_secs().is_multiple_of(10) {
            eprintln!("{line}");
        }
    });
    if terminal {
        eprintln!();
    }
    if let Some(difference) = &difference {
        println!("{difference}\n  replay   {command} --replay {}", difference.case);
    } else if count == 0 {
        eprintln!("nothing was checked: the implementation has none of the modes that came up");
        return ExitCode::from(2);
    }
    println!(
        "{count} cases, {}",
        if difference.is_some() { "1 difference" } else { "0 differences" }
    );
    ExitCode::from(u8::from(difference.is_some()))
}
