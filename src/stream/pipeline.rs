//! Reads, transforms and writes a stream on several threads, in constant memory.
//!
//! The kernel's copies cost more than the cipher, so there are no stages: each worker takes a
//! stretch through all three steps while it is in that core's cache. Writes go in order. That loses
//! nothing, since file systems lock a file for each buffered write, and it means that nothing after
//! a failed stretch is ever written.

use std::borrow::ToOwned;
use std::io::{self, ErrorKind, Read, Write};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use std::vec::Vec;

use super::support::Buffer;

/// Input and output together fit a 1 MiB L2 cache, with room for the kernel's side of the copy.
const STRETCH: usize = 256 << 10;
/// Bounds the buffers to about 16 MiB.
pub const MOST_THREADS: usize = 32;
/// How long a worker polls for its turn before it sleeps. Waking takes about as long as writing a
/// stretch, and the output would be idle meanwhile.
const PATIENCE: Duration = Duration::from_micros(200);

/// Where the input comes from.
pub enum Source<'a> {
    /// One worker reads at a time. `Interrupted` makes it check whether the run has failed.
    InOrder(&'a mut (dyn Read + Send)),
    /// Workers read at once, each at its own offset.
    #[cfg_attr(not(feature = "cli"), expect(dead_code))]
    ByPosition(&'a (dyn Fn(&mut [u8], u64) -> io::Result<usize> + Sync)),
}

/// A piece of the input, with room for its output.
pub struct Stretch<'a> {
    /// Where it starts in the input: a whole number of units.
    pub offset: u64,
    /// Whole units, and in the last stretch whatever follows them. The last may be empty.
    pub input: &'a mut [u8],
    /// As many bytes as [`Transform::room`] asks for.
    pub room: &'a mut [u8],
    /// Whether the input ends here.
    pub last: bool,
}

/// What a run does to the data.
pub trait Transform: Sync {
    /// The input is cut only at multiples of this.
    fn unit(&self) -> usize;

    /// The room needed beside `len` bytes of input: none to work in place.
    fn room(&self, _len: usize) -> usize {
        0
    }

    /// Returns the bytes to write, and whether the run may go on after them.
    fn apply<'a>(&self, stretch: Stretch<'a>) -> (&'a [u8], io::Result<()>);
}

/// Takes all of `source` through `transform` into `sink`, on the current rayon pool.
pub fn run(
    source: Source<'_>,
    transform: &dyn Transform,
    sink: &mut (dyn Write + Send),
) -> io::Result<()> {
    let pipeline = Pipeline {
        transform,
        stretch: STRETCH / transform.unit() * transform.unit(),
        inlet: Mutex::new(Inlet {
            source,
            ticket: 0,
            offset: 0,
            leftover: Vec::new(),
            ended: false,
        }),
        outlet: Mutex::new(Outlet { sink, outcome: Ok(()) }),
        turn: AtomicU64::new(0),
        turn_changed: Condvar::new(),
    };
    rayon::in_place_scope(|scope| {
        for _ in 1..rayon::current_num_threads().min(MOST_THREADS) {
            scope.spawn(|_| pipeline.work());
        }
        pipeline.work();
    });
    pipeline.outlet.into_inner().unwrap_or_else(PoisonError::into_inner).outcome
}

struct Inlet<'a> {
    source: Source<'a>,
    ticket: u64,
    offset: u64,
    /// The start of a unit that the last read cut through.
    leftover: Vec<u8>,
    ended: bool,
}

struct Outlet<'a> {
    sink: &'a mut (dyn Write + Send),
    outcome: io::Result<()>,
}

/// A stretch that has been read.
struct Claim {
    ticket: u64,
    offset: u64,
    len: usize,
    /// Whether the input ended after `len` bytes, or why it could not be read.
    ended: io::Result<bool>,
}

/// The turn once the run is over.
const OVER: u64 = u64::MAX;

struct Pipeline<'a, 'b, 'c> {
    transform: &'a dyn Transform,
    stretch: usize,
    inlet: Mutex<Inlet<'b>>,
    outlet: Mutex<Outlet<'c>>,
    /// The ticket that may write. It changes only with `outlet` locked.
    turn: AtomicU64,
    turn_changed: Condvar,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl<'c> Pipeline<'_, '_, 'c> {
    fn work(&self) {
        let _guard = EndOnPanic(self);
        let (mut input, mut room) =
            (Buffer::new(self.stretch), Buffer::new(self.transform.room(self.stretch)));
        while let Some(Claim { ticket, offset, len, ended }) = self.claim(&mut input) {
            let last = *ended.as_ref().unwrap_or(&true);
            let (output, verdict) = match ended {
                Ok(_) => self.transform.apply(Stretch {
                    offset,
                    input: &mut input[..len],
                    room: &mut room,
                    last,
                }),
                Err(error) => (&[][..], Err(error)),
            };
            let Some(mut outlet) = self.await_turn(ticket) else { return };
            let written = outlet.sink.write_all(output).and_then(|()| outlet.sink.flush());
            outlet.outcome = written.and(verdict);
            let next = if last || outlet.outcome.is_err() { OVER } else { ticket + 1 };
            self.pass_turn(outlet, next);
        }
    }

    /// Reads the next stretch into `buffer`.
    fn claim(&self, buffer: &mut [u8]) -> Option<Claim> {
        let mut guard = lock(&self.inlet);
        let inlet = &mut *guard;
        if inlet.ended || self.is_over() {
            return None;
        }
        let (ticket, offset) = (inlet.ticket, inlet.offset);
        inlet.ticket += 1;
        let (len, ended) = match &mut inlet.source {
            &mut Source::ByPosition(read_at) => {
                inlet.offset += buffer.len() as u64;
                drop(guard);
                self.read(buffer, 0, self.stretch, |rest, at| read_at(rest, offset + at as u64))
            }
            Source::InOrder(reader) => {
                // One unit is enough to go on with, so a slow pipe is passed on as it comes.
                let (unit, kept) = (self.transform.unit(), inlet.leftover.len());
                buffer[..kept].copy_from_slice(&inlet.leftover);
                let (filled, ended) = self.read(buffer, kept, unit, |rest, _| reader.read(rest));
                inlet.ended = !matches!(ended, Ok(false));
                let len = if inlet.ended { filled } else { filled / unit * unit };
                buffer[len..filled].clone_into(&mut inlet.leftover);
                inlet.offset += len as u64;
                (len, ended)
            }
        };
        Some(Claim { ticket, offset, len, ended })
    }

    /// Reads until `buffer` has `enough` bytes. Returns how many it has, and whether the input ended.
    fn read(
        &self,
        buffer: &mut [u8],
        mut filled: usize,
        enough: usize,
        mut read: impl FnMut(&mut [u8], usize) -> io::Result<usize>,
    ) -> (usize, io::Result<bool>) {
        while filled < enough {
            match read(&mut buffer[filled..], filled) {
                Ok(0) => return (filled, Ok(true)),
                Ok(count) => filled += count,
                Err(error) if error.kind() == ErrorKind::Interrupted && !self.is_over() => {}
                Err(error) => return (0, Err(error)),
            }
        }
        (filled, Ok(false))
    }

    fn is_over(&self) -> bool {
        self.turn.load(Relaxed) == OVER
    }

    /// Waits until `ticket` may write. `None` if the run ended first.
    fn await_turn(&self, ticket: u64) -> Option<MutexGuard<'_, Outlet<'c>>> {
        let waiting = || self.turn.load(Acquire) < ticket;
        let start = Instant::now();
        while self.turn.load(Relaxed).saturating_add(1) == ticket && start.elapsed() < PATIENCE {
            std::thread::yield_now();
        }
        let outlet = self.turn_changed.wait_while(lock(&self.outlet), |_| waiting());
        (!self.is_over()).then(|| outlet.unwrap_or_else(PoisonError::into_inner))
    }

    fn pass_turn(&self, outlet: MutexGuard<'_, Outlet<'c>>, next: u64) {
        self.turn.store(next, Release);
        drop(outlet);
        self.turn_changed.notify_all();
    }
}

/// Keeps the other workers from waiting for ever on one whose reader or writer panicked.
struct EndOnPanic<'p, 'a, 'b, 'c>(&'p Pipeline<'a, 'b, 'c>);

impl Drop for EndOnPanic<'_, '_, '_, '_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.0.pass_turn(lock(&self.0.outlet), OVER);
        }
    }
}
