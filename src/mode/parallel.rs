//! Shares one buffer among the threads of the current rayon pool.

use std::sync::{Mutex, PoisonError};

use crate::backend::{Backend, Buf};

/// Calls `work` with the offset and the bytes of each piece, cutting only at multiples of `unit`.
#[inline]
pub(super) fn share(
    backend: Backend,
    unit: usize,
    buf: Buf<'_>,
    work: impl Fn(usize, Buf<'_>) + Sync,
) {
    let threshold = backend.parallel_from();
    if buf.len() < threshold {
        return work(0, buf);
    }
    // Each thread that is woken gets at least half of the threshold to process.
    let threads = rayon::current_num_threads().min(buf.len() / (threshold / 2));
    if threads == 1 { work(0, buf) } else { spread(threads, threshold / 32, unit, buf, &work) }
}

/// The caller starts at once, and helpers join in as they wake. Pieces shrink as the work runs
/// out, so that all finish together.
fn spread(
    threads: usize,
    least: usize,
    unit: usize,
    buf: Buf<'_>,
    work: &(dyn Fn(usize, Buf<'_>) + Sync),
) {
    let total = buf.len();
    let rest = Mutex::new(buf);
    let claim = || {
        let mut rest = rest.lock().unwrap_or_else(PoisonError::into_inner);
        let len =
            (rest.len() / (2 * threads)).max(least).next_multiple_of(4096).next_multiple_of(unit);
        (!rest.is_empty()).then(|| (total - rest.len(), rest.take(len)))
    };
    let drain = || {
        while let Some((at, piece)) = claim() {
            work(at, piece);
        }
    };
    rayon::in_place_scope(|scope| {
        for _ in 1..threads {
            scope.spawn(|_| drain());
        }
        drain();
    });
}
