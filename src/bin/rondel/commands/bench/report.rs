//! The benchmark's figures, for people and as JSON.

use std::collections::BTreeSet;
use std::io::{IsTerminal, stdout};

use rondel::Backend;
use serde_json::{Value, json};

use super::cell::{Cell, Workload};
use crate::console::print;
use crate::failure::Result;
use crate::platform::cpu_name;

/// The report warns of unreliable figures if the typical spread is above `NOISY`, or if there were
/// too few rounds.
const NOISY: f64 = 0.05;
const ENOUGH_ROUNDS: usize = 7;
const BAR: usize = 17;

fn typical_spread(cells: &[Cell]) -> f64 {
    let mut spreads: Vec<f64> = cells.iter().map(|cell| cell.rates.spread()).collect();
    spreads.sort_by(f64::total_cmp);
    spreads[spreads.len() / 2]
}

pub fn json(cells: &[Cell]) -> Result {
    print(format_args!("{:#}", Value::from(objects(cells))))
}

pub fn objects(cells: &[Cell]) -> Vec<Value> {
    let (cpu, noisy) = (cpu_name(), typical_spread(cells) > NOISY);
    let objects = cells.iter().map(|cell| {
        let Workload { backend, mode, bits, size, threads, decrypt } = cell.job;
        let [low, median, high] = cell.rates.quartiles().map(|rate| rate as u64);
        json!({
            "backend": backend.name(), "mode": mode.name(), "key_bits": bits, "size": size,
            "threads": threads, "bytes_per_second": median, "quartiles": [low, high],
            "rounds": cell.rates.rounds(), "direction": if decrypt { "decrypt" } else { "encrypt" },
            "default": backend == Backend::best(), "cpu": cpu, "noisy": noisy,
        })
    });
    objects.collect()
}

pub fn machine() -> Result {
    print(format_args!("CPU: {}\nDefault backend: {}", cpu_name(), Backend::best()))
}

pub fn size_text(size: usize) -> String {
    indicatif::HumanBytes(size as u64).to_string().replace(".00", "")
}

pub fn tables(cells: &[Cell], rounds: usize) -> Result {
    let direction = if cells[0].job.decrypt { "Decryption" } else { "Encryption" };
    print(format_args!(
        "\n{direction} by backend and message size, in GB/s\nEach is the median of {rounds} rounds, ± half the range between the quartiles."
    ))?;
    // Sizes beyond the caches have other rows, and so a table of their own.
    let (large, small): (Vec<_>, Vec<_>) = cells.iter().partition(|cell| cell.job.size > 256 << 10);
    table(&small).and_then(|()| table(&large))?;
    if let Some(threads) = cells.iter().map(|cell| cell.job.threads).find(|&threads| threads > 1) {
        print(format_args!(
            "\nx{threads} means that {threads} threads share the work on one message."
        ))?;
        if cells.iter().any(|cell| !cell.job.mode.can_be_split(cell.job.decrypt)) {
            print(
                "GCM has no such figure, because rondel processes one GCM message on one thread.\n`rondel encrypt` cuts a file into many messages, and so uses all threads.",
            )?;
        }
    }
    match typical_spread(cells) {
        _ if rounds < ENOUGH_ROUNDS => {
            print("\nToo few rounds to trust: raise --seconds, or measure less.")
        }
        spread if spread > NOISY => print(format_args!(
            "\nThe machine was too noisy to trust these figures (typically ±{:.0}%).\nThey still rank the cells, which took turns.",
            100.0 * spread
        )),
        _ => Ok(()),
    }
}

/// A block for each mode and key size, a row for each backend, and on a terminal a bar for the row's
/// last cell. All bars have one scale.
fn table(cells: &[&Cell]) -> Result {
    let columns: BTreeSet<_> = cells.iter().map(|cell| (cell.job.size, cell.job.threads)).collect();
    let blocks: BTreeSet<_> = cells.iter().map(|cell| (cell.job.mode, cell.job.bits)).collect();
    let fastest = cells.iter().map(|cell| cell.rates.median()).fold(0.0, f64::max);
    let heading = |&(size, threads): &(usize, usize)| {
        let size = size_text(size);
        format!("{:>11}", if threads > 1 { format!("{size} x{threads}") } else { size })
    };
    let width = BAR + 11 * 4usize.saturating_sub(columns.len());
    for (mode, bits) in blocks {
        let title = mode.title(bits);
        print(format_args!("\n{title:17}{}", columns.iter().map(heading).collect::<String>()))?;
        let block: Vec<_> =
            cells.iter().filter(|cell| (cell.job.mode, cell.job.bits) == (mode, bits)).collect();
        for row in block.chunk_by(|a, b| a.job.backend == b.job.backend) {
            let figure = |cell: &&&Cell| {
                let spread = format!("±{:.0}%", (100.0 * cell.rates.spread()).min(99.0));
                format!("{:6.2} {spread:>4}", cell.rates.median() / 1e9)
            };
            let mut line = format!(
                "  {:15}{}",
                row[0].job.backend,
                row.iter().map(figure).collect::<String>()
            );
            if stdout().is_terminal() {
                let share = row[row.len() - 1].rates.median() / fastest;
                line = format!("{line:0$} {1}", 17 + 11 * columns.len(), bar(share * width as f64));
            }
            print(line)?;
        }
    }
    Ok(())
}

fn bar(columns: f64) -> String {
    let eighths = ((8.0 * columns).round() as usize).max(1);
    "█".repeat(eighths / 8) + ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"][eighths % 8]
}
