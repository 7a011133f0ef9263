//! Reads, transforms and writes a stream on several threads, in constant memory.
//!
//! The kernel's copies cost as much as the cipher, so there are no fixed stages: a worker reads a
//! stretch, transforms it while it is in that core's cache, and writes it if its turn has come. If
//! not, it leaves the stretch for the worker that is writing, and goes on.
//!
//! Writes go in order. That costs little, since file systems lock a file for each buffered write,
//! and it means that nothing after a failed stretch is ever written.
//!
//! Workers block on I/O, so they are threads of their own. On a shared pool, the workers of one run
//! could hold every thread while they wait for another run that needs one.

use std::borrow::ToOwned;
use std::collections::BTreeMap;
use std::io::{self, ErrorKind, Read};
use std::ops::{Range, RangeInclusive};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::vec::Vec;
use std::{mem, thread};

use super::sink::Sink;
use super::transform::{Stretch, Transform};
use crate::storage::direct::{BLOCK, Stagger};
use crate::storage::positioned::span_buffer;
use crate::support::buffer::{Buffer, HUGE_PAGE};
use crate::support::threads::join;

/// The size of a stretch. It fits a 1 MiB L2 cache, together with the kernel's side of the copy.
const STRETCH: usize = 256 << 10;
/// Also the most stretches in flight, which bounds the buffers to about 9 MiB.
const MAX_THREADS: usize = 32;
/// Reads around the cache have no read-ahead, so each fills a huge page, and there are always several.
const DIRECT_THREADS: RangeInclusive<usize> = 4..=8;

/// Where the input comes from.
pub(super) enum Supply<'a> {
    /// One worker reads at a time. `Interrupted` makes it check whether the run has failed.
    InOrder(&'a mut (dyn Read + Send)),
    /// Workers read at once, each at its own offset.
    ByPosition { read: &'a ReadSpan<'a>, direct: bool, expected: u64 },
}

/// Reads so many bytes from an offset, or as many as there are, to somewhere in a [`span_buffer`].
type ReadSpan<'a> = dyn Fn(&mut [u8], u64, usize) -> io::Result<Range<usize>> + Sync + 'a;

/// How many bytes a run has taken in and given out.
#[derive(Clone, Copy, Default)]
pub(super) struct Totals {
    pub read: u64,
    pub written: u64,
}

/// Passes all of `source` through `transform` into `sink`. `progress` is called with the length of
/// each stretch's input, once the stretch's output has been written.
pub(super) fn run(
    source: Supply<'_>,
    transform: &dyn Transform,
    sink: Sink<'_>,
    threads: usize,
    progress: &(dyn Fn(u64) + Sync),
) -> (Totals, io::Result<()>) {
    let direct = matches!(source, Supply::ByPosition { direct: true, .. });
    let lead = transform.lead(if direct { HUGE_PAGE } else { STRETCH });
    // Input goes so far into a buffer that its output can start anywhere in a block, with another
    // block before it for the sink.
    let margin = lead.next_multiple_of(BLOCK) + 2 * BLOCK;
    let (threads, buffers, most) = if direct {
        let threads = threads.clamp(*DIRECT_THREADS.start(), *DIRECT_THREADS.end());
        (threads, threads, HUGE_PAGE - margin - 2 * BLOCK)
    } else {
        let threads = threads.clamp(1, MAX_THREADS);
        (threads, (3 * threads).min(MAX_THREADS), STRETCH)
    };
    // For a small file, wiping a full-size buffer would cost more than all other work, so the
    // buffer is sized to the file. A file that has grown since just takes more stretches.
    let most = match source {
        Supply::ByPosition { expected, .. } if expected < (most / 2) as u64 => {
            (expected as usize + 1).next_multiple_of(transform.unit().max(BLOCK))
        }
        _ => most,
    };
    let stretch = (most / transform.unit()).max(1) * transform.unit();
    let pipeline = Pipeline {
        transform,
        progress,
        stretch,
        in_place: lead == 0,
        margin,
        room: most.max(stretch),
        first_position: sink.position(),
        inlet: Mutex::new(Inlet {
            source,
            ticket: 0,
            offset: 0,
            leftover: Vec::new(),
            ended: false,
            stagger: Stagger::default(),
        }),
        outlet: Mutex::new(Outlet {
            sink: Some(sink),
            turn: 0,
            waiting: BTreeMap::new(),
            free: Vec::new(),
            unmade: buffers,
            totals: Totals::default(),
            outcome: None,
        }),
        outlet_changed: Condvar::new(),
    };
    pipeline.work(threads - 1);
    let outlet = pipeline.outlet.into_inner().unwrap_or_else(PoisonError::into_inner);
    (outlet.totals, outlet.outcome.expect("the last stretch is written before its worker returns"))
}

struct Inlet<'a> {
    source: Supply<'a>,
    ticket: u64,
    offset: u64,
    /// The start of a unit that the last read cut through.
    leftover: Vec<u8>,
    ended: bool,
    stagger: Stagger,
}

struct Outlet<'a> {
    /// Absent while a worker writes to it.
    sink: Option<Sink<'a>>,
    /// The number of the stretch that is to be written next. Stretches are numbered, as with
    /// tickets, in the order in which they are read.
    turn: u64,
    waiting: BTreeMap<u64, Finished>,
    /// The last one freed is taken first, since it is still in a cache.
    free: Vec<Buffer>,
    /// How many more buffers may be allocated.
    unmade: usize,
    totals: Totals,
    /// Set when the run is over.
    outcome: Option<io::Result<()>>,
}

/// A stretch that has been read.
struct Claim {
    ticket: u64,
    offset: u64,
    /// Where it is in its buffer.
    span: Range<usize>,
    /// Whether the input ended after it, or why it could not be read.
    ended: io::Result<bool>,
}

/// A stretch that is ready to be written.
struct Finished {
    buffer: Buffer,
    read: usize,
    output: Range<usize>,
    verdict: io::Result<()>,
    last: bool,
}

struct Pipeline<'a, 'b, 'c> {
    transform: &'a dyn Transform,
    progress: &'a (dyn Fn(u64) + Sync),
    stretch: usize,
    in_place: bool,
    /// The bytes of a buffer that come before the input's, and those that are there for it.
    margin: usize,
    room: usize,
    /// Where in its file the output starts.
    first_position: u64,
    inlet: Mutex<Inlet<'b>>,
    outlet: Mutex<Outlet<'c>>,
    outlet_changed: Condvar,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Pipeline<'_, '_, '_> {
    /// Runs one worker, which starts the first of its `helpers` once it has seen that there is more
    /// input. That helper starts the next in the same way.
    fn work(&self, mut helpers: usize) {
        thread::scope(|scope| {
            let mut helper = None;
            self.process_stretches(&mut || {
                if let Some(further) = mem::take(&mut helpers).checked_sub(1) {
                    // If the system has no thread to give, those that run will do the work.
                    let work = move || self.work(further);
                    helper = thread::Builder::new().spawn_scoped(scope, work).ok();
                }
            });
            helper.map(join);
        });
    }

    fn process_stretches(&self, on_more_input: &mut dyn FnMut()) {
        let _guard = EndOnPanic(self);
        let margin = self.margin;
        // A worker gets its buffer before its ticket, so the stretch that must be written next never waits
        // for a buffer.
        while let Some(mut buffer) = self.buffer(margin + self.room) {
            let Some(Claim { ticket, offset, span, ended }) = self.claim(&mut buffer[margin..])
            else {
                return;
            };
            let last = *ended.as_ref().unwrap_or(&true);
            if !last {
                on_more_input();
            }
            let input = margin + span.start..margin + span.end;
            let start = match self.in_place {
                true => input.start,
                false => {
                    BLOCK
                        + (self.first_position.wrapping_add(self.transform.output_offset(offset))
                            % BLOCK as u64) as usize
                }
            };
            let (bytes, lead) = (&mut buffer[start..input.end], input.start - start);
            let (len, verdict) = match ended {
                Ok(_) => self.transform.apply(Stretch { offset, bytes, lead, last }),
                Err(error) => (0, Err(error)),
            };
            self.deliver(
                ticket,
                Finished { buffer, read: span.len(), output: start..start + len, verdict, last },
            );
        }
    }

    /// Waits for a free buffer. `None` if the run ends first.
    fn buffer(&self, len: usize) -> Option<Buffer> {
        let starved = |outlet: &mut Outlet<'_>| {
            outlet.outcome.is_none() && outlet.free.is_empty() && outlet.unmade == 0
        };
        let outlet = self.outlet_changed.wait_while(lock(&self.outlet), starved);
        let mut outlet = outlet.ok().filter(|outlet| outlet.outcome.is_none())?;
        outlet.free.pop().or_else(|| {
            outlet.unmade -= 1;
            Some(span_buffer(len))
        })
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
        let (span, ended) = match &mut inlet.source {
            &mut Supply::ByPosition { read, direct, .. } => {
                inlet.offset += self.stretch as u64;
                if direct {
                    inlet.stagger.wait();
                }
                drop(guard);
                match read(buffer, offset, self.stretch) {
                    Ok(span) => (span.clone(), Ok(span.len() < self.stretch)),
                    Err(error) => (0..0, Err(error)),
                }
            }
            Supply::InOrder(reader) => {
                let buffer = &mut buffer[..self.stretch];
                // One unit is enough to continue, so data from a slow pipe is passed on as it arrives.
                let (unit, kept) = (self.transform.unit(), inlet.leftover.len());
                buffer[..kept].copy_from_slice(&inlet.leftover);
                let (filled, ended) = self.read(buffer, kept, unit, reader);
                inlet.ended = !matches!(ended, Ok(false));
                let len = if inlet.ended { filled } else { filled / unit * unit };
                buffer[len..filled].clone_into(&mut inlet.leftover);
                inlet.offset += len as u64;
                (0..len, ended)
            }
        };
        Some(Claim { ticket, offset, span, ended })
    }

    /// Reads until `buffer` has `enough` bytes. Returns how many it has, and whether the input ended.
    fn read(
        &self,
        buffer: &mut [u8],
        mut filled: usize,
        enough: usize,
        reader: &mut dyn Read,
    ) -> (usize, io::Result<bool>) {
        while filled < enough {
            match reader.read(&mut buffer[filled..]) {
                Ok(0) => return (filled, Ok(true)),
                Ok(count) => filled += count,
                Err(error) if error.kind() == ErrorKind::Interrupted && !self.is_over() => {}
                Err(error) => return (0, Err(error)),
            }
        }
        (filled, Ok(false))
    }

    fn is_over(&self) -> bool {
        lock(&self.outlet).outcome.is_some()
    }

    /// Queues a finished stretch. Unless another worker is writing, it then writes all queued
    /// stretches that are next in order.
    fn deliver(&self, ticket: u64, finished: Finished) {
        let mut outlet = lock(&self.outlet);
        outlet.waiting.insert(ticket, finished);
        let Some(mut sink) = outlet.sink.take() else { return };
        while let (None, turn) = (&outlet.outcome, outlet.turn)
            && let Some(Finished { mut buffer, read, output, verdict, last }) =
                outlet.waiting.remove(&turn)
        {
            drop(outlet);
            let result = sink.write_from(&mut buffer, output.clone()).and(verdict);
            (self.progress)(read as u64);
            outlet = lock(&self.outlet);
            outlet.totals.read += read as u64;
            outlet.totals.written += output.len() as u64;
            outlet.turn += 1;
            outlet.free.push(buffer);
            if last || result.is_err() {
                outlet.outcome = Some(result);
                self.outlet_changed.notify_all();
            } else {
                self.outlet_changed.notify_one();
            }
        }
        outlet.sink = Some(sink);
    }
}

/// Keeps the other workers from waiting for ever on one whose reader or writer panicked.
struct EndOnPanic<'p, 'a, 'b, 'c>(&'p Pipeline<'a, 'b, 'c>);

impl Drop for EndOnPanic<'_, '_, '_, '_> {
    fn drop(&mut self) {
        if thread::panicking() {
            lock(&self.0.outlet).outcome = Some(Err(ErrorKind::Other.into()));
            self.0.outlet_changed.notify_all();
        }
    }
}
