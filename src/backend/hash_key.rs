//! The powers of a GCM key, computed when they are first worth keeping.
//!
//! Computing all the powers that a long message uses takes longer than encrypting a short message.
//! A key's first message therefore computes only the powers that it needs, on the stack, and the
//! second message fills the key's own table. Only lengths and the order of calls decide this, and
//! no call waits for another.
#![allow(unsafe_code)]

use core::cell::UnsafeCell;
use core::panic::RefUnwindSafe;
use core::sync::atomic::AtomicU8;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::powers::Powers;

/// Storage for a key's own powers. It is on the heap, so that a key which never needs the powers
/// does not have to move or wipe them.
#[cfg(feature = "std")]
#[derive(Clone)]
struct Table(std::vec::Vec<super::wipe::Wiped<Powers>>);

#[cfg(feature = "std")]
impl Table {
    #[inline(always)]
    fn new() -> Self {
        Self(std::vec::Vec::new())
    }

    #[inline(always)]
    fn get(&self) -> Option<&Powers> {
        self.0.first().map(|powers| &**powers)
    }

    /// Empty powers, unless there is no memory for them.
    fn make(&mut self) -> Option<&mut Powers> {
        self.0.try_reserve_exact(1).ok()?;
        Some(self.0.push_mut(super::wipe::Wiped::new(Powers::new())))
    }
}

#[cfg(not(feature = "std"))]
#[derive(Clone)]
struct Table(Powers);

#[cfg(not(feature = "std"))]
impl Table {
    #[inline(always)]
    fn new() -> Self {
        Self(Powers::new())
    }

    #[inline(always)]
    fn get(&self) -> Option<&Powers> {
        Some(&self.0)
    }

    fn make(&mut self) -> Option<&mut Powers> {
        Some(&mut self.0)
    }
}

const EMPTY: u8 = 0;
#[cfg(target_has_atomic = "8")]
const CLAIMED: u8 = 1;
const READY: u8 = 2;

/// This type does not wipe itself. The type that contains it does.
pub(crate) struct HashKey {
    /// Written only by the call that took `state` from `EMPTY`, and read only once it is `READY`.
    table: UnsafeCell<Table>,
    state: AtomicU8,
    /// Not 0 after the first message. It is only a hint.
    used: AtomicU8,
}

// SAFETY: `state` lets one thread write the cell once, and lets others read it only afterwards.
unsafe impl Sync for HashKey {}

// If filling panics, the cell is never marked as ready, and so is never read.
impl RefUnwindSafe for HashKey {}

impl HashKey {
    #[inline(always)]
    pub fn new() -> Self {
        Self { table: Table::new().into(), state: EMPTY.into(), used: 0.into() }
    }

    #[inline(always)]
    fn filled(&self) -> Option<&Table> {
        // SAFETY: nothing writes the cell once it is `READY`.
        (self.state.load(Acquire) == READY).then(|| unsafe { &*self.table.get() })
    }

    #[inline(always)]
    pub fn ready(&self) -> Option<&Powers> {
        self.filled()?.get()
    }

    /// The powers for a message of so many `blocks`: the key's own, or else some in the empty
    /// `spare`. `fill` computes those for a number of blocks.
    #[inline(always)]
    pub fn powers<'a>(
        &'a self,
        blocks: usize,
        spare: &'a mut Powers,
        fill: impl Fn(usize, &mut Powers),
    ) -> &'a Powers {
        if self.used.load(Relaxed) == 0 {
            self.used.store(1, Relaxed);
        } else if let Some(powers) = self.ready().or_else(|| self.fill_table(&fill)) {
            return powers;
        }
        fill(blocks, spare);
        spare
    }

    #[cold]
    fn fill_table(&self, fill: impl Fn(usize, &mut Powers)) -> Option<&Powers> {
        // SAFETY: this call alone has taken `state` from `EMPTY`, and it is not yet `READY`.
        let table = self.claim().then(|| unsafe { &mut *self.table.get() })?;
        fill(usize::MAX, table.make()?);
        self.state.store(READY, Release);
        self.ready()
    }

    /// Whether this call is the one to fill the table.
    #[cfg(target_has_atomic = "8")]
    fn claim(&self) -> bool {
        self.state.compare_exchange(EMPTY, CLAIMED, Acquire, Relaxed).is_ok()
    }

    /// These targets run the portable engine, which needs only H, and compute it for each call.
    #[cfg(not(target_has_atomic = "8"))]
    fn claim(&self) -> bool {
        false
    }
}

impl Clone for HashKey {
    fn clone(&self) -> Self {
        match self.filled() {
            Some(table) => {
                Self { table: table.clone().into(), state: READY.into(), used: 1.into() }
            }
            None => Self::new(),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::vec::Vec;

    use super::*;

    /// The number of blocks that the powers were computed for.
    fn filled_for(key: &HashKey, blocks: usize, meanwhile: impl Fn()) -> u128 {
        let fill = |blocks, powers: &mut Powers| {
            meanwhile();
            powers.push((blocks as u128).to_le(), 0);
        };
        key.powers(blocks, &mut Powers::new(), fill).get(1)
    }

    const ALL: u128 = usize::MAX as u128;

    fn used_once() -> HashKey {
        let key = HashKey::new();
        assert_eq!(filled_for(&key, 5, || ()), 5);
        key
    }

    #[test]
    fn the_second_message_fills_the_table_for_good() {
        let key = used_once();
        assert_eq!(filled_for(&key, 6, || ()), ALL);
        assert_eq!(filled_for(&key, 1, || unreachable!()), ALL);
        assert_eq!(filled_for(&key.clone(), 1, || unreachable!()), ALL);
    }

    #[test]
    fn a_call_that_meets_another_filling_the_table_computes_its_own() {
        let key = used_once();
        let other = || {
            assert_eq!(filled_for(&key, 300, || ()), 300);
            assert!(key.clone().ready().is_none());
        };
        assert_eq!(filled_for(&key, 400, other), ALL);
    }

    #[test]
    fn threads_that_race_each_get_whole_powers() {
        let key = used_once();
        let found: Vec<u128> = std::thread::scope(|scope| {
            let racers =
                [(); 4].map(|()| scope.spawn(|| filled_for(&key, 300, std::thread::yield_now)));
            racers.map(|racer| racer.join().unwrap()).into()
        });
        assert!(found.contains(&ALL) && found.iter().all(|&n| n == ALL || n == 300), "{found:?}");
    }
}
