//! The implementations of AES, and the choice among them. All of the crate's `unsafe` is here.

mod bitsliced;
mod buffer;
mod catalog;
#[cfg(all(test, unix))]
mod checks;
mod composed;
mod counter;
mod engine;
mod ghash;
#[cfg(vectors)]
mod hardware;
mod keys;
#[cfg(vectors)]
mod simd;
#[cfg(feature = "table")]
mod table;
mod wipe;

pub(crate) use buffer::Buf;
pub use catalog::{Backend, BackendInfo};
pub(crate) use counter::Counter;
pub(crate) use engine::{Block, Direction, Engine, GcmPart, GcmPass, times_x, xor};
pub(crate) use keys::{AesKey, HashKey, RoundKeys};
pub(crate) use wipe::{Scratch, Wiped};
