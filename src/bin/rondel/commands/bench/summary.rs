//! The figures at the top of the report: each mode in both directions, on one thread and on all.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use rayon::ThreadPool;
use rondel::Error;

use super::cell::{Cell, Memory, Workload};
use super::rates::Rates;
use super::report::size_text;
use crate::console::print;
use crate::failure::Result;

/// How long all threads run at a time. It is long beside the time that they take to wake.
const TURN: Duration = Duration::from_millis(2);

pub struct Summary {
    /// For each row, encryption and then decryption.
    figures: Vec<Figure>,
    /// The buffers of each thread.
    memories: Vec<Mutex<Memory>>,
}

struct Figure {
    alone: Cell,
    together: Rates,
}

impl Summary {
    /// `rows` are encryptions of one size, on one thread.
    pub fn new(rows: &[Workload], threads: usize) -> std::result::Result<Self, Error> {
        let jobs =
            rows.iter().flat_map(|&row| [false, true].map(|decrypt| Workload { decrypt, ..row }));
        let figures =
            jobs.map(|job| Ok(Figure { alone: Cell::new(job)?, together: Rates::default() }));
        let size = rows.first().map_or(0, |row| row.size);
        Ok(Self {
            figures: figures.collect::<std::result::Result<_, _>>()?,
            memories: (0..threads).map(|_| Memory::new(size).into()).collect(),
        })
    }

    /// In a `pool`, each thread works on messages of its own.
    pub fn take_turns(&mut self, pool: Option<&ThreadPool>) -> std::result::Result<(), Error> {
        let memory =
            |thread: usize| self.memories[thread].lock().unwrap_or_else(PoisonError::into_inner);
        for Figure { alone, together } in &mut self.figures {
            alone.take_turn(&mut memory(0))?;
            let Some(pool) = pool else { continue };
            let size = alone.job.size as f64;
            let calls = (TURN.as_secs_f64() * alone.rates.median() / size).ceil();
            let run = |calls: u32| {
                let times = pool.broadcast(|thread| alone.time(calls, &mut memory(thread.index())));
                times.into_iter().try_for_each(|time| time.map(drop))
            };
            // This wakes the threads, and brings their data back into the caches.
            run(1)?;
            let start = Instant::now();
            run(calls as u32)?;
            together.add(self.memories.len() as f64 * calls * size / start.elapsed().as_secs_f64());
        }
        Ok(())
    }

    pub fn print(&self) -> Result {
        let Some(Workload { backend, size, .. }) =
            self.figures.first().map(|figure| figure.alone.job)
        else {
            return Ok(());
        };
        let (threads, size) = (self.memories.len(), size_text(size));
        print(format_args!("\nSpeed of {backend} in GB/s, on messages of {size}"))?;
        let all = if threads > 1 {
            format!("{:>22}", format!("{threads} threads"))
        } else {
            String::new()
        };
        print(format_args!("{:17}{:>22}{all}", "", "1 thread"))?;
        print(format_args!("{:17}{}", "", "    encrypt    decrypt".repeat(threads.min(2))))?;
        for row in self.figures.chunks(2) {
            let rates = row
                .iter()
                .map(|figure| &figure.alone.rates)
                .chain(row.iter().map(|figure| &figure.together));
            let figures: String = rates
                .filter(|rates| rates.rounds() > 0)
                .map(|rates| format!("{:11.2}", rates.median() / 1e9))
                .collect();
            let Workload { mode, bits, .. } = row[0].alone.job;
            print(format_args!("{:17}{figures}", mode.title(bits)))?;
        }
        if threads > 1 {
            print("With several threads, each works on messages of its own.")?;
        }
        Ok(())
    }
}
