//! Reading a disk whose conversion has not finished. Nothing here writes; `in_place` does that.

pub mod state;
pub mod unlocked_job;
