//! Candidates take turns, and only ratios within a round count, since the machine's speed drifts.

use std::time::{Duration, Instant};

use crate::job::{Job, Work};
use crate::messages::{Memory, Messages};

const ROUNDS: usize = 41;
/// From this length on, one call takes many turns' time, so there are fewer rounds and no warm-up.
pub const LONG: usize = 64 << 20;
const LONG_ROUNDS: usize = 15;
const TURN: Duration = Duration::from_millis(1);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// The ratio is this one's speed over the fastest peer's.
    Subject,
    Peer,
    /// A peer that runs another cipher, so that its output is not compared.
    Yardstick,
    /// Timed, but it computes nothing.
    Ceiling,
}

pub struct Entrant {
    pub name: &'static str,
    pub role: Role,
    pub set_up: Box<dyn Fn(Job) -> Option<Work>>,
}

/// Prints a Markdown table with a row for each job. The first entrant is the subject.
pub fn table(title: &str, entrants: &[Entrant], jobs: impl IntoIterator<Item = Job>) {
    let names: Vec<_> = entrants.iter().map(|entrant| entrant.name).collect();
    println!("### {title}\n\n| Job | {} | Ratio | Quartiles |", names.join(" | "));
    println!("|---|{}", "--:|".repeat(names.len() + 2));
    let only = std::env::var("ONLY").unwrap_or_default();
    for job in
        jobs.into_iter().filter(|job| only.split('|').any(|text| job.to_string().contains(text)))
    {
        let rates = race(job, entrants);
        let median = |rates: &Vec<f64>| quartiles(rates.clone())[1];
        let peers = entrants.iter().zip(&rates).filter(|(entrant, rates)| {
            matches!(entrant.role, Role::Peer | Role::Yardstick) && !rates.is_empty()
        });
        let fastest = peers
            .map(|(_, rates)| rates)
            .max_by(|a, b| median(a).total_cmp(&median(b)))
            .expect("a peer");
        let [low, ratio, high] =
            quartiles(rates[0].iter().zip(fastest).map(|(ours, theirs)| ours / theirs).collect());
        let cells: Vec<_> = rates
            .iter()
            .map(|r| if r.is_empty() { "–".into() } else { format!("{:.2}", median(r)) })
            .collect();
        println!("| {job} | {} | **{ratio:.2}** | {low:.2}–{high:.2} |", cells.join(" | "));
    }
    println!();
}

fn quartiles(mut values: Vec<f64>) -> [f64; 3] {
    values.sort_by(f64::total_cmp);
    [1, 2, 3].map(|quarter| values[quarter * values.len() / 4])
}

/// Each entrant's GB/s in each round, or nothing if it cannot do the job.
fn race(job: Job, entrants: &[Entrant]) -> Vec<Vec<f64>> {
    let mut memory = Memory::new(job);
    let mut messages = memory.messages();
    let mut works: Vec<Option<Work>> =
        entrants.iter().map(|entrant| (entrant.set_up)(job)).collect();
    let mut expected = None;
    for (entrant, work) in entrants.iter().zip(&mut works) {
        if let Some(work) =
            work.as_mut().filter(|_| matches!(entrant.role, Role::Subject | Role::Peer))
        {
            let output = messages.first_output(work);
            assert!(
                *expected.get_or_insert_with(|| output.clone()) == output,
                "{} differs on {job}",
                entrant.name
            );
        }
    }

    let mut rates = vec![Vec::new(); entrants.len()];
    for round in 0..if job.len < LONG { ROUNDS } else { LONG_ROUNDS } {
        for i in (0..entrants.len()).map(|i| (i + round) % entrants.len()) {
            if let Some(work) = &mut works[i] {
                // The first part lets the clock settle after another candidate's instructions.
                if job.len < LONG {
                    turn(work, &mut messages, TURN / 4);
                }
                rates[i].push(turn(work, &mut messages, TURN));
            }
        }
    }
    rates
}

fn turn(work: &mut Work, messages: &mut Messages<'_>, time: Duration) -> f64 {
    let len = messages.len();
    let (calls, start, mut bytes) = ((32 << 10) / len + 1, Instant::now(), 0);
    while start.elapsed() < time {
        (0..calls).for_each(|_| messages.run(work));
        bytes += calls * len;
    }
    bytes as f64 / start.elapsed().as_nanos() as f64
}
