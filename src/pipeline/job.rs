//! A source and a transform, ready to run.

use std::boxed::Box;
use std::fmt;
use std::io::{self, BufReader, Read, Write};

use super::sink::Sink;
use super::source::Source;
use super::transform::Transform;
use super::workers::{self, Supply};
use crate::caution::{Accepted, Caution, CautionKind};
use crate::storage::{Cache, Destination, Storage};

/// Work that is ready to run. It has been checked as far as possible, and has written nothing yet.
#[must_use = "a job does nothing until it is run"]
pub struct Job<'a> {
    source: Source<'a>,
    transform: Box<dyn Transform + 'a>,
    /// If set, this function reads the source, and the transform gets its result.
    gather: Option<Box<Gather<'a>>>,
    /// Written before anything else.
    pub(crate) header: Box<dyn Read + Send + 'a>,
    /// The maximum number of bytes to read.
    pub(crate) limit: u64,
    pub(crate) output_len: Option<u64>,
    threads: Option<usize>,
    cache: Cache,
    accepted: Accepted,
    progress: Box<dyn Fn(u64) + Sync + Send + 'a>,
}

/// Fills a buffer with the output at a position, from any parts of the input.
type Gather<'a> = dyn Fn(&dyn Storage, &mut [u8], u64) -> io::Result<()> + Send + Sync + 'a;

impl<'a> Job<'a> {
    /// A job that transforms all of `source` into the same number of bytes.
    pub(crate) fn new(source: Source<'a>, transform: impl Transform + 'a) -> Self {
        Self {
            output_len: source.remaining(),
            source,
            transform: Box::new(transform),
            gather: None,
            header: Box::new(io::empty()),
            limit: u64::MAX,
            threads: None,
            cache: Cache::Auto,
            accepted: Accepted::NONE,
            progress: Box::new(|_| ()),
        }
    }

    /// A job whose workers `gather` its `len` bytes of output from a `source` that is read by position.
    #[cfg(feature = "disk")]
    pub(crate) fn gathering(
        source: Source<'a>,
        len: u64,
        gather: impl Fn(&dyn Storage, &mut [u8], u64) -> io::Result<()> + Send + Sync + 'a,
    ) -> Self {
        let job = Self::new(source, super::transform::Unchanged);
        Self { gather: Some(Box::new(gather)), limit: len, output_len: Some(len), ..job }
    }

    /// The number of bytes that the job will read, if that is known.
    pub fn input_len(&self) -> Option<u64> {
        self.source.remaining().map(|len| len.min(self.limit))
    }

    /// The number of bytes that the job will write if it succeeds, if that is known.
    pub fn output_len(&self) -> Option<u64> {
        self.output_len
    }

    /// Uses this many threads, from 1 to 32, or as many of them as the system can start. The default
    /// is the size of the current rayon pool. A job that reads around the cache has 4 to 8, which mostly wait.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Sets how the cache is treated: for the input, and with [`run_into`](Self::run_into) for the output.
    pub fn cache(self, cache: Cache) -> Self {
        Self { cache, ..self }
    }

    /// Lets the job succeed despite cautions of these kinds. A job has one caution of its own, which is
    /// [`ChangedInput`](CautionKind::ChangedInput).
    pub fn accepting(self, accepted: Accepted) -> Self {
        Self { accepted, ..self }
    }

    /// Waits for the first byte of the input, and returns a caution if there is none. Call this before the
    /// output of a pipe replaces existing data, since a program that fails often just prints nothing.
    ///
    /// # Errors
    ///
    /// Any error of the source.
    pub fn caution_if_empty(&mut self) -> io::Result<Option<Caution>> {
        let is_empty = self.source.peek(1)?.is_empty();
        let reason = "it is empty, and would replace a file or a disk that has data";
        Ok(is_empty.then(|| Caution::new(CautionKind::EmptyInput, reason)))
    }

    /// Calls `progress` with the number of input bytes that have been processed since the previous call.
    pub fn on_progress(self, progress: impl Fn(u64) + Sync + Send + 'a) -> Self {
        Self { progress: Box::new(progress), ..self }
    }

    /// Runs the job, and returns how many bytes it wrote. It needs at most 17 MiB, unless an XTS
    /// sector has over 512 KiB.
    ///
    /// Output is written in order, so after an error `writer` has a correct prefix of the output.
    /// The calling thread works too. The other workers are dedicated threads, not those of a rayon
    /// pool, so two jobs on two threads may feed each other through a pipe.
    ///
    /// # Errors
    ///
    /// The first error of the source or the writer, or the cipher's error for data that is damaged
    /// or ends in a partial sector. [`Unaccepted`](crate::caution::Unaccepted) if the input is a file that has
    /// changed since it was opened, in which case the output should be discarded.
    pub fn run(self, mut writer: impl Write + Send) -> io::Result<u64> {
        self.write_to(Sink::Writer(&mut writer))
    }

    /// Like [`run`](Self::run), but into a file or a device. The job can then bypass the page
    /// cache, which takes 8 MiB more memory. It finishes `destination`, even after an error.
    ///
    /// ```no_run
    /// use rondel::pipeline::{Job, Source};
    /// use rondel::storage::{Cache, Destination};
    ///
    /// let ctr = rondel::Ctr::new(&[7; 32])?;
    /// let mut output = Destination::new(std::fs::File::create_new("disk.ctr")?);
    /// Job::ctr(Source::open("disk.img")?, &ctr, &[9; 16], 0).cache(Cache::Bypass).run_into(&mut output)?;
    /// output.get_ref().sync_all()?;
    /// # Ok::<(), std::io::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As [`run`](Self::run). [`Destination::has_failed`] tells whether the error is the output's.
    pub fn run_into(self, destination: &mut Destination) -> io::Result<u64> {
        destination.plan(self.cache, self.output_len);
        let (written, has_failed) =
            (self.write_to(Sink::Storage(destination)), destination.has_failed());
        // If the destination has failed, its first error is the one to report.
        match destination.finish() {
            Err(error) if !has_failed => Err(error),
            _ => written,
        }
    }

    fn write_to(mut self, mut sink: Sink<'_>) -> io::Result<u64> {
        let synced = matches!(&sink, Sink::Storage(destination) if destination.synced);
        self.source.choose(self.cache, self.limit, synced);
        let header_len =
            io::copy(&mut BufReader::with_capacity(16 << 10, self.header), sink.as_writer())?;
        let threads = self.threads.unwrap_or_else(rayon::current_num_threads);
        let run = |supply: Supply<'_>| {
            workers::run(supply, &*self.transform, sink, threads, &*self.progress)
        };
        let (totals, outcome) = match self.gather.zip(self.source.by_position()) {
            Some((gather, (input, _))) => {
                let read = |buffer: &mut [u8], offset: u64, len: usize| {
                    let len = self.limit.saturating_sub(offset).min(len as u64) as usize;
                    gather(input, &mut buffer[..len], offset).map(|()| 0..len)
                };
                run(Supply::ByPosition {
                    read: &read,
                    direct: self.source.is_direct(),
                    expected: self.limit,
                })
            }
            None => self.source.supply(self.limit, run),
        };
        outcome?;
        self.accepted.check(self.source.caution_if_changed())?;
        Ok(header_len + totals.written)
    }
}

impl fmt::Debug for Job<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Job").field("output_len", &self.output_len).finish_non_exhaustive()
    }
}

/// Converts any range to a half-open one whose end is not before its start.
#[cfg(any(feature = "stream", feature = "disk"))]
pub(crate) fn byte_range(range: impl std::ops::RangeBounds<u64>) -> std::ops::Range<u64> {
    use std::ops::Bound;
    let start = match range.start_bound() {
        Bound::Included(&start) => start,
        Bound::Excluded(&before) => before.saturating_add(1),
        Bound::Unbounded => 0,
    };
    let end = match range.end_bound() {
        Bound::Included(&last) => last.saturating_add(1),
        Bound::Excluded(&end) => end,
        Bound::Unbounded => u64::MAX,
    };
    start..end.max(start)
}
