//! Waiting for threads.

use std::thread::ScopedJoinHandle;

/// Waits until the thread has ended, and passes its panic on.
///
/// The end of a `thread::scope` waits only for the thread's closure. The process could then exit while
/// the system is still ending the thread, and under Wine that can crash it.
pub(crate) fn join<T>(thread: ScopedJoinHandle<'_, T>) -> T {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
