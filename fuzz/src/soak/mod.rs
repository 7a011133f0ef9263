//! The seeded runner: cases on all cores, on stable Rust, with no tool to install.

mod options;
mod supervisor;

use std::io::{IsTerminal, stderr};
use std::process::ExitCode;
use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::thread;
use std::time::{Duration, Instant};

use crate::case::Case;
use crate::check::Subject;
use crate::difference::Difference;
use crate::oracle;
pub use options::Options;
use supervisor::Journal;

/// How many cases a thread takes at a time.
const BATCH: u64 = 64;

/// Runs cases until the time or the count is up, or until one differs. Returns how many ran, and
/// that difference, shrunk. `progress` hears the count about once a second.
pub fn run(
    subject: &dyn Subject,
    options: &Options,
    progress: impl Fn(u64, Duration),
) -> (u64, Option<Box<Difference>>) {
    run_noting(subject, options, progress, None)
}

/// [`run`], which writes down each batch before it takes it.
fn run_noting(
    subject: &dyn Subject,
    options: &Options,
    progress: impl Fn(u64, Duration),
    journal: Option<&Journal>,
) -> (u64, Option<Box<Difference>>) {
    if let Some(case) = options.replay {
        return case.check(subject).map_or_else(|found| (1, Some(found)), |ran| (ran.into(), None));
    }
    let seconds = options.seconds.unwrap_or(if options.cases.is_some() { u32::MAX } else { 10 });
    let (start, limit, most) =
        (Instant::now(), Duration::from_secs(seconds.into()), options.cases.unwrap_or(u64::MAX));
    let (next, ran, stop, found) =
        (AtomicU64::new(0), AtomicU64::new(0), AtomicBool::new(false), Mutex::new(None));
    let batch = |thread: usize| {
        let first = next.fetch_add(BATCH, Relaxed);
        journal.inspect(|journal| journal.note(thread, first));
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
        for thread in
            1..options.threads.or(thread::available_parallelism().ok()).map_or(1, usize::from)
        {
            scope.spawn(move || while batch(thread) {});
        }
        let mut shown = 0;
        while batch(0) {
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
///
/// The cases run in a second process of the same program, so that even an abort gets its replay line.
pub fn main(subject: &dyn Subject, command: &str) -> ExitCode {
    let outcome =
        options::parse().and_then(|(options, wrapper)| match (wrapper, Journal::inherited()) {
            #[cfg(feature = "wrapper")]
            (Some(options::WrapperOptions { command: wrapper, long_arguments }), _) => {
                let command = format!(
                    "{command} --wrapper {}{}",
                    shlex::try_quote(&wrapper).map_err(|error| error.to_string())?,
                    if long_arguments { " --long-arguments" } else { "" }
                );
                Ok(run_and_report(
                    &crate::wrapper::Wrapper::start(&wrapper, long_arguments)?,
                    &options,
                    &command,
                    None,
                ))
            }
            #[cfg(not(feature = "wrapper"))]
            (Some(_), _) => Err("--wrapper needs the feature `wrapper` of rondel-fuzz".into()),
            (None, Some(journal)) => Ok(journal
                .retrace(subject, &options)
                .unwrap_or_else(|| run_and_report(subject, &options, command, Some(&journal)))),
            (None, None) => supervisor::supervise(subject, &options, command)
                .map_err(|error| format!("cannot run the cases: {error}")),
        });
    outcome.unwrap_or_else(|message| {
        eprintln!("{message}");
        ExitCode::from(2)
    })
}

fn run_and_report(
    subject: &dyn Subject,
    options: &Options,
    command: &str,
    journal: Option<&Journal>,
) -> ExitCode {
    println!("subject  {}\noracle   {}", subject.description(), oracle::description());
    // A panic is shown once, and not at every step of shrinking.
    let (show, once, terminal) =
        (std::panic::take_hook(), std::sync::Once::new(), stderr().is_terminal());
    std::panic::set_hook(Box::new(move |panic| once.call_once(|| show(panic))));
    let progress = |count: u64, time: Duration| {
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
    };
    let (count, difference) = run_noting(subject, options, progress, journal);
    if terminal {
        eprintln!();
    }
    subject.skipped().iter().for_each(|what| println!("skipped  {what}"));
    if let Some(difference) = &difference {
        report(difference, command);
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

fn report(difference: &Difference, command: &str) {
    println!("{difference}\n  replay   {command} --replay {}", difference.case);
}
