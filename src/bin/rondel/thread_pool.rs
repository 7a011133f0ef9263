//! A thread pool whose threads have all ended by the time it is gone.

use std::thread;

use rayon::{ThreadPool, ThreadPoolBuildError, ThreadPoolBuilder};

/// Gives `work` a pool of so many `threads`, and then waits for those threads to end. Under Wine, a
/// process that exits while a thread starts or ends can crash.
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
