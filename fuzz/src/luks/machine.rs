//! Simulated drives, whose power can be cut after the fact.
//!
//! A machine logs each write and sync. Any start of that log then gives what the drives could hold had
//! the power failed there: all that was synced, and a seeded subset of the other sectors.

use std::hint::black_box;
use std::io::{self, ErrorKind, Read};
use std::sync::{Arc, Mutex, MutexGuard, Once};

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};
use rondel::storage::Storage;

/// What a drive holds. Machines share it until one of them writes.
type Bytes = Arc<Vec<u8>>;
/// What each drive holds. One that has not been created holds nothing.
type Contents = Vec<Option<Bytes>>;

#[derive(Clone)]
enum Event {
    Write(usize, Arc<[u8]>),
    Resize(usize),
    Sync,
    /// A new file, whose contents are synced. A power cut loses it until its name is synced too.
    Create(Arc<[u8]>),
    SyncName,
}

#[derive(Clone)]
struct State {
    first: Contents,
    log: Vec<(usize, Event)>,
    now: Contents,
    resizable: bool,
    /// What was in the blocks that a cut left freed.
    freed: Vec<u8>,
    /// The length of the log from which on every change fails.
    broken_from: usize,
    /// The drive and the offset of a sector that cannot be read until it is written.
    bad_sector: Option<(usize, usize)>,
}

pub struct Machine(Mutex<State>);

pub struct Drive<'a>(&'a Machine, usize);

impl Machine {
    /// Drives that are files are `resizable`.
    pub fn new(drives: Vec<Option<Vec<u8>>>, resizable: bool) -> Self {
        Self::sharing(drives.into_iter().map(|drive| drive.map(Arc::new)).collect(), resizable)
    }

    fn sharing(drives: Contents, resizable: bool) -> Self {
        // The tests copy drives many thousands of times. Once glibc has freed a block this large, it
        // reuses smaller blocks instead of mapping new pages for each, which halves the tests' time.
        static KEEP_FREED_MEMORY: Once = Once::new();
        KEEP_FREED_MEMORY.call_once(|| drop(black_box(vec![0u8; 31 << 20])));

        Self(Mutex::new(State {
            first: drives.clone(),
            log: Vec::new(),
            now: drives,
            resizable,
            freed: Vec::new(),
            broken_from: usize::MAX,
            bad_sector: None,
        }))
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap()
    }

    pub fn drive(&self, index: usize) -> Drive<'_> {
        Drive(self, index)
    }

    pub fn contents(&self, index: usize) -> Option<Vec<u8>> {
        self.view(index).map(Arc::unwrap_or_clone)
    }

    /// [`contents`](Self::contents), without a copy.
    pub fn view(&self, index: usize) -> Option<Arc<Vec<u8>>> {
        self.state().now[index].clone()
    }

    pub fn create(&self, index: usize, contents: &mut dyn Read) -> io::Result<Drive<'_>> {
        if self.state().now[index].is_some() {
            return Err(ErrorKind::AlreadyExists.into());
        }
        let mut bytes = Vec::new();
        contents.read_to_end(&mut bytes)?;
        let drive = self.drive(index);
        drive.log(Event::Create(bytes.into()))?;
        drive.sync_name().map(|()| drive)
    }

    /// How many writes, syncs and changes of size there have been.
    pub fn steps(&self) -> usize {
        self.state().log.len()
    }

    /// Whether any step was more than a sync.
    pub fn was_written(&self) -> bool {
        self.state().log.iter().any(|(_, event)| !matches!(event, Event::Sync | Event::SyncName))
    }

    /// The steps that were syncs.
    pub fn syncs(&self) -> Vec<usize> {
        let state = self.state();
        (0..state.log.len()).filter(|&step| matches!(state.log[step].1, Event::Sync)).collect()
    }

    /// The steps that synced the name of a file.
    pub fn name_syncs(&self) -> Vec<usize> {
        let state = self.state();
        (0..state.log.len()).filter(|&step| matches!(state.log[step].1, Event::SyncName)).collect()
    }

    /// Where the changes begin that the sync at `step` makes last.
    pub fn synced_by(&self, step: usize) -> Vec<usize> {
        let state = self.state();
        let earlier =
            state.log[..step].iter().rev().filter(|(drive, _)| *drive == state.log[step].0);
        earlier
            .map_while(|(_, event)| {
                if let Event::Write(at, _) | Event::Resize(at) = event { Some(*at) } else { None }
            })
            .collect()
    }

    /// What a shrinking that outlived a cut has left in free blocks.
    pub fn freed(&self) -> Vec<u8> {
        self.state().freed.clone()
    }

    /// Changes a drive behind the log's back, before any step.
    pub fn tamper(&self, index: usize, change: impl FnOnce(&mut Vec<u8>)) {
        let mut state = self.state();
        assert!(state.log.is_empty());
        state.first.clear();
        state.now[index].as_mut().map(Arc::make_mut).map(change);
        state.first = state.now.clone();
    }

    /// Makes the sector at this offset of a drive unreadable, until it is written.
    pub fn spoil(&self, index: usize, offset: usize) {
        self.state().bad_sector = Some((index, offset));
    }

    /// Has every change fail from this step on.
    pub fn break_from(&self, step: usize) {
        self.state().broken_from = step;
    }

    /// The machine if its process had been killed before `step`: what was written shows, but need not last.
    pub fn killed_at(&self, step: usize) -> Self {
        let mut state = self.state().clone();
        state.log.truncate(step);
        (state.now, state.broken_from) = (state.first.clone(), usize::MAX);
        state.log.iter().for_each(|(drive, event)| apply(&mut state.now[*drive], event));
        Self(Mutex::new(state))
    }

    /// The machine if its power had failed before `step`, and if the sync at `omitted` had done nothing.
    pub fn cut_at(&self, step: usize, omitted: Option<usize>, seed: u64) -> Self {
        let (state, mut dice) =
            (self.state(), ChaCha8Rng::seed_from_u64((seed << 20) ^ step as u64));
        let (mut drives, mut freed) = (state.first.clone(), Vec::new());
        for (index, drive) in drives.iter_mut().enumerate() {
            let events: Vec<_> = (0..step).filter(|&step| state.log[step].0 == index).collect();
            let is_named = |&step: &usize| {
                matches!(state.log[step].1, Event::SyncName) && Some(step) != omitted
            };
            if drive.is_none() && !events.iter().any(is_named) {
                continue;
            }
            let lasts = |&step: &usize| {
                matches!(state.log[step].1, Event::Sync | Event::Create(_)) && Some(step) != omitted
            };
            let (synced, unsynced) =
                events.split_at(events.iter().rposition(lasts).map_or(0, |last| last + 1));
            synced.iter().for_each(|&step| apply(drive, &state.log[step].1));
            let Some(bytes) = drive else { continue };
            let mut sizes = vec![bytes.len()];
            for &step in unsynced {
                let size = sizes[sizes.len() - 1];
                match &state.log[step].1 {
                    Event::Resize(size) => sizes.push(*size),
                    Event::Write(at, data) => {
                        // A file may grow by one write, and not by an earlier one that reached further.
                        sizes.extend(Some(at + data.len()).filter(|&end| end > sizes[0]));
                        sizes.push(size.max(at + data.len()));
                        keep_some(Arc::make_mut(bytes), *at, data, seed, &mut dice);
                    }
                    _ => {}
                }
            }
            sizes.dedup();
            let size = sizes[dice.next_u32() as usize % sizes.len()];
            if size < sizes[0] {
                freed.extend_from_slice(&bytes[size..]);
            }
            if size != bytes.len() {
                Arc::make_mut(bytes).resize(size, 0);
            }
        }
        let machine = Self::sharing(drives, state.resizable);
        machine.state().freed = freed;
        machine
    }
}

/// An even seed tears every write. An odd one may also keep a write whole, or lose all of it.
fn keep_some(bytes: &mut Vec<u8>, at: usize, data: &[u8], seed: u64, dice: &mut ChaCha8Rng) {
    let eighths =
        if seed.is_multiple_of(2) { 4 } else { [0, 0, 8, 8, 4, 7][dice.next_u32() as usize % 6] };
    bytes.resize(bytes.len().max(at + data.len()), 0);
    for sector in at / 512..(at + data.len()).div_ceil(512) {
        let part = (sector * 512).max(at)..(sector * 512 + 512).min(at + data.len());
        if dice.next_u32() % 8 < eighths {
            bytes[part.clone()].copy_from_slice(&data[part.start - at..part.end - at]);
        }
    }
}

fn apply(drive: &mut Option<Bytes>, event: &Event) {
    match (event, drive) {
        (Event::Create(contents), drive) => *drive = Some(contents.to_vec().into()),
        (Event::Write(at, data), Some(bytes)) => {
            let bytes = Arc::make_mut(bytes);
            bytes.resize(bytes.len().max(at + data.len()), 0);
            bytes[*at..][..data.len()].copy_from_slice(data);
        }
        (Event::Resize(size), Some(bytes)) => Arc::make_mut(bytes).resize(*size, 0),
        _ => {}
    }
}

impl Drive<'_> {
    fn has_bad_sector(&self, state: &State, start: usize, len: usize) -> bool {
        state
            .bad_sector
            .is_some_and(|(drive, bad)| drive == self.1 && start < bad + 512 && bad < start + len)
    }

    fn log(&self, event: Event) -> io::Result<()> {
        let mut state = self.0.state();
        if state.log.len() >= state.broken_from {
            return Err(io::Error::other("the drive has failed"));
        }
        if let Event::Write(at, data) = &event
            && self.has_bad_sector(&state, *at, data.len())
        {
            state.bad_sector = None;
        }
        apply(&mut state.now[self.1], &event);
        state.log.push((self.1, event));
        Ok(())
    }
}

impl Storage for Drive<'_> {
    fn size(&self) -> io::Result<u64> {
        Ok(self.0.state().now[self.1].as_ref().ok_or(ErrorKind::NotFound)?.len() as u64)
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        const EIO: i32 = 5;
        let state = self.0.state();
        if self.has_bad_sector(&state, offset as usize, buffer.len()) {
            return Err(io::Error::from_raw_os_error(EIO));
        }
        let bytes = state.now[self.1].as_ref().ok_or(ErrorKind::NotFound)?;
        bytes.get(offset as usize..).unwrap_or_default().read_exact(buffer)
    }

    fn write_at(&self, data: &[u8], offset: u64) -> io::Result<()> {
        let end = offset + data.len() as u64;
        assert!(
            end <= self.size()? || self.can_resize(),
            "a write past the end of a device, to {end}"
        );
        self.log(Event::Write(offset as usize, data.into()))
    }

    fn sync(&self) -> io::Result<()> {
        self.log(Event::Sync)
    }

    fn sync_name(&self) -> io::Result<()> {
        self.log(Event::SyncName)
    }

    fn can_resize(&self) -> bool {
        self.0.state().resizable
    }

    fn resize(&self, size: u64) -> io::Result<()> {
        assert!(self.can_resize(), "a device was resized");
        self.log(Event::Resize(size as usize))
    }
}
