//! The progress bar. Nothing is drawn from the background, where it would go over the shell's line.

use std::fmt;
use std::io::{self, IsTerminal};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use indicatif::{
    HumanBytes, HumanDuration, ProgressBar, ProgressDrawTarget, ProgressState, ProgressStyle,
};

use crate::platform::is_in_background;

/// A job that ends sooner shows nothing.
const DELAY: Duration = Duration::from_millis(700);

pub struct Progress {
    /// When the job began, if a bar is wanted.
    start: Option<Instant>,
    total: Option<u64>,
    /// The bytes that were already done at `start`, as in a resumed job. They do not count towards the rate.
    earlier: u64,
    done: AtomicU64,
    bar: OnceLock<Bar>,
}

impl Progress {
    pub fn new(wanted: bool, total: Option<u64>) -> Self {
        let start = (wanted && io::stderr().is_terminal()).then(Instant::now);
        Self { start, total, earlier: 0, done: AtomicU64::new(0), bar: OnceLock::new() }
    }

    pub fn resumed_at(self, earlier: u64) -> Self {
        Self { earlier, done: AtomicU64::new(earlier), ..self }
    }

    pub fn advance(&self, bytes: u64) {
        let Some(start) = self.start else { return };
        let done = self.done.fetch_add(bytes, Ordering::Relaxed) + bytes;
        if start.elapsed() >= DELAY && !is_in_background() {
            self.bar.get_or_init(|| Bar(self.new_bar(start))).0.set_position(done);
        }
    }

    /// The rate is the average since `start`. The bar's own would count the bytes done before it
    /// appeared as done in no time.
    fn new_bar(&self, start: Instant) -> ProgressBar {
        let earlier = self.earlier;
        let pace = move |state: &ProgressState, text: &mut dyn fmt::Write| {
            let rate = state.pos().saturating_sub(earlier) as f64 / start.elapsed().as_secs_f64();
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

/// It is cleared when it is dropped.
struct Bar(ProgressBar);

impl Drop for Bar {
    fn drop(&mut self) {
        if is_in_background() {
            self.0.set_draw_target(ProgressDrawTarget::hidden());
        }
        self.0.finish_and_clear();
    }
}

/// Shows, on a terminal, that work of unknown length is going on.
pub struct Spinner(Option<(Sender<()>, JoinHandle<()>)>);

impl Spinner {
    pub fn start(wanted: bool, what: &'static str) -> Self {
        Self::showing(wanted, move || what.into())
    }

    /// With a message that may change.
    pub fn showing(wanted: bool, message: impl Fn() -> String + Send + 'static) -> Self {
        let (stop, stopped) = mpsc::channel();
        let spin = move || {
            let style = ProgressStyle::with_template("{spinner} {msg}, {elapsed}")
                .expect("the template is valid");
            let bar = Bar(ProgressBar::new_spinner().with_style(style));
            while stopped.recv_timeout(Duration::from_millis(200)) == Err(RecvTimeoutError::Timeout)
            {
                if !is_in_background() {
                    bar.0.set_message(message());
                    bar.0.tick();
                }
            }
        };
        let thread =
            (wanted && io::stderr().is_terminal()).then(|| thread::Builder::new().spawn(spin));
        Self(thread.and_then(Result::ok).map(|thread| (stop, thread)))
    }
}

impl Drop for Spinner {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.0.take() {
            drop(stop);
            _ = thread.join();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_resumed_job_counts_on_from_where_it_stopped() {
        let progress = Progress { start: Some(Instant::now()), ..Progress::new(false, Some(100)) };
        let progress = progress.resumed_at(60);
        progress.advance(5);
        assert_eq!((progress.earlier, progress.done.into_inner()), (60, 65));
    }
}
