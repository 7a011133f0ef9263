//! `--compare`: rondel and the other programs take turns on the same jobs.

use std::time::{Duration, Instant};

use serde_json::{Value, json};

use super::cell::{Cell, Memory, Workload};
use super::rates::Rates;
use super::report::{self, size_text};
use super::tools::{CRYPTSETUP_SIZE, Tool};
use crate::console::{self, print};
use crate::failure::{About, Result};
use crate::progress::Spinner;

/// How long rondel runs between two runs of the other programs.
const TURN: Duration = Duration::from_millis(200);

/// A tool that is installed.
struct Rival {
    tool: Tool,
    version: String,
    /// For each cell.
    rates: Vec<Rates>,
}

struct Race {
    cells: Vec<Cell>,
    rivals: Vec<Rival>,
    /// What was left out, and why.
    skipped: Vec<String>,
}

/// Measures each of the `jobs`, which have one thread, in so many `rounds`.
pub fn run(jobs: &[Workload], rounds: usize, as_json: bool) -> Result {
    let spinner = Spinner::start(true, "measuring");
    let mut race = Race::new(jobs)?;
    race.measure(rounds)?;
    drop(spinner);
    if as_json { race.print_json() } else { race.print_table(rounds) }
}

impl Race {
    fn new(jobs: &[Workload]) -> Result<Self> {
        let (mut jobs, mut rivals, mut skipped) = (jobs.to_vec(), Vec::new(), Vec::new());
        for tool in Tool::ALL {
            match tool.version() {
                Ok(version) => rivals.push(Rival { tool, version, rates: Vec::new() }),
                Err(reason) => skipped.push(format!("{} {reason}", tool.name())),
            }
        }
        // cryptsetup has only one size, so rondel is measured at that size too.
        if rivals.iter().any(|rival| rival.tool == Tool::Cryptsetup) {
            let resized = jobs.iter().map(|&job| Workload { size: CRYPTSETUP_SIZE, ..job });
            let more: Vec<_> =
                resized.filter(|job| Tool::Cryptsetup.takes(job) && !jobs.contains(job)).collect();
            jobs.extend(more);
        }
        rivals.iter_mut().for_each(|rival| rival.rates.resize_with(jobs.len(), Rates::default));
        let cells =
            jobs.into_iter().map(|job| Cell::new(job).about("bench")).collect::<Result<_>>()?;
        Ok(Self { cells, rivals, skipped })
    }

    fn measure(&mut self, rounds: usize) -> Result {
        let jobs: Vec<Workload> = self.cells.iter().map(|cell| cell.job).collect();
        let mut memory = Memory::new(jobs.iter().map(|job| job.size).max().unwrap_or(0));
        let mut failed = Vec::new();
        for (round, index) in
            (0..rounds).flat_map(|round| (0..jobs.len()).map(move |index| (round, index)))
        {
            let (job, start) = (jobs[index], Instant::now());
            while start.elapsed() < TURN {
                self.cells[index].take_turn(&mut memory).about(job.backend)?;
            }
            for Rival { tool, rates, .. } in &mut self.rivals {
                let cipher = (*tool, job.mode, job.bits);
                // One run may have given both directions.
                if !tool.takes(&job) || rates[index].rounds() > round || failed.contains(&cipher) {
                    continue;
                }
                match tool.measure(&job) {
                    Ok(measured) => {
                        for (decrypt, rate) in [false, true].into_iter().zip(measured) {
                            let place =
                                jobs.iter().position(|&other| other == Workload { decrypt, ..job });
                            place.zip(rate).inspect(|&(place, rate)| rates[place].add(rate));
                        }
                    }
                    Err(reason) => {
                        failed.push(cipher);
                        self.skipped.push(format!(
                            "{}, on {}, {reason}",
                            tool.name(),
                            job.mode.title(job.bits)
                        ));
                    }
                }
            }
        }
        self.rivals.retain(|rival| rival.rates.iter().any(|rates| rates.rounds() > 0));
        Ok(())
    }

    /// A rival's median for a cell, and rondel's median divided by it.
    fn figure(&self, rival: &Rival, index: usize) -> Option<(f64, f64)> {
        let theirs = Some(&rival.rates[index]).filter(|rates| rates.rounds() > 0)?.median();
        Some((theirs, self.cells[index].rates.median() / theirs))
    }

    fn print_table(&self, rounds: usize) -> Result {
        report::machine()?;
        let ours = format!("rondel {} on {}", env!("CARGO_PKG_VERSION"), self.cells[0].job.backend);
        let versions: Vec<&str> = [&ours]
            .into_iter()
            .chain(self.rivals.iter().map(|rival| &rival.version))
            .map(String::as_str)
            .collect();
        print(format_args!("Versions: {}", versions.join(", ")))?;
        let rounds =
            if rounds == 1 { "one round".into() } else { format!("the median of {rounds} rounds") };
        print(format_args!(
            "\nGB/s on one thread, from {rounds}. A ratio above 1 means that rondel is faster."
        ))?;
        let headings: String = self
            .rivals
            .iter()
            .map(|rival| format!("{:>12}{:>7}", rival.tool.name(), "ratio"))
            .collect();
        print(format_args!("{:33}{:>8}{headings}", "", "rondel"))?;
        for (index, cell) in self.cells.iter().enumerate() {
            let column = |rival| match self.figure(rival, index) {
                Some((theirs, ratio)) => format!("{:12.2}{ratio:7.2}", theirs / 1e9),
                None => format!("{:>12}{:>7}", "-", "-"),
            };
            let Workload { mode, bits, size, decrypt, .. } = cell.job;
            print(format_args!(
                "{:17}{:7}{:>9}{:8.2}{}",
                mode.title(bits),
                if decrypt { "decrypt" } else { "encrypt" },
                size_text(size),
                cell.rates.median() / 1e9,
                self.rivals.iter().map(column).collect::<String>()
            ))?;
        }
        let jobs: Vec<Workload> = self.cells.iter().map(|cell| cell.job).collect();
        for rival in &self.rivals {
            print(format_args!("\n{}", rival.tool.differences(&jobs).join("\n")))?;
        }
        if !self.skipped.is_empty() {
            print(format_args!("\nSkipped: {}", self.skipped.join("\nSkipped: ")))?;
        }
        Ok(())
    }

    fn print_json(&self) -> Result {
        self.skipped.iter().for_each(|what| console::note(format_args!("skipped: {what}")));
        let mut objects = report::objects(&self.cells);
        for (index, object) in objects.iter_mut().enumerate() {
            let other = |rival: &Rival| {
                let (theirs, ratio) = self.figure(rival, index)?;
                Some(json!({
                    "tool": rival.tool.name(), "version": rival.version,
                    "bytes_per_second": theirs as u64, "ratio": ratio,
                }))
            };
            object["compared"] = self.rivals.iter().filter_map(other).collect();
        }
        print(format_args!("{:#}", Value::from(objects)))
    }
}
