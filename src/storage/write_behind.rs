//! Output that goes around the cache, on threads of its own.
//!
//! Bytes of any length are gathered into large, aligned requests, and several of those are in flight.
//! Whatever cannot go direct goes through the cache, which is then emptied behind it.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::vec::Vec;

use super::direct::{BLOCK, Direct, Stagger, write_all_at};
use super::system;
use crate::support::buffer::Buffer;

const REQUEST: usize = 2 << 20;
const THREADS: usize = 2;
/// Shorter runs between holes go through the cache, since each direct write waits for the device.
const SHORTEST_DIRECT: usize = 128 << 10;
/// The most that stays in the cache, before it is synced and dropped.
const MOST_CACHED: u64 = 16 << 20;

/// The usual block of a file system.
pub(super) const HOLE: usize = 4096;

/// The length of the first run of blocks that are all zeros or all not, and which it is.
pub(super) fn first_run(data: &[u8]) -> (usize, bool) {
    let is_zero = |block: &[u8]| block == &[0; HOLE][..block.len()];
    let zeros = is_zero(&data[..data.len().min(HOLE)]);
    (data.chunks(HOLE).take_while(|block| is_zero(block) == zeros).map(<[u8]>::len).sum(), zeros)
}

/// The bytes `filled` of a buffer whose start belongs at `offset`, a multiple of [`BLOCK`].
struct Request {
    buffer: Buffer,
    offset: u64,
    filled: Range<usize>,
}

struct Shared {
    file: File,
    direct: Option<Direct>,
    sparse: bool,
    /// Where the output began.
    start: u64,
    /// How many bytes have gone into the cache since it was last emptied.
    cached: AtomicU64,
}

pub(super) struct WriteBehind {
    shared: Arc<Shared>,
    current: Option<Request>,
    /// Where the next byte belongs.
    position: u64,
    /// `None` if no thread could be started, and once the output has ended.
    requests: Option<Sender<Request>>,
    done: Receiver<(Request, io::Result<()>)>,
    in_flight: usize,
    threads: Vec<JoinHandle<()>>,
    /// Where the first request that failed begins.
    pub failed_at: Option<u64>,
}

impl WriteBehind {
    /// Goes on from the end of `written`, which went through the cache.
    pub fn new(file: &File, written: Range<u64>, sparse: bool) -> io::Result<Self> {
        let (direct, cached) =
            (Direct::open(file, true), AtomicU64::new(written.end - written.start));
        let shared = Arc::new(Shared {
            file: file.try_clone()?,
            direct,
            sparse,
            start: written.start,
            cached,
        });
        let ((requests, queue), (finished, done)) = (channel::<Request>(), channel());
        let queue = Arc::new(Mutex::new((queue, Stagger::default())));
        let spawn = |_| {
            let (shared, queue, finished) =
                (Arc::clone(&shared), Arc::clone(&queue), finished.clone());
            let next = move || {
                let (queue, stagger) = &mut *queue.lock().unwrap_or_else(PoisonError::into_inner);
                queue.recv().ok().inspect(|_| stagger.wait())
            };
            let work = move || {
                for request in std::iter::from_fn(next) {
                    let outcome = shared.write(&request);
                    _ = finished.send((request, outcome));
                }
            };
            thread::Builder::new().spawn(work).ok()
        };
        let threads: Vec<_> = (0..THREADS).filter_map(spawn).collect();
        let requests = Some(requests).filter(|_| !threads.is_empty());
        Ok(Self {
            shared,
            current: None,
            position: written.end,
            requests,
            done,
            in_flight: 0,
            threads,
            failed_at: None,
        })
    }

    /// Takes some of `data`. An error may be that of earlier bytes.
    pub fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        let mut request = match self.current.take() {
            Some(request) => request,
            None => {
                let (buffer, skew) = (self.free_buffer()?, (self.position % BLOCK as u64) as usize);
                Request { buffer, offset: self.position - skew as u64, filled: skew..skew }
            }
        };
        let count = data.len().min(REQUEST - request.filled.end);
        request.buffer[request.filled.end..][..count].copy_from_slice(&data[..count]);
        request.filled.end += count;
        self.position += count as u64;
        if request.filled.end == REQUEST {
            self.send(request)?;
        } else {
            self.current = Some(request);
        }
        Ok(count)
    }

    /// Writes all that it has taken, and leaves none of it in the cache.
    pub fn finish(&mut self) -> io::Result<()> {
        let mut outcome = self.current.take().map_or(Ok(()), |request| self.send(request));
        while self.in_flight > 0 {
            outcome = outcome.and(self.collect().map(drop));
        }
        // The two partial blocks at the ends are not worth a sync.
        if self.shared.cached.load(Ordering::Relaxed) >= 2 * BLOCK as u64 {
            outcome = outcome.and_then(|()| self.shared.empty_cache(self.position));
        }
        outcome
    }

    fn send(&mut self, request: Request) -> io::Result<()> {
        let Some(requests) = &self.requests else {
            return self
                .shared
                .write(&request)
                .inspect_err(|_| self.failed_at = Some(request.start()));
        };
        self.in_flight += 1;
        requests.send(request).map_err(|_| stopped())
    }

    /// One more than there are threads, so that the next is filled while they all write.
    fn free_buffer(&mut self) -> io::Result<Buffer> {
        if self.in_flight > THREADS { self.collect() } else { Ok(Buffer::aligned(REQUEST, BLOCK)) }
    }

    fn collect(&mut self) -> io::Result<Buffer> {
        self.in_flight -= 1;
        let (request, outcome) = self.done.recv().map_err(|_| stopped())?;
        if outcome.is_err() {
            self.failed_at = Some(self.failed_at.unwrap_or(u64::MAX).min(request.start()));
        }
        outcome.map(|()| request.buffer)
    }
}

fn stopped() -> io::Error {
    io::Error::other("the threads that write have stopped")
}

impl Drop for WriteBehind {
    fn drop(&mut self) {
        self.requests = None;
        self.threads.drain(..).for_each(|thread| _ = thread.join());
    }
}

impl Request {
    fn start(&self) -> u64 {
        self.offset + self.filled.start as u64
    }
}

impl Shared {
    fn write(&self, Request { buffer, offset, filled }: &Request) -> io::Result<()> {
        let mut at = filled.start;
        while at < filled.end {
            // Whole blocks, or else the part of one at either end.
            let end = match at % BLOCK {
                0 if filled.end - at >= BLOCK => filled.end / BLOCK * BLOCK,
                skew => filled.end.min(at - skew + BLOCK),
            };
            let (len, zeros) =
                if self.sparse { first_run(&buffer[at..end]) } else { (end - at, false) };
            if !zeros {
                let shortest = if self.sparse { SHORTEST_DIRECT } else { BLOCK };
                let direct = self.direct.as_ref().filter(|_| len >= shortest);
                write_all_at(&self.file, direct, &buffer[at..at + len], offset + at as u64)?;
                if direct.is_none_or(Direct::was_refused) {
                    self.cached.fetch_add(len as u64, Ordering::Relaxed);
                }
            }
            at += len;
        }
        if self.cached.load(Ordering::Relaxed) >= MOST_CACHED {
            self.empty_cache(offset + filled.end as u64)?;
        }
        Ok(())
    }

    fn empty_cache(&self, end: u64) -> io::Result<()> {
        // The other thread's request may miss this turn, so the count never shows the cache as clean.
        self.cached.store(2 * BLOCK as u64, Ordering::Relaxed);
        match self.file.sync_data() {
            Err(error)
                if !matches!(
                    error.kind(),
                    io::ErrorKind::InvalidInput | io::ErrorKind::Unsupported
                ) =>
            {
                return Err(error);
            }
            _ => system::forget(&self.file, self.start..end),
        }
        Ok(())
    }
}
