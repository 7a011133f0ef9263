//! Reading a disk whose conversion has not finished. Nothing here writes; `in_place` does that.

pub(super) mod state;
pub(super) mod unlocked_job;
pub(super) mod window;
