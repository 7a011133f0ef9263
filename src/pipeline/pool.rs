//! A thread pool whose threads have all ended by the time it is gone.

use std::thread;
use std::vec::Vec;

use rayon::{ThreadPool, ThreadPoolBuildError, ThreadPoolBuilder};

/// Gives `work` a pool of so many `threads`, and then waits for those threads to end. A thread that is
/// still ending can crash a process that unloads this library, or that exits under Wine.
pub fn with_pool<T>(
    threads: usize,
    work: impl FnOnce(Result<&ThreadPool, &ThreadPoolBuildError>) -> T,
) -> T {
    let mut started = Vec::new();
    let pool = ThreadPoolBuilder::new()
        .num_threads(threads)
        .spawn_handler(|worker| {
            thread::Builder::new().spawn(|| worker.run()).map(|thread| started.push(thread))
        })
        .build();
    let outcome = work(pool.as_ref());
    drop(pool);
    started.into_iter().for_each(|thread| _ = thread.join());
    outcome
}

/// Runs `work`, such as a key derivation, in a rayon pool of its own. Unlike the global pool, that still has its
/// threads after a `fork`. If no thread can be started, the calling thread does the work.
pub fn in_own_pool<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    let alone = || ThreadPoolBuilder::new().num_threads(1).use_current_thread().build();
    with_pool(threads, |pool| match pool {
        Ok(pool) => pool.install(work),
        Err(_) => match alone() {
            Ok(pool) => pool.install(work),
            // The calling thread already belongs to an earlier pool.
            Err(_) => work(),
        },
    })
}

/// [`in_own_pool`], with a thread for each core, up to `most`.
#[cfg(any(feature = "stream", feature = "luks"))]
pub(crate) fn on_cores<T: Send>(most: usize, work: impl FnOnce() -> T + Send) -> T {
    in_own_pool(cores().min(most), work)
}

#[cfg(any(feature = "stream", feature = "luks", feature = "veracrypt"))]
pub(crate) fn cores() -> usize {
    thread::available_parallelism().map_or(1, usize::from)
}
