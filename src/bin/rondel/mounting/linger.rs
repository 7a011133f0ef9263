//! Staying awake for a moment after a reply, because the next request usually follows at once.
//!
//! Waking a thread on an idle core takes longer than serving a small request, above all in a virtual
//! machine. A mount that nobody uses takes no CPU time.

use std::os::fd::OwnedFd;
use std::sync::Mutex;
use std::thread;
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};

/// Enough for the client to wake up, and to send its next request.
const PATIENCE: Duration = Duration::from_micros(150);
/// After a wait in vain, so many replies are not followed by one.
const PAUSE: u32 = 16;

pub struct Linger {
    connection: OwnedFd,
    /// The replies that are left of a pause. Only the thread that holds this lock waits.
    pause: Mutex<u32>,
}

impl Linger {
    pub fn new(connection: OwnedFd) -> Self {
        Self { connection, pause: Mutex::new(0) }
    }

    /// Returns when a request is waiting, or when none has come for a short time.
    pub fn after_reply(&self) {
        let Ok(mut pause) = self.pause.try_lock() else { return };
        *pause = pause.checked_sub(1).unwrap_or_else(|| if self.wait() { 0 } else { PAUSE });
    }

    fn wait(&self) -> bool {
        let (start, mut watched) = (Instant::now(), [PollFd::new(&self.connection, PollFlags::IN)]);
        while start.elapsed() < PATIENCE {
            if poll(&mut watched, Some(&Timespec::default())) != Ok(0) {
                return true;
            }
            // The client may need this core.
            thread::yield_now();
        }
        false
    }
}
