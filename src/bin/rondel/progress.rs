//! The progress bar.

use std::fmt;
use std::io::{self, IsTerminal};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use indicatif::{HumanBytes, HumanDuration, ProgressBar, ProgressState, ProgressStyle};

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

    pub fn advance(&self, bytes: u64) {
        let Some(start) = self.start else { return };
        let done = self.done.fetch_add(bytes, Ordering::Relaxed) + bytes;
        if start.elapsed() >= DELAY {
            self.bar.get_or_init(|| self.new_bar(start)).set_position(done);
        }
    }

    /// The rate is the average since `start`. The bar's own would count the bytes done before it
    /// appeared as done in no time.
    fn new_bar(&self, start: Instant) -> ProgressBar {
        let pace = move |state: &ProgressState, text: &mut dyn fmt::Write| {
            let rate = state.pos() as f64 / start.elapsed().as_secs_f64();
            let _ = write!(text, "{}/s", HumanBytes(rate as u64));
            let left = state.len().map(|len| len.saturating_sub(state.pos()) as f64 / rate);
            if let Some(Ok(left)) = left.map(Duration::try_from_secs_f64) {
                let _ = write!(text, ", {} left", HumanDuration(left));
            }
        };
        let template = match self.total {
            Some(_) => "{wide_bar} {bytes} of {total_bytes}, {pace}",
            None => "{bytes}, {pace}",
        };
        let style = ProgressStyle::with_template(template).expect("the templates are valid");
        self.total
            .map_or_else(ProgressBar::no_length, ProgressBar::new)
            .with_style(style.with_key("pace", pace))
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.get().inspect(|bar| bar.finish_and_clear());
    }
}

/// Shows, on a terminal, that work of unknown length is going on.
pub struct Spinner(Option<ProgressBar>);

impl Spinner {
    pub fn start(wanted: bool, what: &'static str) -> Self {
        Self((wanted && io::stderr().is_terminal()).then(|| {
            let style = ProgressStyle::with_template("{spinner} {msg}, {elapsed}")
                .expect("the template is valid");
            let bar = ProgressBar::new_spinner().with_style(style).with_message(what);
            bar.enable_steady_tick(Duration::from_millis(200));
            bar
        }))
    }
}

impl Drop for Spinner {
    fn drop(&mut self) {
        self.0.as_ref().inspect(|bar| bar.finish_and_clear());
    }
}
