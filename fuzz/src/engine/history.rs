//! What happens to a key before the call that is checked.

use std::sync::Barrier;
use std::thread;

use crate::case::{Case, History, mix};

/// Gives `key` the case's history, and returns the result of `call` on it. `use_on` makes some other call
/// with the key, on whole blocks.
pub fn with_history<K: Clone + Sync, R: PartialEq + Send>(
    case: &Case,
    key: K,
    use_on: impl Fn(&K, &mut [u8]),
    call: impl Fn(&K) -> R + Sync,
) -> R {
    use History::*;
    let all =
        [New, UsedOnce, UsedTwice, CloneOfNew, CloneOfUsedOnce, CloneOfUsedTwice, SharedByThreads];
    let history = all[case.used_key as usize % all.len()];
    let uses = match history {
        New | CloneOfNew | SharedByThreads => 0,
        UsedOnce | CloneOfUsedOnce => 1,
        UsedTwice | CloneOfUsedTwice => 2,
    };
    for turn in 0..uses {
        let blocks = [1, 1, 1, 2, 3, 5, 9, 40][mix(case.seed as u64 ^ turn << 32) as usize % 8];
        use_on(&key, &mut [7; 640][..16 * blocks]);
    }
    match history {
        New | UsedOnce | UsedTwice => call(&key),
        SharedByThreads => by_two_threads(|| call(&key)),
        // Either key is dropped first, which wipes it, and the other must still work.
        _ if case.seed % 4 == 3 => {
            drop(key.clone());
            call(&key)
        }
        _ => {
            let clone = key.clone();
            drop(key);
            call(&clone)
        }
    }
}

fn by_two_threads<R: PartialEq + Send>(call: impl Fn() -> R + Sync) -> R {
    let start = Barrier::new(2);
    let together = || {
        start.wait();
        call()
    };
    thread::scope(|scope| {
        let (other, ours) = (scope.spawn(together), together());
        let theirs = other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        assert!(ours == theirs, "two threads that share a key get different results");
        ours
    })
}
