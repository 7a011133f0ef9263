//! Output that goes around the cache, on threads of its own.
//!
//! Bytes of any length are gathered into large, aligned requests, and several of those are in flight.
//! A large buffer that is aligned already becomes a request as it is, since copying would cost as much
//! as the cipher.
//! Whatever cannot go direct goes through the cache, which is then emptied behind it.

use std::fs::File;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::vec::Vec;
use std::{io, mem};

use super::direct::{BLOCK, Direct, Stagger, write_all_at};
use super::system;
use crate::support::buffer::{Buffer, HUGE_PAGE};

const REQUEST: usize = HUGE_PAGE;
const THREADS: usize = 2;
/// Shorter runs between holes go through the cache, since each direct write waits for the device.
const SHORTEST_DIRECT: usize = 128 << 10;
/// The most that stays in the cache, before it is synced and dropped.
const MAX_CACHED_LEN: u64 = 16 << 20;

/// The usual block of a file system.
pub(super) const HOLE: usize = 4096;

/// Returns the length of the first run of blocks that are either all zeros or all data, and whether
/// the run is zeros.
pub(super) fn first_run(data: &[u8]) -> (usize, bool) {
    let is_zero = |block: &[u8]| block == &[0; HOLE][..block.len()];
    let zeros = is_zero(&data[..data.len().min(HOLE)]);
    (data.chunks(HOLE).take_while(|block| is_zero(block) == zeros).map(<[u8]>::len).sum(), zeros)
}

struct Request {
    buffer: Buffer,
    /// The bytes to write, and where in the file they belong.
    filled: Range<usize>,
    offset: u64,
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

    /// Accepts some of `data`, and returns how much. An error may come from an earlier write.
    pub fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        let mut request = match self.current.take() {
            Some(request) => request,
            None => {
                let (buffer, skew) =
                    (self.free_buffer(REQUEST, THREADS)?, (self.position % BLOCK as u64) as usize);
                Request { buffer, filled: skew..skew, offset: self.position }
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

    /// Takes over `buffer` to write its bytes `span` without copying, and replaces it with another
    /// of the same size. Returns false unless the span starts at least one block into the buffer
    /// and has the same alignment as in the file.
    pub fn take(&mut self, buffer: &mut Buffer, span: Range<usize>) -> io::Result<bool> {
        let alignment = self.shared.direct.as_ref().map_or(1, Direct::alignment);
        let skew = (self.position % BLOCK as u64) as usize;
        if span.len() < REQUEST / 4
            || span.start < skew
            || !(buffer[span.start - skew..].as_ptr().addr()).is_multiple_of(alignment)
        {
            return Ok(false);
        }
        // The start of the first block has been gathered, and the start of the last will be.
        let mut filled = span.start..span.end - (skew + span.len()) % BLOCK;
        let mut spare = None;
        if let Some(mut gathered) = self.current.take() {
            let carried = skew.min(gathered.filled.len());
            (filled.start, gathered.filled.end) =
                (filled.start - carried, gathered.filled.end - carried);
            buffer[filled.start..span.start]
                .copy_from_slice(&gathered.buffer[gathered.filled.end..][..carried]);
            if gathered.filled.is_empty() {
                spare = Some(gathered.buffer);
            } else {
                self.send(gathered)?;
            }
        }
        let (offset, rest) =
            (self.position - (span.start - filled.start) as u64, &buffer[filled.end..span.end]);
        self.position += span.len() as u64;
        if !rest.is_empty() {
            let mut gathering = spare.unwrap_or_else(|| Buffer::for_device(REQUEST));
            gathering[..rest.len()].copy_from_slice(rest);
            self.current = Some(Request {
                buffer: gathering,
                filled: 0..rest.len(),
                offset: self.position - rest.len() as u64,
            });
        }
        let other = self.free_buffer(buffer.len(), THREADS - 1)?;
        self.send(Request { buffer: mem::replace(buffer, other), filled, offset }).map(|()| true)
    }

    /// Returns once all accepted data is in the file.
    pub fn flush(&mut self) -> io::Result<()> {
        let mut outcome = self.current.take().map_or(Ok(()), |request| self.send(request));
        while self.in_flight > 0 {
            outcome = outcome.and(self.collect().map(drop));
        }
        outcome
    }

    /// Flushes, and leaves none of the output in the cache.
    pub fn finish(&mut self) -> io::Result<()> {
        let mut outcome = self.flush();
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
                .inspect_err(|_| self.failed_at = Some(request.offset));
        };
        self.in_flight += 1;
        requests.send(request).map_err(|_| stopped())
    }

    /// Waits until at most `in_flight` requests are outstanding. Returns the buffer of a finished
    /// request, if it has the right size.
    fn free_buffer(&mut self, len: usize, in_flight: usize) -> io::Result<Buffer> {
        let mut freed = None;
        while self.in_flight > in_flight {
            freed = Some(self.collect()?).filter(|buffer| buffer.len() == len);
        }
        Ok(freed.unwrap_or_else(|| Buffer::for_device(len)))
    }

    fn collect(&mut self) -> io::Result<Buffer> {
        self.in_flight -= 1;
        let (request, outcome) = self.done.recv().map_err(|_| stopped())?;
        if outcome.is_err() {
            self.failed_at = Some(self.failed_at.unwrap_or(u64::MAX).min(request.offset));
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

impl Shared {
    fn write(&self, Request { buffer, offset, filled }: &Request) -> io::Result<()> {
        let (mut data, mut at) = (&buffer[filled.clone()], *offset);
        while !data.is_empty() {
            // Whole blocks, or else the part of one at either end.
            let piece = match (at % BLOCK as u64) as usize {
                0 if data.len() >= BLOCK => data.len() / BLOCK * BLOCK,
                skew => data.len().min(BLOCK - skew),
            };
            let (len, zeros) = if self.sparse { first_run(&data[..piece]) } else { (piece, false) };
            if !zeros {
                let shortest = if self.sparse { SHORTEST_DIRECT } else { BLOCK };
                let direct = self.direct.as_ref().filter(|_| len >= shortest);
                write_all_at(&self.file, direct, &data[..len], at)?;
                if direct.is_none_or(Direct::was_refused) {
                    self.cached.fetch_add(len as u64, Ordering::Relaxed);
                }
            }
            (data, at) = (&data[len..], at + len as u64);
        }
        if self.cached.load(Ordering::Relaxed) >= MAX_CACHED_LEN {
            self.empty_cache(at)?;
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
