//! The progress bar.

use std::io::{self, IsTerminal};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

/// A job that ends sooner shows nothing.
const DELAY: Duration = Duration::from_millis(700);

pub struct Progress {
    /// When the job began, if a bar is wanted.
    start: Option<Instant>,
    total: Option<u64>,
    done: AtomicU64,
    bar: OnceLock<ProgressBar>,
}

impl Progress {
    pub fn new(wanted: bool, total: Option<u64>) -> Self {
        let start = (wanted && io::stderr().is_terminal()).then(Instant::now);
        Self { start, total, done: AtomicU64::new(0), bar: OnceLock::new() }
    }

    pub fn advance(&self, bytes: usize) {
        let Some(start) = self.start else { return };
        let done = self.done.fetch_add(bytes as u64, Ordering::Relaxed) + bytes as u64;
        if start.elapsed() >= DELAY {
            self.bar.get_or_init(|| self.new_bar(done)).set_position(done);
        }
    }

    fn new_bar(&self, done: u64) -> ProgressBar {
        let template = match self.total {
            Some(_) => "{wide_bar} {bytes} of {total_bytes}, {bytes_per_sec}, {eta} left",
            None => "{bytes}, {bytes_per_sec}",
        };
        let style = ProgressStyle::with_template(template).expect("the templates are valid");
        let bar = self
            .total
            .map_or_else(ProgressBar::no_length, ProgressBar::new)
            .with_style(style)
            .with_position(done);
        // Or the bytes done before the bar appeared would count as done in no time.
        bar.reset_eta();
        bar
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.get().inspect(|bar| bar.finish_and_clear());
    }
}
