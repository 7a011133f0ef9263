//! A read-write lock on ranges of bytes.

use std::ops::Range;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::vec::Vec;

/// Lets threads work side by side unless their ranges overlap and one of them writes. Threads that
/// conflict take their turns in the order in which they arrived.
#[derive(Default)]
pub struct RangeLock {
    queue: Mutex<Queue>,
    released: Condvar,
}

#[derive(Default)]
struct Queue {
    /// The requests that hold their range or wait for it, in the order of their arrival.
    requests: Vec<Request>,
    next_ticket: u64,
    waiting: usize,
}

struct Request {
    ticket: u64,
    bytes: Range<u64>,
    writes: bool,
}

/// Releases its range on drop.
pub struct RangeGuard<'a> {
    lock: &'a RangeLock,
    ticket: u64,
}

impl RangeLock {
    pub fn for_reading(&self, bytes: Range<u64>) -> RangeGuard<'_> {
        self.lock(bytes, false)
    }

    pub fn for_writing(&self, bytes: Range<u64>) -> RangeGuard<'_> {
        self.lock(bytes, true)
    }

    fn lock(&self, bytes: Range<u64>, writes: bool) -> RangeGuard<'_> {
        let mut queue = self.queue();
        let ticket = queue.next_ticket;
        queue.next_ticket += 1;
        queue.requests.push(Request { ticket, bytes: bytes.clone(), writes });
        let is_in_the_way = |other: &Request| {
            other.ticket < ticket
                && (writes || other.writes)
                && other.bytes.start < bytes.end
                && bytes.start < other.bytes.end
        };
        while queue.requests.iter().any(is_in_the_way) {
            queue.waiting += 1;
            queue = self.released.wait(queue).unwrap_or_else(PoisonError::into_inner);
            queue.waiting -= 1;
        }
        RangeGuard { lock: self, ticket }
    }

    fn queue(&self) -> MutexGuard<'_, Queue> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for RangeGuard<'_> {
    fn drop(&mut self) {
        let mut queue = self.lock.queue();
        queue.requests.retain(|request| request.ticket != self.ticket);
        // A notification is a system call, even when nobody waits.
        if queue.waiting > 0 {
            self.lock.released.notify_all();
        }
    }
}
