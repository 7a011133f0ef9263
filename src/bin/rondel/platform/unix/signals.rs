//! Restores the terminal and removes temporary files before a signal ends the process.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};
use std::{fs, io, thread};

use nix::libc;
use nix::sys::signal::{SigSet, SigmaskHow, Signal};
use signal_hook::consts::*;
use signal_hook::low_level::emulate_default_handler;

use super::silence::{Silence, silence};
use crate::platform::interruptions::are_caught;

/// The fatal signal that has arrived, or zero. It is set once signals are being watched.
static ARRIVED: OnceLock<Arc<AtomicUsize>> = OnceLock::new();

/// Is told of each signal that is caught.
static LISTENER: OnceLock<Box<dyn Fn(i32) + Send + Sync>> = OnceLock::new();

/// The signals that end a process, but for those of [`FAULTS`].
fn fatal() -> Vec<i32> {
    let everywhere = [
        SIGHUP, SIGINT, SIGQUIT, SIGTRAP, SIGABRT, SIGUSR1, SIGUSR2, SIGALRM, SIGTERM, SIGXCPU,
        SIGVTALRM, SIGPROF, SIGSYS,
    ];
    #[cfg(target_os = "linux")]
    let more = [SIGIO, libc::SIGPWR, libc::SIGSTKFLT]
        .into_iter()
        .chain(libc::SIGRTMIN()..=libc::SIGRTMAX());
    #[cfg(not(target_os = "linux"))]
    let more = [libc::SIGEMT];
    everywhere.into_iter().chain(more).collect()
}

/// Signals that hardware faults raise. They get no handler, because returning from one would repeat
/// the fault. They are blocked instead: a real fault still ends the process, and a signal that
/// another process sent can be waited for.
const FAULTS: [Signal; 4] = [Signal::SIGILL, Signal::SIGFPE, Signal::SIGSEGV, Signal::SIGBUS];

/// From now on, restores the terminal and removes temporary files before dying. Call it before
/// starting threads, which take over the caller's blocked signals.
pub fn watch() -> io::Result<()> {
    if ARRIVED.get().is_some() {
        return Ok(());
    }
    let arrived = ARRIVED.get_or_init(Arc::default);
    let wanted = heeded(&[fatal(), FAULTS.map(|signal| signal as i32).into()].concat());
    let faults: SigSet =
        FAULTS.into_iter().filter(|&signal| wanted.contains(&(signal as i32))).collect();
    faults.thread_block()?;
    let mut signals = signal_hook::iterator::Signals::new::<_, i32>([])?;
    for signal in fatal().into_iter().filter(|signal| wanted.contains(signal)) {
        // An emulator or a debugger may keep a signal for itself.
        if signals.add_signal(signal).is_ok() {
            signal_hook::flag::register_usize(signal, Arc::clone(arrived), signal as usize)?;
        }
    }
    spawn(move || {
        for signal in signals.forever() {
            if !are_caught() {
                die(signal);
            }
            LISTENER.get().inspect(|listener| listener(signal));
        }
    })?;
    spawn(move || _ = faults.wait().map(|signal| die(signal as i32)))
}

/// From now on, a signal that would end the process is passed to `listener` instead, on another thread.
#[cfg(target_os = "linux")]
pub fn listen(listener: impl Fn(i32) + Send + Sync + 'static) -> io::Result<()> {
    _ = LISTENER.set(Box::new(listener));
    crate::platform::Interruptions::catch().map(drop)
}

/// Starts a thread with all signals blocked. Signals are then delivered only to the main thread,
/// which can delay them, and which handles any that arrived during a stop before it continues.
fn spawn(work: impl FnOnce() + Send + 'static) -> io::Result<()> {
    let usual = SigSet::all().thread_swap_mask(SigmaskHow::SIG_BLOCK)?;
    let spawned = thread::Builder::new().stack_size(128 << 10).spawn(work);
    usual.thread_set_mask()?;
    spawned.map(drop)
}

#[cfg(target_os = "linux")]
pub fn is_heeded(signal: Signal) -> bool {
    !heeded(&[signal as i32]).is_empty()
}

/// The `signals` that were not ignored when the process started. Only Linux tells a safe program which
/// those are. Elsewhere SIGHUP counts as ignored, so that `nohup` works.
fn heeded(signals: &[i32]) -> Vec<i32> {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let ignored = mask.and_then(|mask| u128::from_str_radix(mask.trim(), 16).ok());
    let ignored = ignored.unwrap_or(1 << (SIGHUP - 1));
    signals.iter().copied().filter(|signal| ignored >> (signal - 1) & 1 == 0).collect()
}

/// Nothing needs waiting for here: a signal to the whole job arrives before the end of its pipes.
pub fn allow_for_late_signal() {}

pub fn has_signal_arrived() -> bool {
    ARRIVED.get().is_some_and(|arrived| arrived.load(Ordering::SeqCst) > 0)
}

/// Ends the process with the signal that has arrived.
pub fn obey_signal() -> ! {
    die_if_signalled();
    std::process::exit(1)
}

/// While this value exists, signals are delayed, so that files can be renamed without interruption.
pub struct HeldSignals(SigSet);

impl HeldSignals {
    /// Starts delaying signals. If a signal has arrived already, the process ends instead: Ctrl-C
    /// also kills the program that writes to our pipe, and the shortened input must not be taken as
    /// complete.
    pub fn signals() -> Self {
        let usual = SigSet::all().thread_swap_mask(SigmaskHow::SIG_BLOCK);
        die_if_signalled();
        Self(usual.unwrap_or(SigSet::empty()))
    }
}

impl Drop for HeldSignals {
    fn drop(&mut self) {
        _ = self.0.thread_set_mask();
    }
}

pub fn die_if_signalled() {
    if let Some(signal @ 1..) = ARRIVED.get().map(|arrived| arrived.load(Ordering::SeqCst)) {
        die(signal as i32);
    }
}

/// The locks stay held, so that nothing is silenced or renamed afterwards.
fn die(signal: i32) -> ! {
    let (mut silence, _temporaries) = (silence(), rondel::storage::remove_temporary_files());
    // In the background, setting the terminal would otherwise stop us.
    _ = SigSet::from(Signal::SIGTTOU).thread_block();
    _ = silence.take().map(Silence::end);
    crate::platform::producer::stop(signal);
    _ = emulate_default_handler(signal);
    std::process::exit(128 + signal)
}
