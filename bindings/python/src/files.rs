//! Whole files, on other threads, so that this one can notice Ctrl-C.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;
use std::{io, thread};

use pyo3::prelude::*;
use shared::rondel::pipeline::Source;
use shared::rondel::stream::{Direction, FileJob};

use crate::errors::{about, accepted, from_io};
use crate::secret::Secret;

#[pyfunction]
pub fn convert_file(
    py: Python<'_>,
    source: PathBuf,
    target: PathBuf,
    secret: &Secret,
    encrypt: bool,
    allow: Vec<String>,
) -> PyResult<()> {
    let direction = if encrypt { Direction::Encrypt } else { Direction::Decrypt };
    let about_target = |error| about(Some(&target), error);
    let accepted = accepted(&allow)?;
    let (conversion, staged, file) = py
        .detach(|| FileJob::stage(&source, &target, direction, accepted))
        .map_err(about_target)?;
    let parts = Arc::clone(&secret.0);
    interruptibly(py, move |stop| {
        let input = Source::open(&source).map_err(|error| about(Some(&source), error))?;
        conversion.run(input, &parts.secret()?, stop).map_err(from_io)
    })?;
    py.detach(|| staged.commit(file)).map_err(about_target)
}

/// Runs `work` on another thread. If a signal's handler raises an exception meanwhile, the flag that `work`
/// gets is set. The thread is not waited for then, because it may be blocked on a pipe.
fn interruptibly(
    py: Python<'_>,
    work: impl FnOnce(&AtomicBool) -> PyResult<()> + Send + 'static,
) -> PyResult<()> {
    let (stop, (sender, mut outcome)) = (Arc::new(AtomicBool::new(false)), channel());
    let flag = Arc::clone(&stop);
    thread::Builder::new().spawn(move || _ = sender.send(work(&flag))).map_err(from_io)?;
    loop {
        let receiver = &mut outcome;
        let received = py.detach(move || receiver.recv_timeout(Duration::from_millis(20)));
        // Ctrl-C may also have ended the program that writes to a pipe, so this comes even after a success.
        py.check_signals().inspect_err(|_| stop.store(true, Ordering::Relaxed))?;
        match received {
            Ok(outcome) => return outcome,
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => {
                return Err(from_io(io::Error::other("an internal error in rondel")));
            }
        }
    }
}
